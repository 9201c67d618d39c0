"""Specs and queries on proofs whose trees are far too large to unfold."""

import re

import pytest

import msoc
from benchmarks.sharing import circuit
from msoc.mso.compiler.sharing import reasons_to_unfold
from msoc.mso.spec.load import parse_spec
from tests import paths
from tests.outlines import outline

LEVELS = 60
RULES = "base: h(?x) :- on(?x) .  gate: h(?z) :- g(?x, ?z), h(?x), h(?x) ."
COPY = "rule * if rule[*](x); child * = main(c) if child[*](c, x);"


def spec(components, target=RULES):
    return msoc.Source("test.mso", f"source {{ {RULES} }}\ntarget {{ {target} }}\n{components}")


def main(*clauses, domain="true"):
    return f"component main(x) if {domain} {{\n" + "\n".join(clauses) + "\n}\n"


def is_linear(text):
    return not reasons_to_unfold(parse_spec(text), msoc.Limits())


# Each of these copies a proof.
LINEAR = {
    "children": main(COPY),
    "arguments": main(COPY, "arg * = d if arg[*](x, d);"),
    "the same twice": main(
        COPY,
        "child 2 = main(c) if child[2](c, x);",
        "arg * = d if arg[*](x, d);",
        "arg 1 = d if rule(x) and arg(x, d);",
    ),
    "a condition on all ancestors": main(
        "rule * if rule[*](x);", "child * = main(c) if child[*](c, x) and forall p. x < p -> rule[gate](p);"
    ),
    "an argument of the parent": main(
        COPY,
        "arg 1 = d if pred[g](x) and arg[1](x, d);",
        "arg 2 = d if exists p. child(x, p) and pred[g](x) and arg[1](p, d);",
    ),
    "a constant of the grandparent": main(
        COPY,
        "arg 2 = d if pred[g](x) and exists p, q. child(x, p) and child(p, q) and arg(p, d)"
        " and exists w. child[1](w, q) and arg(w, d);",
    ),
    "each gate on its wire": """
        component main(x) if not rule[gate](x) {
          rule base if rule[base](x);
          child 1 = main(c) if child[1](c, x);
        }
        component gate(x) if pred[g](x) {
          rule gate;
          child 1 = main(x);
          child 2 = main(c) if exists p. child(x, p) and child[2](c, p);
          child 3 = main(c) if exists p. child(x, p) and child[3](c, p);
          child 2 = gate(c) if exists p, s. child(x, p) and child[2](s, p) and child[1](c, s);
          child 3 = gate(c) if exists p, s. child(x, p) and child[3](s, p) and child[1](c, s);
        }""",
    "each wire on its grandparent": """
        component main(x) if not pred[g](x) or exists r. root(r) and child(x, r) {
          rule * if rule[*](x);
          child * = main(c) if child[*](c, x);
          child 1 = wire(p) if rule[gate](x) and child(x, p);
        }
        component wire(x) if rule[gate](x) {
          arg * = d if exists s, w. child[2](s, x) and child[1](w, s) and arg[*](w, d);
        }""",
}


@pytest.mark.parametrize("name", LINEAR)
def test_a_copy_is_shared_like_its_input(name):
    compiled, small = msoc.compile(spec(LINEAR[name])), circuit(3)
    assert outline(msoc.run(compiled, small, engine="reference").output) == outline(
        msoc.run(compiled, small).input
    )
    result = msoc.run(compiled, circuit(LEVELS), origins=True)
    assert sorted(msoc.show(result, "leaves").split()) == sorted(msoc.show(result.input, "leaves").split())
    assert result.output.node_count == result.input.node_count == 2 * LEVELS + 2
    assert set(result.origins[:, 0].tolist()) == set(range(result.output.node_count))
    assert is_linear(spec(LINEAR[name]))


def test_a_long_way_down_is_walked_once():
    """Each step takes its second child from the far end of a chain that all of them share."""
    text = spec(
        main(
            "root if root(x); rule * if rule[*](x);",
            "child 1 = main(c) if child[1](c, x);",
            "child 2 = main(c) if child[2](c, x);",
            "child 3 = main(c) if rule[base](c) and c < x"
            " and forall u. c <= u and u < x -> exists p. child[3](u, p);",
        ),
        RULES.replace("h(?x), h(?x)", "h(?x), h(?y)"),
    )
    output = msoc.run(text, circuit(300), limits=msoc.Limits(max_nodes=1)).output
    assert output.node_count == 602
    assert [child.fact for child in msoc.roots(output)[0].children] == ["g(299, 300)", "h(299)", "h(0)"]
    assert is_linear(text)


def test_the_parity_of_the_depth_splits_nodes():
    even = """exists X. x in X and (forall r. root(r) -> r in X)
        and forall c, p. child(c, p) -> (c in X <-> not p in X)"""
    clauses = f"rule gate if rule[gate](x) and {even};", f"rule odd if rule[gate](x) and not {even};"
    text = spec(
        main(*clauses, "rule base if rule[base](x);", "child * = main(c) if child[*](c, x);"),
        RULES + "odd: h(?z) :- g(?x, ?z), h(?x), h(?x) .",
    )
    [step] = msoc.roots(msoc.run(text, circuit(LEVELS)))
    for depth in range(LEVELS):
        assert step.rule == ("gate", "odd")[depth % 2]
        step = step.children[2]


