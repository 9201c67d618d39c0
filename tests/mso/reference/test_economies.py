"""The reference evaluator skips work. Here it is compared with an evaluator that skips none."""

from itertools import combinations, product

import pytest
from hypothesis import given, settings

from msoc.api.reading import read_proofs
from msoc.engines.repairs import validate
from msoc.errors import LimitError, Source
from msoc.limits import DEFAULT_LIMITS, MAX_NESTING, Limits
from msoc.mso.reference.atoms import holds
from msoc.mso.reference.budget import Budget
from msoc.mso.reference.formulas import FormulaJudge
from msoc.mso.reference.query import answers
from msoc.mso.reference.structure import structure_of
from msoc.mso.reference.transform import transform
from msoc.mso.spec import core
from msoc.mso.spec.load import load_spec, parse_query, parse_spec
from tests import paths, strategies
from tests.outlines import from_outline, outline


def every_assignment(structure, variables, values):
    def choices(variable):
        elements = structure.nodes if variable.sort is core.Sort.NODE else structure.constants
        sizes = range(len(elements) + 1)
        return (
            [frozenset(c) for size in sizes for c in combinations(elements, size)]
            if variable.is_set
            else elements
        )

    names = [variable.name for variable in variables]
    return (values | dict(zip(names, chosen, strict=True)) for chosen in product(*map(choices, variables)))


def is_true(structure, formula, values):
    match formula:
        case core.Not(body):
            return not is_true(structure, body, values)
        case core.And(parts) | core.Or(parts):
            join = all if isinstance(formula, core.And) else any
            return join(is_true(structure, part, values) for part in parts)
        case core.Iff(left, right):
            return is_true(structure, left, values) == is_true(structure, right, values)
        case core.Exists(bound, body) | core.Forall(bound, body):
            join = all if isinstance(formula, core.Forall) else any
            return join(
                is_true(structure, body, inner) for inner in every_assignment(structure, bound, values)
            )
        case core.Use(macro, arguments):
            passed = {p.name: values[a.name] for p, a in zip(macro.parameters, arguments, strict=True)}
            return is_true(structure, macro.body, passed)
        case core.Member(element, members):
            return values[element.name] in values[members.name]
        case core.Subset(left, right):
            return values[left.name] <= values[right.name]
        case core.Equal(left, right):
            return values[left.name] == values[right.name]
    return holds(formula, values)


@settings(max_examples=120)
@given(strategies.queries_with_proofs(count=1, max_nodes=4, depth=2))
def test_the_answers_are_those_of_trying_everything(case):
    spec, text, proofs = case
    query, budget = parse_query(spec, text), Budget(10**6, "the proof")
    structure = structure_of(proofs, 0, spec.source, DEFAULT_LIMITS, budget)
    found = FormulaJudge(structure, DEFAULT_LIMITS, budget).answers(query.variables, query.formula)
    candidates = every_assignment(structure, query.variables, {})
    expected = [values for values in candidates if is_true(structure, query.formula, values)]
    assert len(found) == len(expected)
    assert all(values in found for values in expected)


def chain(spec, length):
    steps = [
        f"{'  ' * (length - n + 1)}r1({n}) by {'step' if n > 1 else 'base'}" for n in range(length, 0, -1)
    ]
    edges = [f"{'  ' * (length - n + 2)}e({n - 1}, {n})" for n in range(1, length + 1)]
    return from_outline("\n".join([f"out({length}) by last", *steps, *edges]), spec.source)


@pytest.fixture(scope="module")
def projection():
    return load_spec(paths.SPECS / "projection.mso")


def test_a_set_variable_on_forty_nodes(projection):
    assert outline(transform(projection, chain(projection, 20))).splitlines()[1] == "  r(0, 20) by step"


def test_a_deep_proof_needs_no_recursion():
    spec = load_spec(paths.SPECS / "shared_subproofs.mso")
    document = paths.Document({})
    node = document.add("r(0)", "base", document.add("s(0)"))
    for n in range(1200):
        node = document.add(f"r({n + 1})", "step", node, document.add(f"e({n}, {n + 1})"))
    assert transform(spec, validate(read_proofs(document.of(node)), spec.source)).node_count == 2 + 4 * 1200


@pytest.mark.parametrize("level", ["exists y. ", "forall X. ", "not ", "root(x) <-> "])
def test_the_deepest_formula_can_be_evaluated(projection, level):
    query = parse_query(projection, level * MAX_NESTING + "root(x)")
    assert [answer.values for answer in answers(projection, chain(projection, 1), query)] == [{"x": "/"}]


def test_macros_that_double_are_evaluated_once(projection):
    doubling = "".join(f"def M{n + 1}(x) := M{n}(x) or M{n}(x);" for n in range(45)) + "def M0(x) := root(x);"
    spec = parse_spec(Source("test.mso", projection.text.text + doubling))
    assert len(answers(spec, chain(spec, 2), parse_query(spec, "not M45(x)"))) == 4


@pytest.mark.parametrize("limit", ["max_steps", "max_nodes", "max_tuples"])
def test_a_limit_names_its_flag(projection, limit):
    with pytest.raises(LimitError, match="--" + limit.replace("_", "-")):
        transform(projection, chain(projection, 5), Limits(**{limit: 10}))
