"""What there is to prove, and in which order."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from functools import partial
from typing import NamedTuple, TypeAlias

from msoc.mso.spec.faults import Fault
from msoc.mso.verification.emptiness.search import Violation
from msoc.mso.verification.sentences.output_formulas import Precision


class Property(Enum):
    """Together they make an output valid, and true. The sentences about each assume those before it."""

    UNIQUE = "no output node has two rules, two i-th children or two j-th arguments"
    ONE_ROOT = "there is one root"
    CHILDREN = "each node that counts has the children that its rule needs"
    NO_CYCLE = "there is no cycle"
    INSTANCES = "each step is an instance of its rule, filled-in arguments included"
    LEAVES = "each database leaf and each built-in follows from a leaf of the input"
    ROOT_FACT = "the root has the input's fact"
    AGREEMENT = "the programs agree on what is stated, negated, aggregated, invented or dropped"


PROPERTY_OF = {
    Fault.TWO_RULES: Property.UNIQUE,
    Fault.TWO_CHILDREN: Property.UNIQUE,
    Fault.TWO_ARGUMENTS: Property.UNIQUE,
    Fault.NO_ROOT: Property.ONE_ROOT,
    Fault.TWO_ROOTS: Property.ONE_ROOT,
    Fault.EXTRA_CHILD: Property.CHILDREN,
    Fault.MISSING_CHILD: Property.CHILDREN,
    Fault.LEAF_KINDS: Property.CHILDREN,
    Fault.CYCLE: Property.NO_CYCLE,
    Fault.MISSING_ARGUMENT: Property.INSTANCES,
    Fault.NOT_AN_INSTANCE: Property.INSTANCES,
    Fault.FALSE_COMPARISON: Property.LEAVES,
    Fault.FOREIGN_LEAF: Property.LEAVES,
    Fault.FOREIGN_STEP: Property.LEAVES,
    Fault.WRONG_ROOT: Property.ROOT_FACT,
}

Attempt: TypeAlias = Callable[[], Iterable[Violation]]


class Obligation(NamedTuple):
    """One way to go wrong. A proof on which the spec goes wrong this way is a witness for every attempt.

    So one attempt without witnesses discharges it. The cheap ones come first, and may raise false alarms.
    """

    property: Property
    subject: str
    attempts: Sequence[Attempt]


def where_it_counts(violations: Callable[[Precision], Iterable[Violation]]) -> list[Attempt]:
    """Most specs are right at every node, which spares asking whether the root reaches it."""
    return [partial(violations, precision) for precision in Precision]
