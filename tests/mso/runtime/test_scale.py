"""Large inputs, limits, and batches that are done in parts."""

import random

import pytest

import msoc
from benchmarks import workloads
from msoc.checking import steps
from msoc.mso.encoding import unfolding
from msoc.mso.runtime import interpreter
from msoc.mso.runtime.answers import passes as answers
from msoc.proofs.batch import concatenate, select
from msoc.proofs.merge import merge
from tests import paths
from tests.outlines import outline

COUNTER = paths.SPECS / "counter.mso"


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(unfolding, "PART_SIZE", 20)


def overlapping_paths(count):
    rng, stops = random.Random(0), paths.stops(12)
    return paths.bushy(
        *(stops[start : start + rng.randint(2, 8)] for start in rng.choices(range(5), k=count))
    )


def origins(explanation):
    pairs = explanation.origins.tolist()
    return {(explanation.output.fact(made), explanation.input.fact(given)) for made, given in pairs}


def test_a_proof_a_million_nodes_deep():
    depth = 1_000_000
    nodes = ['{"fact": "s(a)"}', '{"fact": "e(a, a)"}', '{"fact": "r(a)", "rule": "base", "children": [0]}']
    nodes += [
        f'{{"fact": "r(a)", "rule": "step", "children": [{below}, 1]}}' for below in range(2, depth + 2)
    ]
    proof = f'{{"msoc": 1, "nodes": [{", ".join(nodes)}], "roots": [{depth + 2}]}}'.encode()
    assert msoc.run(paths.SPECS / "shared_subproofs.mso", proof).output.node_count == 3 * depth + 3


def test_the_counter_makes_a_million_nodes():
    output = msoc.run(COUNTER, workloads.chain(1000)).output
    assert output.node_count == 1000**2 + 999 + 3  # the pairs, the links, and s, e and goal


@pytest.mark.parametrize("shape", workloads.SPLITS)
def test_every_shape_gives_the_linear_proof(shape):
    [root] = msoc.roots(msoc.run(paths.TO_LINEAR, workloads.paths(3000, shape)))
    for end in range(3000, 1, -1):
        root, edge = root.children
        assert (root.fact, edge.fact) == (f"r(0, {end - 1})", f"e({end - 1}, {end})")


@pytest.mark.parametrize("jobs", [1, 3])
def test_parts_and_threads_change_nothing(request, jobs):
    batch = overlapping_paths(40)
    batch["roots"].insert(7, 0)  # a database fact as a proof of its own
    whole = msoc.run(paths.TO_LINEAR, batch, origins=True)
    request.getfixturevalue("small_parts")
    in_parts = msoc.run(paths.TO_LINEAR, batch, origins=True, jobs=jobs)
    assert msoc.show(in_parts, "msoc") == msoc.show(whole, "msoc")
    assert origins(in_parts) == origins(whole)
    assert [root.fact for root in msoc.roots(whole)] == [root.fact for root in msoc.roots(batch)]


def test_the_parts_may_grow_far_past_their_input(small_parts):
    batch = concatenate([msoc.read(workloads.chain(length)) for length in range(5, 25)])
    assert msoc.show(msoc.run(COUNTER, batch), "msoc") == msoc.show(
        merge(concatenate([msoc.run(COUNTER, select(batch, [at])).output for at in range(20)]))[0], "msoc"
    )


def test_parts_may_each_compute_new_values(small_parts):
    rules = "up: n(?x + 100) :- s(?x) ."
    clauses = "rule up if root(x); child 1 = main(c) if child[1](c, x);"
    spec = msoc.Source(
        "up.mso", f"source {{ {rules} }} target {{ {rules} }} component main(x) {{ {clauses} }}"
    )
    document = paths.Document({})
    roots = [document.add(f"n({at + 100})", "up", document.add(f"s({at})")) for at in range(30)]
    stray = document.add("unused(z)")
    found = msoc.roots(msoc.run(spec, document.of(*roots, stray), jobs=2))
    assert [root.fact for root in found] == [*(f"n({at + 100})" for at in range(30)), "unused(z)"]


@pytest.mark.parametrize("is_broken", [False, True])
@pytest.mark.parametrize("is_reached", [False, True])
def test_threads_validate_as_one_does(monkeypatch, is_broken, is_reached):
    monkeypatch.setattr(steps, "_WORTH_THREADS", 0)
    document = paths.Document(paths.BUSHY)
    halves = document.edge("a", "b"), document.edge("c" if is_broken else "b", "d")
    doubtful, sound = document.add("r(a, d)", "step", *halves), document.halved(paths.stops(9))
    roots = [doubtful, sound] if is_reached else [sound]
    if is_broken and is_reached:
        with pytest.raises(msoc.InvalidProof, match=r"r\(a, d\) does not follow"):
            msoc.run(paths.TO_LINEAR, document.of(*roots), jobs=2)
    else:
        one, two = (msoc.run(paths.TO_LINEAR, document.of(*roots), jobs=jobs) for jobs in (1, 2))
        assert msoc.show(one.input, "msoc") == msoc.show(two.input, "msoc")


