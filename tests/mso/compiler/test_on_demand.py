"""Automata on demand give the answers of the reference evaluator, within bounded memory."""

import json
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import pytest
from hypothesis import given, settings

import msoc
from benchmarks import queries
from msoc.mso.compiler import clauses, planning, query
from msoc.mso.compiler.cache import evaluator_of
from msoc.mso.compiler.storage import pack, unpack
from msoc.mso.runtime.answers import passes
from msoc.mso.spec.load import parse_spec
from tests import paths, strategies
from tests.engines import REFERENCE, Engine
from tests.mso.test_engines_agree import compare_answers, outcome, within_limits
from tests.outlines import outline
from tests.real_data import DATA

ATOMS_ONLY = 5
"""With this bound on whole automata, hardly anything but an atom is built whole."""


def on_demand(spec, proofs):
    """Through the stored form, so that is tested too."""
    with patch.object(clauses, "Planner", lambda *given: planning.Planner(*given, ATOMS_ONLY)):
        tables = clauses.build_tables(spec, msoc.Limits())
    return evaluator_of(spec, unpack(pack(tables, "key"), "key", spec.text)).transform(proofs).output


@settings(max_examples=100)
@given(strategies.queries_with_proofs())
def test_queries_get_the_same_answers(arguments):
    with patch.object(query, "_FEW_STATES", ATOMS_ONLY), patch.object(planning, "_MANY_SETS", 99):
        within_limits(compare_answers, arguments)


@settings(max_examples=25)
@given(strategies.queries_with_proofs())
def test_small_tables_change_no_answer(arguments):
    with (
        patch.object(query, "_FEW_STATES", ATOMS_ONLY),
        patch.object(passes, "_LEAST_ROOM", 2),
    ):
        within_limits(compare_answers, arguments)


@settings(max_examples=30)
@given(strategies.specs_with_proofs())
def test_specs_give_the_same_output_or_fault(arguments):
    def compare(spec, proofs):
        assert outcome(Engine(on_demand, None), spec, proofs) == outcome(REFERENCE, spec, proofs)

    within_limits(compare, arguments)


POINTS_TO = msoc.Source("queries.mso", queries.spec_text(DATA / "souffle" / "points_to.dl"))


@pytest.mark.parametrize(
    "name", [it for it, text in queries.QUERIES["points_to"].items() if " S." not in text]
)
def test_natural_queries(name):
    proofs, formula = queries.points_to_proofs(2, depth=4), queries.QUERIES["points_to"][name]
    assert msoc.query(POINTS_TO, proofs, formula) == msoc.query(
        POINTS_TO, proofs, formula, engine="reference"
    )


RULES = "start: at(?x) :- s(?x) . road: at(?y) :- at(?x), r(?x, ?y) . ferry: at(?y) :- at(?x), f(?x, ?y) ."
FAR_FERRY = "exists y. rule[ferry](y) and Up24(y, x)"
LEVELS = msoc.Source(
    "levels.mso",
    f"""source {{ {RULES} }} target {{ {RULES} }} {queries.QUERIES["macros"]}
    component main(x) {{
      rule *            if rule[*](x) and not ({FAR_FERRY});
      rule *            if rule[*](x) and {FAR_FERRY};
      child * = main(c) if child[*](c, x);
    }}""",
)


def journeys(*routes):
    """A route has `r` for each road and `f` for each ferry, from its start."""
    nodes, roots = [], []
    for route in routes:
        nodes += [{"fact": "s(0)"}, {"fact": "at(0)", "rule": "start", "children": [len(nodes)]}]
        for place, way in enumerate(route):
            step = {"rule": {"r": "road", "f": "ferry"}[way], "children": [len(nodes) - 1, len(nodes)]}
            nodes += [{"fact": f"{way}({place}, {place + 1})"}, {"fact": f"at({place + 1})", **step}]
        roots.append(len(nodes) - 1)
    return {"msoc": 1, "nodes": nodes, "roots": roots}


def irregular(length, seed=3):
    return "".join("rf"[int(digit)] for digit in bin(seed**length)[2:][:length])


def test_a_formula_of_two_to_the_24_states_is_answered():
    route = irregular(60)
    found = {answer.values["x"].count("/1") for answer in msoc.query(LEVELS, journeys(route), FAR_FERRY)}
    assert found == {depth for depth in range(36) if route[::-1][depth + 24] == "f"}


def test_a_spec_on_demand_runs_from_threads_and_from_its_module():
    compiled, module = msoc.compile(LEVELS), {}
    assert [states for _, label, states in compiled.sizes if "rule" in label] == [0] * 6
    exec(compiled.module(), module)
    proofs = [journeys(irregular(40, seed)) for seed in (3, 5, 7, 11)]
    with ThreadPoolExecutor(4) as pool:
        for proof, explanation in zip(proofs, pool.map(module["run"], proofs), strict=True):
            assert outline(explanation.output) == outline(msoc.validate(parse_spec(LEVELS).source, proof))


@pytest.mark.parametrize("attempt", ["compiled", "from the cache"])
def test_the_limit_points_at_the_subformula_with_most_states(attempt):
    with pytest.raises(msoc.LimitError, match="the limit is 2,000 states") as caught:
        msoc.run(LEVELS, journeys(irregular(3_000)), limits=msoc.Limits(max_states=2_000))
    assert caught.value.diagnostics[0].span.text.startswith("exists ")


@pytest.mark.parametrize("max_states", [800, 3_000])
def test_the_limit_is_for_one_proof(max_states):
    routes = [irregular(40, seed) for seed in range(3, 60, 2)]
    found = msoc.query(LEVELS, journeys(*routes), FAR_FERRY, limits=msoc.Limits(max_states=max_states))
    assert [answer.proof for answer in found] == [
        at for at, it in enumerate(routes) for way in it[:16] if way == "f"
    ]


@pytest.mark.parametrize("count", [24, 40])
def test_many_unrelated_variables_are_refused(count):
    formula = " and ".join(f"rule(x{number})" for number in range(count))
    with pytest.raises(msoc.LimitError):
        msoc.query(paths.TO_LINEAR, paths.bushy("abc"), formula, limits=msoc.Limits(max_states=5_000))


def test_many_related_variables_are_answered():
    formula = "root(x0) and " + " and ".join(f"child[1](x{number + 1}, x{number})" for number in range(25))
    [answer] = msoc.query(LEVELS, json.dumps(journeys("r" * 30)).encode(), formula)
    assert answer.values["x25"] == "/1" * 25
