"""From its second small proof on, a compiled spec uses arrays that it keeps. Results must not tell."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

import msoc
from benchmarks import workloads
from msoc.mso.compiler.cache import compile_spec
from msoc.mso.compiler.planning import Planner
from msoc.mso.runtime import evaluator, workbench
from msoc.mso.spec.faults import SpecFault
from tests import paths, strategies


@pytest.fixture
def outcomes(monkeypatch):
    """How often a workbench gave an output, and how often it gave up."""
    counts, output = Counter(), workbench.Workbench.output

    def counted(*arguments):
        found = output(*arguments)
        counts[found is not None] += 1
        return found

    monkeypatch.setattr(workbench.Workbench, "output", counted)
    return counts


def shown(compiled, proofs, **options):
    try:
        return msoc.show(compiled.transform(proofs, **options).output, "msoc")
    except SpecFault as fault:
        return str(fault)


@pytest.mark.parametrize("few_states", [100, 12])
def test_random_specs_give_the_same_output_or_message(outcomes, monkeypatch, few_states, seeds=range(4)):
    monkeypatch.setattr(Planner.__init__, "__defaults__", (few_states,))
    monkeypatch.setattr(evaluator, "_LEAST_TABLE_ROOM", 16)
    for seed in seeds:
        rng = random.Random(f"{seed} {few_states}")
        spec = strategies.random_spec(rng, mistakes=seed % 2)
        compiled = compile_spec(spec)
        for _ in range(6):
            proofs = strategies.random_proofs(rng, spec.source)
            # With origins, a proof always takes the long way.
            assert shown(compiled, proofs) == shown(compiled, proofs, origins=True)
    assert outcomes[True] > 5 and outcomes[False]


def test_outputs_outlive_later_calls_on_any_thread(outcomes):
    compiled, proofs = msoc.compile(paths.TO_LINEAR), [workloads.paths(edges) for edges in range(1, 20)]
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda proof: msoc.run(compiled, proof), proofs))
    assert outcomes[True] > 15
    for proof, result in zip(proofs, results, strict=True):
        assert msoc.show(result, "msoc") == msoc.show(msoc.run(compiled, proof, origins=True), "msoc")


@pytest.mark.parametrize(
    ("clauses", "fault"),
    [
        ("rule base if rule(x); child 1 = main(c) if child[1](c, x); root if root(x);", "not an instance"),
        (
            "rule * if rule[*](x); child * = main(c) if child[*](c, x); "
            "root if exists r. root(r) and child[1](x, r);",
            "root",
        ),
        (
            "rule base if root(x); root if root(x); child 1 = main(c) if root(x) and child[1](c, x); "
            "arg 2 = d if exists r. root(r) and arg[2](r, d);",
            "leaf",
        ),
    ],
)
def test_each_check_of_the_output_is_made_again(outcomes, clauses, fault):
    rules = paths.program_text(paths.BUSHY)
    spec = f"source {{ {rules} }} target {{ {rules} }} component main(x) {{ {clauses} }}"
    compiled, messages = msoc.compile(msoc.Source("wrong.mso", spec)), []
    for _ in range(2):
        with pytest.raises(msoc.FaultySpec, match=fault) as caught:
            msoc.run(compiled, paths.bushy("abc"))
        messages.append(str(caught.value))
    assert outcomes[True] == 1 and messages[0] == messages[1]


def test_checks_and_limits_still_hold(outcomes):
    faulty, right = msoc.compile(paths.SPECS / "faulty" / "wrong_argument.mso"), msoc.compile(paths.TO_LINEAR)
    for _ in range(2):
        with pytest.raises(msoc.FaultySpec, match="expected a, found b"):
            msoc.run(faulty, paths.bushy("abc"))
        with pytest.raises(msoc.LimitError, match="unfolds to 23 nodes"):
            msoc.run(right, paths.doubling(3), limits=msoc.Limits(max_nodes=22))
        with pytest.raises(msoc.LimitError, match="unfolds to"):
            msoc.run(right, paths.doubling(70))
    assert outcomes[True] == 1
