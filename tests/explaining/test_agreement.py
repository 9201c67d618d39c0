"""Rewritings whose every rule has a template, and that change the result all the same."""

import json
import re
import shutil

import pytest

import msoc
from benchmarks import mutants
from tests.explaining.test_arithmetic import files

ADMIT = "out(?p) :- guest(?p), ~banned(?p) ."
ODD = "out(?x) :- m(?x, ?p), f(?x, ?p) ."
APART, JOINT = "m(?x, !p) :- e(?x) . f(?x, !p) :- e(?x) .", "m(?x, !p), f(?x, !p) :- e(?x) ."
FAR = "d(?x, 0) :- start(?x) . d(?y, ?n + 1) :- d(?x, ?n), e(?x, ?y), ?x < ?y ."
COUNT = "out(?g, #count(?x)) :- item(?g, ?x) ."
IMPORT = '@import {0} :- csv{{resource = "{0}.csv"}} .'


def souffle(text, inputs="e"):
    arities = {name: terms.count(",") + 1 for name, terms in re.findall(r"(\w+)\(([^()]*)\)", text)}
    columns = {name: ", ".join(f"{it}: number" for it in "abc"[:arity]) for name, arity in arities.items()}
    pruned = " btree_delete" if "<= r(" in text else " choice-domain a" if "choice" in text else ""
    lines = [f".decl {name}({columns[name]}){pruned * (name == 'r')}" for name in arities]
    return "\n".join([*lines, *(f".input {name}" for name in inputs), ".output out", text])


BEST = "r(x, y) :- e(x, y). out(x, y) :- r(x, y). "
LOWEST = BEST + "r(x, y) <= r(x, z) :- z < y."

