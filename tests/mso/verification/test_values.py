"""Counterexamples that need particular values, or many steps."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msoc
from msoc import verify
from msoc.datalog.builtins import holds
from msoc.datalog.load import parse_rule
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Constant, Variable
from msoc.mso.reference.transform import transform
from msoc.mso.spec.faults import Fault, SpecFault
from msoc.mso.verification.samples.valuation import Constraint, satisfy
from tests.mso.verification.judging import COPY, across, between, size_of


def false_comparison(source, target, predicates="p, e"):
    spec = between(source, target, COPY.replace("main(x) {", f"main(x) if pred[{predicates}](x) {{"))
    verdict = verify(spec)
    assert verdict.exit_code == 1, str(verdict)
    with pytest.raises(SpecFault) as raised:
        transform(spec, verdict.counterexample)
    assert raised.value.fault is Fault.FALSE_COMPARISON
    return verdict.counterexample


@pytest.mark.parametrize(
    ("given", "needed"),
    [
        ("?x >= 0, ?y > 0, ?x <= 500, ?y <= 700", "?x + ?y < 1200"),
        ("?x >= 0, ?y > 0, ?x <= 500, ?y <= 700", "?n = ?x + ?y, ?m = 2 * ?n, ?m < 2400"),
        ("?x >= 0, ?y >= 0, ?x <= 30, ?y <= 40", "?n = ?x * ?y, ?n < 1200"),
        ("e(?z, ?z), ?x > 0, ?y > 0, ?x <= 30, ?y <= 40, ?z > 0, ?z < 9", "e(?z, ?z), ?x * ?y * ?z < 9600"),
        ("?x > -90, ?y < 80", "?x - ?y > -168"),
        ("?x > 0, ?y > 0", "?x + 3 * ?y != 1000"),
        ("?x < 5", "?x <= 4"),  # 4.5
    ],
)
def test_values_that_break_a_comparison_of_the_output(given, needed):
    false_comparison(f"p(?x) :- e(?x, ?y), {given} .", f"p(?x) :- e(?x, ?y), {needed} .")


def counting(bound, tested):
    steps = (f"p(?z, ?n) :- p(?y, ?m), {it}(?y, ?z), ?n = ?m + 1, {tested} < {bound} ." for it in "efg")
    return " ".join(["p(?y, 0) :- s(?y) .", "p(?z, ?m) :- p(?y, ?m), h(?y, ?z) .", *steps])


def test_a_counter_that_passes_its_bound_after_many_steps():
    assert size_of(false_comparison(counting(9, "?m"), counting(9, "?n"), "p, s, e, f, g, h")) == 2 + 4 * 9


def test_a_counter_that_only_the_target_has():
    source = "p(?y) :- s(?y) .  p(?z) :- p(?y), e(?y, ?z) .  p(?z) :- p(?y), f(?y, ?z) . top(?y) :- p(?y) ."
    target = """p(?y, 0) :- s(?y) .  p(?z, ?n) :- p(?y, ?n), e(?y, ?z) .
        p(?z, ?n + 1) :- p(?y, ?n), f(?y, ?z) .  top(?y) :- p(?y, ?n), ?n < 20 ."""
    verdict = verify(between(source, target, f"output top; {COPY}"))
    assert size_of(verdict.counterexample) == 3 + 2 * 20


sums = st.builds("{} * ?x + {} * ?y".format, st.integers(-3, 3), st.integers(-3, 3))
comparisons = st.builds("{} {} {}".format, sums, st.sampled_from(["<", "<=", "=", ">"]), st.integers(-9, 9))


@settings(max_examples=40)
@given(st.lists(comparisons, min_size=1, max_size=3))
def test_linear_comparisons_get_values_where_small_ones_exist(texts):
    (rule,) = parse_rule(f"p(a) :- e(?x, ?y), {', '.join(texts)} .")
    variables = [Variable("x"), Variable("y")]

    def is_solution(values):
        return all(holds(instance(it, values), Dialect.NEMO) for it in rule.body[1:])

    small = product(map(Constant, map(str, range(-4, 5))), repeat=2)
    constraints = [Constraint(it, True) for it in rule.body[1:]]
    found = satisfy(constraints, dict.fromkeys(variables, Constant("a")), Dialect.NEMO)
    assert (
        is_solution(found)
        if found
        else not any(is_solution(dict(zip(variables, it, strict=True))) for it in small)
    )


@pytest.mark.parametrize(
    ("kind", "facts"), [("symbol", ['p("a")', 'e("a", "A")']), ("unsigned", ["p(1)", "e(1, 0)"])]
)
def test_a_counterexample_has_the_types_that_souffle_declares(kind, facts, tmp_path):
    source = f".decl e(x: {kind}, y: {kind})  .input e  .decl p(x: {kind})  p(x) :- e(x, y), y < x."
    source = source.replace("y < x", "y < x, x < 2") if kind == "unsigned" else source
    [root] = msoc.roots(verify(across(tmp_path, source, source, "component main(x) {}")).counterexample)
    assert [root.fact, root.children[0].fact] == facts
