"""The two engines behind one interface, so that one suite runs against both."""

from collections.abc import Callable
from typing import NamedTuple

import pytest

from msoc.limits import DEFAULT_LIMITS
from msoc.mso.compiler import query as compiled_query
from msoc.mso.compiler.cache import compile_spec
from msoc.mso.reference import query as reference_query
from msoc.mso.reference.transform import transform
from msoc.mso.spec.faults import Fault

STAGES = (
    {Fault.TWO_RULES, Fault.TWO_CHILDREN, Fault.TWO_ARGUMENTS},
    {Fault.NO_ROOT},
    {Fault.TWO_ROOTS},
    {Fault.EXTRA_CHILD, Fault.MISSING_CHILD, Fault.LEAF_KINDS, Fault.CYCLE},
    {
        Fault.MISSING_ARGUMENT,
        Fault.NOT_AN_INSTANCE,
        Fault.FALSE_COMPARISON,
        Fault.FOREIGN_LEAF,
        Fault.WRONG_ROOT,
    },
)


def stage_of(error):
    """The faults of which an engine may report any, where it could report this one."""
    return next(stage for stage in STAGES if error.fault in stage)


class Engine(NamedTuple):
    transform: Callable
    answers: Callable


AUTOMATA = Engine(
    lambda spec, proofs: compile_spec(spec, DEFAULT_LIMITS).transform(proofs, limits=DEFAULT_LIMITS).output,
    lambda spec, proofs, query: compiled_query.answers(spec, proofs, query, DEFAULT_LIMITS),
)
REFERENCE = Engine(transform, reference_query.answers)

both_engines = pytest.mark.parametrize("engine", [REFERENCE, AUTOMATA], ids=["reference", "automata"])
