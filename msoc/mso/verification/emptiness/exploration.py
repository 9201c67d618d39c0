"""The proofs that an automaton on demand accepts, for some placing of its variables.

This is the chart of `intersection.py` for an automaton that is too large to build. It asks for a transition
only where the grammar can put two trees together, so it meets just the states that real proofs reach.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from msoc.mso.automata.automaton import TooLarge
from msoc.mso.automata.on_demand.explorer import Room
from msoc.mso.automata.on_demand.join import Join, Members
from msoc.mso.spec.core import Var
from msoc.mso.verification.emptiness.grammar import EMPTY, START, ProofGrammar
from msoc.mso.verification.emptiness.intersection import MARKS, Marked

_PAIRS_PER_STATE = 4


def explore(grammar: ProofGrammar, join: Join, variables: tuple[Var, ...], max_states: int) -> Marked:
    """The join binds the variables, in this order. Raises `TooLarge`."""
    members = Members(join, Room(max_states))
    letters = [members.letters.number(bytes(grammar.alphabet.bits_of(it.label))) for it in grammar.letters]
    uses = defaultdict(list)
    for result, letter, left, right in grammar.productions.tolist():
        for side in {left, right}:
            uses[side].append((result, letter, left, right))

    items = [(EMPTY, members.initial)] if members.initial else []
    numbers = dict.fromkeys(items, 0)
    # The items that were taken up, by their nonterminal and then by the variables that they have placed.
    done: defaultdict[int, defaultdict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    productions, pairs_left = [], _PAIRS_PER_STATE * max_states
    for item, (nonterminal, member) in enumerate(items):  # grows on the way
        placed = members.placed(member)
        done[nonterminal][placed].append(item)
        for result, letter, left, right in uses[nonterminal]:
            pairs = [(item, it) for it in _beside(done[right], placed)] if left == nonterminal else []
            if right == nonterminal:
                pairs += [(it, item) for it in _beside(done[left], placed) if it != item]
            if (pairs_left := pairs_left - len(pairs)) < 0:
                raise TooLarge
            for below, later in pairs:
                first, second = items[below][1], items[later][1]
                earlier = members.placed(first) | members.placed(second)
                for reached in members.successors(first, second, letters[letter], 0):
                    if (number := numbers.setdefault((result, reached), len(items))) == len(items):
                        items.append((result, reached))
                    productions.append((number, letter, below, later, members.placed(reached) & ~earlier))
    starts = [item for item, (nonterminal, member) in enumerate(items) if nonterminal == START and member & 1]
    return Marked(
        variables, np.array(productions, np.int32).reshape(-1, MARKS + 1), np.array(starts, np.int32)
    )


def _beside(items: dict[int, list[int]], placed: int) -> list[int]:
    return [item for others, alike in items.items() if not others & placed for item in alike]
