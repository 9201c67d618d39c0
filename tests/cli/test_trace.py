"""`run --trace`."""

import re
from pathlib import Path

import pytest

import msoc
from tests import paths
from tests.paths import SPECS, TO_LINEAR

PROGRAMS = 'source "linear.rls"; target "linear.rls";\n'
CLAUSES = {
    "rule": "rule * if rule[*](x);",
    "child": "child * = main(c) if child[*](c, x);",
    "root": "root if root(x);",
}


def traced(cli, **changed):
    clauses = "\n".join((CLAUSES | changed).values())
    Path("s.mso").write_text(f"{PROGRAMS}component main(x) {{\n{clauses}\n}}")
    paths.save(paths.linear("abc"), Path("in.json"))
    return cli("run", "s.mso", "in.json", "--trace")


def marked(text):
    return re.findall(r"✗ (\S.*?)(?:  |$)", text, re.MULTILINE)


def test_each_rule_child_and_argument_names_its_clause(cli):
    code, out, _ = traced(cli, arg="arg 2 = d if arg[2](x, d);")
    assert code == 0
    assert [line.strip("│ ") for line in out.splitlines()[:6]] == [
        "r(a, c)  step",
        "is main[r(a, c) at /]",
        "s.mso:5 gave root",
        "s.mso:3 gave rule",
        "s.mso:4 gave child 1, child 2",
        "s.mso:6 gave arg 2",
    ]
    assert "s.mso:6  arg 2 = d if arg[2](x, d);" in out
    assert marked(out) == []


@pytest.mark.parametrize(
    ("changed", "cause", "rows"),
    [
        ({"child": "child 1 = main(c) if child[1](c, x);"}, "child 2 of rule", ["r(a, ?y)", "e(b, ?y)"]),
        ({"more": "rule base if root(x);"}, "two rules", ["r(a, c)"]),
        ({"more": "child 1 = main(c) if root(x) and leaf(c);"}, "ambiguous", ["r(a, c)"]),
        ({"more": "arg 1 = d if root(x) and arg[2](x, d);"}, "not an instance", ["r(c, c)"]),
        ({"child": "child 1 = main(x); child 2 = main(c) if child[2](c, x);"}, "no rule", None),
        ({"root": "root if false;"}, "no root", []),
        ({"rule": "", "child": ""}, "not a leaf of the input", ["r(a, c)"]),
    ],
)
def test_a_faulty_spec_is_drawn_as_far_as_it_got(cli, changed, cause, rows):
    code, out, err = traced(cli, **changed)
    assert (code, err) == (1, cli("run", "s.mso", "in.json", "--engine", "reference").err)
    assert cause in out or rows is None
    assert marked(out) == rows or (rows is None and "it stands below itself" in out)


@pytest.mark.parametrize("spec", sorted(SPECS.glob("*.mso")), ids=lambda path: path.stem)
def test_the_trace_has_the_facts_of_the_output(cli, spec):
    proof = spec.with_suffix(".json")
    code, out, _ = cli("run", spec, proof, "--trace")
    pending = msoc.roots(msoc.run(spec, proof))
    for node in pending:
        pending += node.children
    assert code == 0
    rows = re.findall(r"(?:\A|[├└]─ )(.*)", out)
    assert {row.partition("  ")[0] for row in rows} == {node.fact for node in pending}


def test_the_web_page_has_the_clauses_and_other_formats_are_refused(cli):
    assert cli("run", TO_LINEAR, "proof.json", "--trace", "-o", "t.html").code == 0
    assert "bushy_to_linear.mso:" in Path("t.html").read_text()
    assert cli("run", TO_LINEAR, "proof.json", "--trace", "--to", "nemo").code == 2
