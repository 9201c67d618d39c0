"""The two engines behind one interface, so that one suite runs against both."""

from collections.abc import Callable
from typing import NamedTuple

import pytest

from msoc.compiler import query as compiled_query
from msoc.compiler.cache import compile_spec
from msoc.limits import DEFAULT_LIMITS
from msoc.reference import query as reference_query
from msoc.reference.transform import transform


class Engine(NamedTuple):
    transform: Callable
    answers: Callable


AUTOMATA = Engine(
    lambda spec, proofs: compile_spec(spec, DEFAULT_LIMITS).transform(proofs, limits=DEFAULT_LIMITS).output,
    lambda spec, proofs, query: compiled_query.answers(spec, proofs, query, DEFAULT_LIMITS),
)
REFERENCE = Engine(transform, reference_query.answers)

both_engines = pytest.mark.parametrize("engine", [REFERENCE, AUTOMATA], ids=["reference", "automata"])
