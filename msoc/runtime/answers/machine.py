"""An automaton as the kernels take it."""

from __future__ import annotations

from typing import NamedTuple

from msoc.automata.automaton import Automaton
from msoc.kernels.jit import Flags, Ints


class Machine(NamedTuple):
    """Its tracks are element variables and then a tag, which counts only at the first variable's vertex.

    The tag lets one run answer several formulas. A *mark* is all the tracks of a letter, as one number.
    """

    transitions: Ints
    nodes: Ints
    accepting: Flags
    dead: int
    label_bits: int
    variables: int
    tag_bits: int


def machine_of(automaton: Automaton, label_bits: int, variables: int, tag_bits: int = 0) -> Machine:
    tables = automaton.transitions, automaton.nodes, automaton.accepting
    return Machine(*tables, automaton.dead, label_bits, variables, tag_bits)
