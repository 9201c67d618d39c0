"""Rewritings that compute, as `derive`, `verify` and `explain` see them."""

import json
import re
from collections import Counter

import pytest

import msoc
from benchmarks.implications import KINDS, outcomes
from tests.explaining.support import by_derived_spec, program, traced

WALK = """
    walk(?y, ?n) :- home(?y), ?n = 0 .
    walk(?z, ?m) :- walk(?y, ?n), lane(?y, ?z), ?m = ?n + 1{inner} .
    out(?y) :- walk(?y, ?n){outer} .
"""
WET = "{0}(?x) :- spring(?x) . {0}(?y) :- {0}(?x), pipe(?x, ?y) . out(?x) :- house(?x), ~{0}(?x) ."
INTEGERS = '@import e :- csv{resource = "e.csv", format = (int, int, int)} .\n'


def nemo(body, head="?x", before=""):
    return f"{before}out({head}) :- e(?x, ?y, ?z), {body} ."


def souffle(body, head="x", kind="number"):
    columns = ", ".join(f"{name}: {kind}" for name in "xyz")
    return (
        f".decl e({columns})\n.input e\n.decl out(x: {kind})\n.output out\nout({head}) :- e(x, y, z), {body}."
    )


SOUND = {
    "a weaker bound": (nemo("?x > 5"), nemo("?x > 10")),
    "a bound through a variable": (nemo("?x <= 7, ?x != 9"), nemo("?x <= ?y, ?y < 7")),
    "a chain": (nemo("?x < ?y, ?y < ?z, ?x < ?z"), nemo("?x < ?y, ?y < ?z")),
    "commutativity": (nemo("?x + ?y > ?z * 2"), nemo("2 * ?z < ?y + ?x")),
    "commutativity in the head": (nemo("?z > 0", "?x + ?y"), nemo("?z > 0", "?y + ?x")),
    "inlined": (nemo("?w = ?x + ?y, ?w > 40"), nemo("?x + ?y > 40")),
    "named": (nemo("?x + ?y > 40"), nemo("?w = ?x + ?y, ?w > 50")),
    "inlined twice": (
        nemo("?w = ?x + ?y, ?u = ?w * ?z, ?w > 1", "?u"),
        nemo("?y + ?x > 1", "?z * (?x + ?y)"),
    ),
    "a helper that computes, inlined": (
        "sum(?x, ?y + ?z) :- e(?x, ?y, ?z) . out(?x) :- sum(?x, ?w), ?w > 40 .",
        nemo("?z + ?y > 40"),
    ),
    "a helper that computes, extracted": (
        nemo("?z + ?y > 40"),
        "sum(?x, ?y + ?z) :- e(?x, ?y, ?z) . out(?x) :- sum(?x, ?w), ?w > 40 .",
    ),
    "a bounded sum": (nemo("?x + ?y <= 20"), nemo("?x >= 0, ?x <= 10, ?y > 0, ?y < 10")),
    "a summand": (nemo("?x <= 100"), nemo("?y >= 0, ?x + ?y <= 100")),
    "imported integers": (nemo("?x <= 4", before=INTEGERS), nemo("?x < 5", before=INTEGERS)),
    "a pushed bound": (WALK.format(inner="", outer=", ?n <= 20"), WALK.format(inner=", ?m <= 20", outer="")),
    "a shifted bound": (
        WALK.format(inner="", outer=", ?n <= 500"),
        WALK.format(inner=", ?n < 500", outer=""),
    ),
    "a counter is not negative": (WALK.format(inner="", outer=", ?n >= 0"), WALK.format(inner="", outer="")),
    "a renamed negation": (WET.format("wet"), WET.format("fed")),
    "unsigned": (souffle("x >= 0", kind="unsigned"), souffle("y = y", kind="unsigned")),
    "integers": (souffle("x <= 4, x <= z"), souffle("x <= y, y < 5, y <= z")),
    "a ring": (souffle("w = x + (y + z), w > 3"), souffle("(z + x) + y > 3")),
    "two names for a float": (
        souffle("e(x / y, _, _)", "x / y", "float").replace("(x / y", "(w").replace(").", "), w = x / y."),
        souffle("e(x / y, _, _)", "x / y", "float"),
    ),
    "no overflow": (souffle("x + 1 <= y"), souffle("x < y")),
}
UNSOUND = {
    "a stronger bound": (nemo("?x > 10"), nemo("?x > 5")),
    "a fraction": (nemo("?x <= 4"), nemo("?x < 5")),
    "no value": (nemo("?x + ?y <= 20"), nemo("?x <= 10, ?y <= 10")),
    "a difference turned round": (nemo("?x - ?y > 0"), nemo("?y - ?x > 0")),
    "a bound pushed too far": (
        WALK.format(inner="", outer=", ?n <= 2"),
        WALK.format(inner=", ?m <= 3", outer=""),
    ),
    "another negation": (WET.format("wet"), WET.format("fed").replace("pipe(?x, ?y)", "pipe(?y, ?x)")),
    "wrapping around": (souffle("x + 1 > y"), souffle("x >= y")),
    "wrapping back": (souffle("x < 20"), souffle("x + 1 <= 20")),
    "not a number": (souffle("x < y", kind="float"), souffle("x != x", kind="float")),
    "two ranges": (souffle("x < y"), souffle("a = range(0, 3), b = range(0, 3), a < b")),
    "signed": (souffle("x >= 0"), souffle("y = y")),
}


