"""Random specs on heavily shared proofs: the DAG gives what the tree gives, faults and origins included."""

import re
from contextlib import contextmanager
from unittest.mock import patch

from hypothesis import given, reject, settings
from hypothesis import strategies as st

from msoc.datalog.load import parse_program
from msoc.datalog.printing import show_literal, show_program
from msoc.errors import LimitError, Source
from msoc.limits import Limits
from msoc.mso.compiler.cache import compile_spec
from msoc.mso.reference.transform import transform_with_origins
from msoc.mso.runtime import evaluator
from msoc.mso.spec.faults import SpecFault
from msoc.mso.spec.load import parse_spec
from tests import strategies
from tests.engines import stage_of
from tests.outlines import outline
from tests.random_specs import SWAPS, SpecWriter

LIMITS = Limits(max_steps=300_000)

SHARING_PROGRAMS = (
    "base: p(?x) :- e(?x) .  both: p(?x) :- p(?x), p(?x) .",
    "base: p(?x, ?y) :- e(?x, ?y) .  step: p(?x, ?y) :- p(?x, ?z), p(?z, ?y) .",
    "base: p(?x) :- e(?x) .  up: q(?x) :- p(?x), f(?y), p(?y) .  down: p(?x) :- q(?y), q(?x) .",
    "base: p(?x) :- e(?x) .  one: p(a) :- p(?x), ?x != b, p(?y) .  two: p(?y) :- p(a), p(?y) .",
)


def random_case(rng, count, max_nodes):
    text = rng.choice(SHARING_PROGRAMS)
    writer = SpecWriter(rng, parse_program(Source("random.rls", text)), 1, rng.choice([None, *SWAPS, None]))
    body = writer.components(mistakes=rng.choice([0, 1, 1, 2]))
    spec = parse_spec(
        Source("random.mso", f"source {{ {text} }}\ntarget {{ {show_program(writer.target)} }}\n{body}")
    )
    return spec, strategies.random_proofs(rng, spec.source, count=count, max_nodes=max_nodes)


@st.composite
def cases(draw, count, max_nodes):
    return random_case(strategies._DrawnRandom(draw), count, max_nodes)


@contextmanager
def on_the(way):
    with patch.multiple(evaluator, _WORTH_SHARING={"dag": 0, "tree": 10**9}[way], _SLOWER_WHEN_SHARED=0.01):
        yield


def by_automata(way, spec, proofs):
    with on_the(way):
        return compile_spec(spec, LIMITS).transform(proofs, origins=True)


def outcome(proofs, transform, *arguments):
    try:
        result = transform(*arguments)
    except SpecFault as error:
        assert_paths_are_true(str(error), proofs)
        return stage_of(error)
    except LimitError:
        reject()
    output = result.output
    origins = {(outline(output.replaced(roots=[made])), given) for made, given in result.origins.tolist()}
    return outline(output), output.node_count, origins


def assert_paths_are_true(message, proofs):
    [proof] = re.findall(r"on proof (\d+)", message)
    for fact, path in re.findall(r"\[([^\[]*) at (/[\d/]*)\]", message):
        node = proofs.roots[int(proof)]
        for index in filter(None, path.split("/")):
            node = proofs.children_of(node)[int(index) - 1]
        assert show_literal(proofs.fact(node)) == fact, message
    if candidates := re.search(r"found (\w+\[.*)\n.* and (\w+\[.*)", message):
        assert candidates[1] != candidates[2], message


def compare(spec, proofs, judge, *arguments):
    expected = outcome(proofs, judge, *arguments)
    assert outcome(proofs, by_automata, "dag", spec, proofs) == expected, (
        f"{spec.text.text}\n{outline(proofs)}"
    )
    return expected


@settings(max_examples=30)
@given(cases(count=1, max_nodes=18))
def test_the_dag_agrees_with_the_reference(case):
    compare(*case, transform_with_origins, *case, LIMITS)


@settings(max_examples=10)
@given(cases(count=3, max_nodes=150))
def test_the_dag_agrees_with_the_tree_on_larger_batches(case):
    compare(*case, by_automata, "tree", *case)