# Each with what `verify` says of the spec that copies the proof, and whether `derive` has a database.
UNSOUND = {
    "a negated fact is lost": (f"banned(eve) . {ADMIT}", ADMIT, "`banned`", True),
    "a fact far below a negation is lost": (
        f"{ADMIT} banned(?x) :- bad(?x) . bad(?y) :- bad(?x), knows(?x, ?y) . bad(eve) . bad(joe) .",
        f"{ADMIT} banned(?x) :- bad(?x) . bad(?y) :- bad(?x), knows(?x, ?y) . bad(eve) .",
        "`banned`",
        True,
    ),
    "a negated rule is lost where no small database shows it": (
        "out(?p) :- guest(?p), d(?p, 30), ~banned(?p) . banned(?p) :- bad(?p) . banned(?p) :- rude(?p) ."
        + FAR,
        "out(?p) :- guest(?p), d(?p, 30), ~banned(?p) . banned(?p) :- bad(?p) ." + FAR,
        None,
        False,
    ),
    "a negated import is lost": (
        IMPORT.format("guest") + IMPORT.format("banned") + ADMIT,
        IMPORT.format("guest") + ADMIT,
        "both programs read `banned`",
        True,
    ),
    "a fact is gained below two negations": (
        f"{ADMIT} banned(?p) :- guest(?p), ~vip(?p) .",
        f"{ADMIT} banned(?p) :- guest(?p), ~vip(?p) . vip(eve) .",
        "`vip`",
        True,
    ),
    "a fact is invented": (
        "out(?u) :- admin(?u) .",
        "out(?u) :- admin(?u) . admin(eve) .",
        r"admin\(eve\)",
        True,
    ),
    "an input is invented": (
        souffle("out(x) :- e(x), s(x). s(1)."),
        souffle("out(x) :- e(x), s(x). s(1).", "es"),
        "no facts of `s`",
        True,
    ),
    "a counted fact is lost": (f"{COUNT} item(a, b) .", COUNT, "same matches", True),
    "an aggregate is narrowed": (COUNT, COUNT.replace(" .", ", ok(?x) ."), None, True),
    "a summed rule is lost": (
        souffle("out(n) :- n = sum x : { p(x) }. p(x) :- e(x). p(x) :- f(x).", "ef"),
        souffle("out(n) :- n = sum x : { p(x) }. p(x) :- e(x)."),
        "read `f`",
        True,
    ),
    "nulls are merged": (APART + ODD, JOINT + ODD, "invents no more", True),
    "nulls are merged in one head": (
        "m(?x, !p, !q) :- e(?x) . out(?x) :- m(?x, ?p, ?p) .",
        "m(?x, !p, !p) :- e(?x) . out(?x) :- m(?x, ?p, ?p) .",
        "invents no more",
        True,
    ),
    "a null is split": (
        JOINT + "out(?x) :- m(?x, ?p), f(?x, ?q), ?p != ?q .",
        APART + "out(?x) :- m(?x, ?p), f(?x, ?q), ?p != ?q .",
        "invents no more",
        False,
    ),
    "a null is invented for a lost fact": (
        "m(?x, !p) :- e(?x) . out(?x) :- m(?x, ?p), isNull(?p) . m(a, b) .",
        "m(?x, !p) :- e(?x) . out(?x) :- m(?x, ?p), isNull(?p) .",
        "same nulls",
        False,
    ),
    "a subsumption is dropped": (souffle(LOWEST), souffle(BEST), "may drop", True),
    "a subsumption is turned round": (
        souffle(LOWEST),
        souffle(LOWEST.replace("z < y", "y < z")),
        "same facts",
        True,
    ),
    "a subsumption with `_` is dropped": (
        souffle(BEST + "r(_, y) <= r(_, z) :- z < y."),
        souffle(BEST),
        None,
        True,
    ),
    "a better fact is lost": (souffle(LOWEST + " r(1, 0)."), souffle(LOWEST), "same facts of `r`", True),
    "a subsumption is bypassed": (
        souffle(LOWEST),
        souffle(LOWEST.replace("out(x, y) :- r", "out(x, y) :- e")),
        None,
        True,
    ),
    "a subsumption is added below a negation": (
        souffle("r(x, y) :- e(x, y). out(x, y) :- e(x, y), !r(x, y)."),
        souffle("r(x, y) :- e(x, y). out(x, y) :- e(x, y), !r(x, y). r(x, y) <= r(x, z) :- z < y."),
        "same facts of `r`",
        True,
    ),
    "a choice is dropped": (souffle(BEST + "// choice"), souffle(BEST), "may drop", False),
    "a size limit is dropped": (souffle(BEST) + "\n.limitsize r(n=1)", souffle(BEST), "may drop", False),
}
SOUND = {
    "a negated fact is kept": (f"banned(eve) . {ADMIT}", "out(?p) :- ~banned(?p), guest(?p) . banned(eve) ."),
    "a negated helper is inlined": (
        f"{ADMIT} banned(?x) :- bad(?x), ~pardoned(?x) . bad(?x) :- rude(?x), loud(?x) .",
        f"{ADMIT} banned(?x) :- rude(?x), loud(?x), ~pardoned(?x) .",
    ),
    "a filter is pushed below a negation": (
        "out(?p) :- guest(?p), ?p > 5, ~banned(?p) . banned(?p) :- bad(?p) .",
        "out(?p) :- guest(?p), ?p > 5, ~banned(?p) . banned(?p) :- bad(?p), guest(?p), ?p > 3 .",
    ),
    "the data has moved": (
        IMPORT.format("banned") + ADMIT,
        IMPORT.format("banned").replace('= "', '= "../') + ADMIT,
    ),
    "a fact is dropped": ("out(?u) :- admin(?u) . admin(eve) .", "out(?u) :- admin(?u) ."),
    "the heads change places": (JOINT + ODD, "f(?x, !q), m(?x, !q) :- e(?x), g(?x) ." + ODD),
    "a group is guarded": (COUNT, COUNT.replace(" .", ", asked(?g) .")),
    "a subsumption is kept": (
        souffle(LOWEST),
        souffle(LOWEST.replace("y) :- e(", "y) :- h(") + " h(x, y) :- e(x, y), e(x, _)."),
    ),
    "a choice is kept": (
        souffle(BEST + "// choice"),
        souffle(BEST.replace(":- r(x, y)", ":- r(x, y), x > 0") + "// choice"),
    ),
}


def copying_spec(original, rewritten):
    pairs = zip(*(msoc.load_program(path).rules for path in (rewritten, original)), strict=False)
    spec = original.with_name("copy.mso")
    spec.write_text(f"""
        source "{rewritten.name}"; target "{original.name}"; output out;
        component main(x) {{
          {"".join(f"rule {theirs.name} if rule[{ours.name}](x);" for ours, theirs in pairs)}
          child * = main(c) if child[*](c, x); arg * = d if arg[*](x, d); root if root(x);
        }}""")
    return spec


@pytest.mark.parametrize("name", UNSOUND)
def test_no_spec_is_written_or_proved(name, tmp_path):
    *texts, proviso, has_database = UNSOUND[name]
    paths = files(tmp_path, texts)
    with pytest.raises(msoc.Rejected, match="is unsound" if has_database else "may still be sound"):
        msoc.derive(*paths, output="out")
    if proviso:
        verdict = msoc.verify(copying_spec(*paths), max_size=0)
        assert verdict.exit_code != 0
        assert re.search(f"not shown: that .*{proviso}", str(verdict))


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_rewriting_is_proved_without_a_proviso(name, tmp_path, caplog):
    spec = tmp_path / "undo.mso"
    spec.write_text(msoc.derive(*files(tmp_path, SOUND[name]), output="out", directory=tmp_path))
    verdict = msoc.verify(spec, max_size=0)
    assert (verdict.exit_code, caplog.text) == (0, ""), str(verdict)


LATE = "banned(?x) :- bad(?x){} . late(?x) :- odd(?x), ~odd(?x) ." + ADMIT