def test_threads_share_the_clauses_of_one_proof(monkeypatch):
    monkeypatch.setattr(interpreter, "_WORTH_THREADS", 0)
    shown = [msoc.show(msoc.run(COUNTER, workloads.chain(9), jobs=jobs), "msoc") for jobs in (1, 2)]
    assert shown[0] == shown[1]


def test_one_pair_among_many_single_nodes():
    rules = paths.program_text(paths.LINEAR)
    spec = f"""source {{ {rules} }} target {{ {rules} }}
    component one(x) if not root(x) {{ rule * if rule[*](x); child * = one(c) if child[*](c, x); }}
    component top(x, y) if root(x) and root(y) {{ rule step; child * = one(c) if child[*](c, x); }}"""
    proof = msoc.run(paths.TO_LINEAR, workloads.paths(50))
    assert outline(msoc.run(msoc.Source("pair.mso", spec), proof).output) == outline(proof.output)


def test_a_compiled_spec_outgrows_what_it_remembers(monkeypatch):
    monkeypatch.setattr(answers, "_LEAST_ROOM", 2)
    compiled = msoc.compile(paths.TO_LINEAR)
    for edges in (1, 2, 9, 1, 30, 3):
        proof = workloads.paths(edges)
        expected = msoc.run(paths.TO_LINEAR, proof, engine="reference")
        assert outline(msoc.run(compiled, proof).output) == outline(expected.output)


def test_a_fault_in_a_late_part_names_its_proof(small_parts):
    batch = paths.bushy(*["ab"] * 30, "abc")
    with pytest.raises(msoc.FaultySpec, match=r"(?s)expected a, found b.*on proof 30 "):
        msoc.run(paths.SPECS / "faulty" / "wrong_argument.mso", batch, jobs=2)


def test_the_limit_on_nodes_is_exact():
    msoc.run(paths.TO_LINEAR, paths.doubling(3), limits=msoc.Limits(max_nodes=23))
    with pytest.raises(msoc.LimitError, match="unfolds to 23 nodes"):
        msoc.run(paths.TO_LINEAR, paths.doubling(3), limits=msoc.Limits(max_nodes=22))


@pytest.mark.parametrize("levels", [40, 70, 1100])
def test_no_limit_lets_sizes_overflow(levels):
    with pytest.raises(msoc.LimitError, match="unfolds to"):
        msoc.run(paths.TO_LINEAR, paths.doubling(levels), limits=msoc.Limits(max_nodes=10**400))


def test_a_large_domain_is_counted_and_not_listed():
    with pytest.raises(msoc.LimitError, match="the domain of `pair` has 10,000,000,000 tuples"):
        msoc.run(COUNTER, workloads.chain(100_000), limits=msoc.Limits(max_tuples=1000))


def test_the_limit_on_tuples_is_for_each_proof():
    batch, limits = overlapping_paths(40), msoc.Limits(max_tuples=14)
    assert msoc.show(msoc.run(paths.TO_LINEAR, batch, limits=limits)) == msoc.show(
        msoc.run(paths.TO_LINEAR, batch)
    )
    assert msoc.query(paths.TO_LINEAR, batch, "rule(x)", limits=limits) == msoc.query(
        paths.TO_LINEAR, batch, "rule(x)"
    )
    with pytest.raises(msoc.LimitError, match="the query has"):
        msoc.query(paths.TO_LINEAR, batch, "x <= y", limits=limits)


def test_an_ambiguous_clause_stops_before_its_quadratic_answers():
    text = paths.TO_LINEAR.read_text().replace("or Next(c, x)", "or Earlier(c, x)")
    with pytest.raises(msoc.FaultySpec, match="child 1 is ambiguous"):
        msoc.run(msoc.Source("ambiguous.mso", text), workloads.paths(100_000))


def test_a_root_that_is_a_foreign_leaf_is_a_fault():
    text = paths.TO_LINEAR.read_text().partition("component")[0] + "component main(x) if root(x) { root; }"
    with pytest.raises(msoc.FaultySpec, match=r"leaf r\(a, b\) is not a leaf of the input"):
        msoc.run(msoc.Source("leaf.mso", text), paths.bushy("ab"))


def test_more_shapes_than_the_first_table_holds():
    count = 300
    text, _ = workloads.many_rules(count)
    nodes = [{"fact": "p0(a, a)"}]
    for level in range(1, count + 1):
        below = [len(nodes), len(nodes) - 1]
        nodes += [
            {"fact": f"e{level}(a, a)"},
            {"fact": f"p{level}(a, a)", "rule": f"r{level}", "children": below},
        ]
    proof = {"msoc": 1, "nodes": nodes, "roots": [2 * count]}
    assert msoc.run(msoc.Source("many.mso", text), proof).output.node_count == 2 * count + 1
