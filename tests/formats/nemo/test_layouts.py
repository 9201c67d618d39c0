"""Traces as users have them: several in a file, dumped from Python, as a text tree, with odd predicates."""

import json

import pytest

import msoc
from msoc.errors import InputError, PartlyRead
from tests.formats.support import inference, program, read, refusal, trace, trees, written


def by(premise):
    return trace(
        ["p(a)"], inference("p(a)", f"p(?x) :- {premise}(?x) .", f"{premise}(a)"), inference(f"{premise}(a)")
    )


@pytest.mark.parametrize("pack", [json.dumps, lambda it: "\n".join(map(json.dumps, it)), list])
def test_traces_in_one_file_keep_their_own_derivations(pack):
    assert trees(read(pack([by("e"), by("f")]))) == [("p(a)", "e(a)"), ("p(a)", "f(a)")]


def test_a_bad_trace_does_not_cost_the_others():
    unreadable = trace(["q(a)"], inference("q(a)", "q(?x :- e(?x) .", "e(a)"), inference("e(a)"))
    cut = trace(["p(a)"], by("e")["inferences"][0])
    with pytest.raises(PartlyRead) as caught:
        read(json.dumps([trace([]), by("e"), unreadable, cut, by("f")]))
    assert trees(caught.value.proofs) == [("p(a)", "e(a)"), ("p(a)", "f(a)")]
    reasons = {0: "no conclusion", 2: "cannot read the rule", 3: "missing premise"}
    assert caught.value.failures.keys() == reasons.keys()
    assert all(reasons[at] in str(error) for at, error in caught.value.failures.items())


LIVE = {"rule": "p(?x) :- e(?x) .", "assignment": {"?x": "<a>"}, "subtraces": [{"fact": "e(a)"}]}


@pytest.mark.parametrize("text", [json.dumps(it) for it in (LIVE, [LIVE], {"p(a)": LIVE})])
def test_a_dumped_live_trace_is_read(text):
    assert trees(read(text)) == [("p(a)", "e(a)")]
    assert len(read(f"{text}\n{text}\n")) == 2


def test_the_text_tree_is_read_among_other_output():
    text = """Reasoning completed in 2ms. Derived 3 facts.

 top: t(a) :- s(a, 1 + 1), c(a, _), ~b(a) .
 ├─ s(a, 2), u(a) :- e(a) .
 │  └─ e(a)
 └─ c(a, 3) :- n(3), e(a) .
    ├─ n(3)
    └─ e(a)

 e(b)
"""
    assert trees(read(text)) == [("t(a)", ("s(a, 2)", "e(a)"), ("c(a, 3)", "n(3)", "e(a)")), "e(b)"]


@pytest.mark.parametrize(
    "root", ["c(#count(a)) :- e(a) .", "p(a), q(a) :- e(a) .", "p(3) :- e(a), 3 = 1 + 1 .", "a has e"]
)
def test_a_text_tree_that_leaves_a_fact_open_is_refused(root):
    assert "--trace-output" in refusal(InputError, f" {root}\n └─ e(a)\n".encode())


@pytest.mark.parametrize("name", ["2024/member", "#paid", "a+b", "-x", "x,y", "http://x.org/a(b)c", "1"])
def test_a_predicate_is_printed_without_brackets(name):
    rule = f"{name}(?x) :- e(?x), {name}(?x, 1 + STRLEN(?x)), ~{name}(?x, _, _) ."
    (cited,) = read(trace([f"{name}(a)"], inference(f"{name}(a)", rule))).citations
    assert [it.predicate for it in (cited.readings[0].head, *cited.readings[0].body[1:3])] == [name] * 3


def displays(proofs):
    return [step.get("ruleDisplay") for step in json.loads(written(proofs, "nemo"))["inferences"]]


def test_the_sentence_of_a_step_is_kept_or_made_anew():
    given = by("e")
    given["inferences"][0]["ruleDisplay"] = 'as "Nemo" had it'
    assert displays(read(given)) == displays(msoc.validate(None, given)) == ['as "Nemo" had it', None]
    original = program('#[display(f"{?y} is p")] p(?y) :- e(?y) .')
    assert displays(msoc.explain(original, given).output) == ["a is p", None]