@pytest.mark.parametrize(
    ("texts", "proviso"),
    [
        ((LATE.format(""), LATE.format(", ~late(?x)")), "both programs have the same facts of `banned`"),
        (
            (IMPORT.format("banned") + ADMIT, IMPORT.format("banned").replace('"}', '", limit = 1}') + ADMIT),
            "the two programs' imports of `banned` give the same rows",
        ),
    ],
    ids=["an empty relation", "another import"],
)
def test_what_is_neither_shown_nor_refuted_is_named_and_stays_open(texts, proviso, tmp_path, caplog):
    spec = tmp_path / "undo.mso"
    spec.write_text(msoc.derive(*files(tmp_path, texts), output="out"))
    assert f"could not show that {proviso}" in caplog.text
    assert f"on trust that {proviso}" in spec.read_text()
    verdict = msoc.verify(spec, max_size=0)
    assert verdict.exit_code == 3
    assert f"not shown: that {proviso}" in str(verdict)


@pytest.mark.parametrize(
    "texts",
    [
        [
            souffle(it).replace("number", "unsigned")
            for it in ("out(x) :- e(x), x * x >= x - x.", "out(x) :- e(x).")
        ],
        [souffle(it) for it in ("out(x) :- e(x), s(x), x * x = 4. s(2).", "out(x) :- e(x), s(x). s(2).")],
        [
            souffle(it)
            for it in ("out(x) :- e(x). out(x) :- s(x), x * x = 4.", "out(x) :- e(x). out(x) :- s(x).")
        ],
        [
            f'@import e :- csv{{resource = "e", format = (int,)}} . out(?x) :- e(?x){it} .'
            for it in (", isNumeric(?x)", "")
        ],
        ["s(a) . out(?x) :- e(?x), ~e(?x), f(?x) .", "s(a) . out(?x) :- e(?x), ~e(?x) ."],
    ],
    ids=["unsigned", "stated", "not read", "imported as integers", "negated"],
)
def test_no_counterexample_is_a_database_that_the_program_cannot_have(texts, tmp_path):
    paths = files(tmp_path, texts)
    try:
        msoc.derive(*paths, output="out")
    except msoc.Rejected as refusal:
        assert "is unsound" not in str(refusal)
    assert msoc.verify(copying_spec(*paths), max_size=5).exit_code != 1


def test_an_output_that_the_target_contradicts_refutes_the_spec(tmp_path):
    rule = "out(?p) :- guest(?p), ~banned(eve), ?p > 1 ."
    original = rule.replace("?p > 1", "?p * ?p > 1") + " banned(eve) ."
    verdict = msoc.verify(copying_spec(*files(tmp_path, (original, rule))))
    assert verdict.exit_code == 1


def proof_of(goal, *leaves):
    nodes = [
        *({"fact": it} for it in leaves),
        {"fact": goal, "rule": "1", "children": list(range(len(leaves)))},
    ]
    return json.dumps({"msoc": 1, "nodes": nodes, "roots": [len(leaves)]}).encode()


@pytest.mark.parametrize("method", ["homomorphism", "rederive"])
def test_explain_refuses_a_negation_that_the_original_refutes(method, tmp_path, caplog):
    original, rewritten = files(tmp_path, UNSOUND["a fact far below a negation is lost"][:2])
    with pytest.raises(msoc.Rejected, match=r"~banned\(joe\)"):
        msoc.explain(original, proof_of("out(joe)", "guest(joe)"), rewritten=rewritten, method=method)
    msoc.explain(original, proof_of("out(ann)", "guest(ann)"), rewritten=rewritten, method=method)
    assert "could not show that both programs have the same facts of `banned`" in caplog.text


def test_explain_refuses_a_fact_that_the_original_drops(tmp_path):
    texts = souffle(LOWEST + " e(1, 5). e(1, 9).", ""), souffle("out(x, y) :- e(x, y). e(1, 5). e(1, 9).", "")
    original, rewritten = files(tmp_path, texts)
    with pytest.raises(msoc.Rejected, match=r"r\(1, 9\), which is false"):
        msoc.explain(original, proof_of("out(1, 9)", "e(1, 9)"), rewritten=rewritten)


@pytest.mark.parametrize(
    ("engine", "feature"),
    [*(("nemo", it) for it in mutants.FEATURES["nemo"]), ("souffle", "subsumption"), ("souffle", "choice")],
)
def test_no_engine_contradicts_a_verdict_on_a_mutant(engine, feature, tmp_path):
    if engine == "souffle" and not shutil.which("souffle"):
        pytest.skip("needs Soufflé")
    found = [outcome for outcome, *_ in mutants.outcomes(engine, feature, range(1), 3, tmp_path)]
    assert "mutants" in found
    assert not [outcome for outcome in found if outcome.startswith("WRONG")]