def files(tmp_path, texts):
    suffix = ".dl" if ".decl" in texts[0] else ".rls"
    paths = [tmp_path / f"{name}{suffix}" for name in ("original", "rewritten")]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return paths


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_rewriting_gets_a_spec_that_is_proved(name, tmp_path, caplog):
    spec = tmp_path / "undo.mso"
    spec.write_text(msoc.derive(*files(tmp_path, SOUND[name]), output="out", directory=tmp_path))
    verdict = msoc.verify(spec, max_size=0)
    assert verdict.exit_code == 0, str(verdict)
    assert "on trust" not in caplog.text


@pytest.mark.parametrize(
    ("name", "facts", "goal"),
    [
        ("inlined", "e(30, 20, 0) .", "out(30)"),
        ("inlined twice", "e(1, 2, 5) .", "out(15)"),
        ("a pushed bound", "home(a) . lane(a, b) . lane(b, c) .", "out(c)"),
        ("a renamed negation", "house(a) . spring(b) . pipe(b, c) .", "out(a)"),
    ],
)
def test_nemos_proofs_are_taken_back(name, facts, goal, caplog):
    original, rewritten = map(program, SOUND[name])
    proofs = traced(rewritten, facts, goal)
    outputs = [by_derived_spec(original, rewritten, proofs)]
    for method in ("homomorphism", "rederive"):
        outputs.append(msoc.explain(original, proofs, rewritten=rewritten, method=method).output)
    assert [msoc.roots(msoc.validate(original, output))[0].fact for output in outputs] == [goal] * 3
    assert not caplog.text


@pytest.mark.parametrize("engine", ["automata", "reference"])
def test_a_value_that_only_the_output_has_wraps_around_as_in_the_input(engine, tmp_path):
    original = souffle("s(x, w), w < 0") + "\n.decl s(x: number, w: number)\ns(x, x + y) :- e(x, y, _)."
    spec = tmp_path / "undo.mso"
    spec.write_text(msoc.derive(*files(tmp_path, (original, souffle("x + y < 0"))), directory=tmp_path))
    nodes = [{"fact": "e(2147483647, 1, 0)"}, {"fact": "out(2147483647)", "rule": "1", "children": [0]}]
    proof = json.dumps({"msoc": 1, "nodes": nodes, "roots": [1]}).encode()
    assert "s(2147483647, -2147483648)" in msoc.show(msoc.run(spec, proof, engine=engine), "text")
    assert msoc.verify(spec, max_size=0).exit_code == 0


@pytest.mark.parametrize("name", UNSOUND)
def test_an_unsound_one_gets_none_and_a_copying_spec_is_not_proved(name, tmp_path):
    original, rewritten = files(tmp_path, UNSOUND[name])
    with pytest.raises(msoc.Rejected):
        msoc.derive(original, rewritten, output="out")
    spec, atoms = (
        tmp_path / "copy.mso",
        ", ".join(set(re.findall(r"\b(e|walk|home|lane|house)\(", UNSOUND[name][0]))),
    )
    spec.write_text(f"""
        source "{rewritten.name}"; target "{original.name}"; output out;
        component main(x) {{
          rule * if rule[*](x);
          child * = main(c) if child[*](c, x) and pred[{atoms}](c);
          arg * = d if arg[*](x, d);
          root if root(x);
        }}""")
    assert msoc.verify(spec, max_size=0).exit_code in (1, 3)


@pytest.mark.parametrize("kind", KINDS)
def test_no_values_refute_an_implication(kind):
    counts = Counter(outcomes(kind, 40, Counter()))
    assert set(counts) == {"claimed", "not claimed"}