DEEPEST = "rule[base](x) and forall u, p. x <= u and child(u, p) -> child[3](u, p)"
AT_DEEPEST = r"h\(0\) at /3/3/3/3/3/3/3/3/3/3/3/3/\(36 more\)(/3){12}\]"


@pytest.mark.parametrize(
    ("clause", "message"),
    [
        (f"rule gate if {DEEPEST};", "two rules.*" + AT_DEEPEST),
        (f"child 1 = main(x) if {DEEPEST};", "child 1 is ambiguous.*" + AT_DEEPEST),
        (f"child 2 = main(c) if child(c, x) and {DEEPEST};", "child 2 is beyond.*" + AT_DEEPEST),
        (
            f"arg 1 = d if (exists r. root(r) and arg[1](r, d)) and {DEEPEST};",
            AT_DEEPEST + ".*expected 0, found 60",
        ),
        (f"root if root(x) or {DEEPEST};", r"several roots.*h\(60\) at /\].*" + AT_DEEPEST),
        ("root if false;", "has no root"),
        (
            "child 2 = main(c) if root(x) and child[3](c, x);",
            r"found main\[h\(59\) at /2\].*and main\[h\(59\) at /3\]",
        ),
        (
            "arg 1 = d if root(x) and exists u. child(u, x) and arg(u, d);",
            "argument 1 is ambiguous.*found (59 and 60|60 and 59)",
        ),
    ],
)
def test_a_fault_is_told_where_it_is_in_the_tree(clause, message):
    with pytest.raises(msoc.FaultySpec, match=re.compile(message, re.DOTALL)):
        msoc.run(spec(main(COPY, clause)), circuit(LEVELS))


def test_a_cycle_is_found_deep_in_the_tree():
    text = main(
        "root if root(x); rule * if rule[*](x);",
        f"child * = main(c) if child[*](c, x) and not ({DEEPEST});",
        f"child 1 = main(c) if child(x, c) and {DEEPEST};",
    )
    with pytest.raises(msoc.FaultySpec, match=r"(?s)a cycle.*through main\[h\(1\).*" + AT_DEEPEST):
        msoc.run(spec(text), circuit(LEVELS))


def test_one_leaf_is_of_one_kind():
    text = main(
        "rule * if rule[*](x);",
        "child * = main(c) if child[*](c, x);",
        "child 2 = main(c) if rule[base](x) and child(c, x);",
    )
    with pytest.raises(msoc.FaultySpec, match=r"(?s)disagree on its kind.*on\(0\) at /2/2/.*/2/1\]"):
        msoc.run(spec(text, RULES.replace("on(?x)", "on(?x), off(?x)")), circuit(LEVELS))


def test_two_occurrences_of_a_leaf_may_be_of_two_kinds():
    text = main(
        "rule gate if rule[gate](x); child * = main(c) if child[*](c, x);",
        "rule base if rule[base](x) and exists p. child[2](x, p);",
        "rule idle if rule[base](x) and exists p. child[3](x, p);",
    )
    result = msoc.run(spec(text, RULES + "idle: h(?x) :- off(?x) . off(0) ."), circuit(9))
    assert {"on(0)", "off(0)"} < set(msoc.show(result, "leaves").splitlines())


def test_a_refusal_names_the_clause():
    with pytest.raises(
        msoc.LimitError, match=r"(?s)unfolds to.*bushy_to_linear.mso:23:3: this child may lie any"
    ):
        msoc.run(paths.TO_LINEAR, paths.doubling(LEVELS), limits=msoc.Limits(max_nodes=1000))


@pytest.mark.parametrize(
    ("components", "reason"),
    [
        (main("child 1 = main(c) if x < c;"), "child may lie any distance"),
        (main("child 1 = main(c) if child(x, c);"), "again and again"),
        (main("arg 1 = d if exists p. x < p and arg[1](p, d);"), "argument may lie any distance"),
        ("component pair(x, y) { root; }", "`pair` has 2 variables"),
        (
            main("child 1 = up(c) if child(x, c);") + "component up(x) { child 1 = main(c) if child(c, x); }",
            None,
        ),
        (main("arg 1 = d if exists r. root(r) and arg(r, d);", "arg 2 = const[new];"), None),
    ],
)
def test_the_automata_tell_what_makes_a_spec_unfold(components, reason):
    found = reasons_to_unfold(parse_spec(spec(components)), msoc.Limits())
    assert [reason in each.message for each in found] == [True] * (reason is not None)


def test_pairs_unfold_only_as_far_as_their_domain():
    text = spec(
        "component top(x, y) if root(x) and child[1](y, x) { rule wire; child 1 = leaf(y); }"
        "component leaf(x) if exists r. root(r) and child(x, r) { }",
        "wire: h(?z) :- g(?x, ?z) .",
    )
    assert outline(msoc.run(text, circuit(LEVELS)).output) == "h(60) by wire\n  g(59, 60)"


def test_a_query_unfolds_only_the_way_to_its_answers():
    proof = circuit(LEVELS)
    [answer] = msoc.query(spec(""), proof, f"arg(x, d) and {DEEPEST}")
    assert answer.values == {"x": "/3" * LEVELS, "d": "0"}
    with pytest.raises(msoc.LimitError, match="unfolds to"):
        msoc.query(spec(""), proof, "leaf(x)")
