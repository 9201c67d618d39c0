"""Which links a node's label can have in some proof.

An automaton that follows several arguments at once has a state for each combination of slots. Most
combinations occur in no proof, and ruling them out keeps it small.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from msoc.automata.define import DEAD, Decision, Switch
from msoc.datalog.program import Rule
from msoc.datalog.terms import Constant, Literal, Term, form_of
from msoc.proofs.encoding import NO_SLOT, Alphabet, own_slots

_Choices = tuple[frozenset[int], ...]
"""For each argument, the slots that it may have."""


def possible_links(alphabet: Alphabet) -> Decision:
    """Leads to `DEAD` only on labels that occur in no proof."""
    patterns = _possible_patterns(alphabet)
    below_rules = (links for rule in alphabet.program.rules for links in _slots(alphabet, rule, patterns)[1:])
    padding = (frozenset([NO_SLOT]),) * alphabet.arity
    vectors = frozenset((*links, *padding)[: alphabet.arity] for links in (*patterns.values(), *below_rules))

    @cache
    def decide(rests: frozenset[_Choices]) -> Decision:
        length = len(next(iter(rests)))
        if not length:
            return "possible"
        after: defaultdict[int, set[_Choices]] = defaultdict(set)
        for rest in rests:
            for slot in rest[0]:
                after[slot].add(rest[1:])
        return Switch(alphabet.links[-length], {s: decide(frozenset(after[s])) for s in sorted(after)}, DEAD)

    return Switch(alphabet.is_constant, {0: decide(vectors)}, "possible") if vectors else "possible"


def _possible_patterns(alphabet: Alphabet) -> dict[Literal, _Choices]:
    patterns = {
        form: tuple(frozenset([slot]) for slot, _ in enumerate(form.arguments, 1)) for form in alphabet.forms
    }
    changed = True
    while changed:
        changed = False
        for rule in alphabet.program.rules:
            form = form_of(rule.head)
            found = zip(patterns[form], _slots(alphabet, rule, patterns)[0], strict=True)
            grown = tuple(old | new for old, new in found)
            changed |= grown != patterns[form]
            patterns[form] = grown
    return patterns


def _slots(alphabet: Alphabet, rule: Rule, patterns: dict[Literal, _Choices]) -> list[_Choices]:
    """The slots that the arguments of the head, and of each body literal, may have below this rule."""
    slot: dict[Term, int] = {**own_slots(rule), **alphabet.constant_slot}  # type: ignore[dict-item]
    peers = {slot[t]: {slot[t]} for literal in (rule.head, *rule.body) for t in literal.arguments}
    for first, second in _possible_equalities(alphabet, rule, patterns, slot):
        united = peers[first] | peers.get(second, {second})
        peers.update(dict.fromkeys(united, united))

    def choices(term: Term) -> frozenset[int]:
        if isinstance(term, Constant):
            return frozenset([slot[term]])
        return frozenset(p for p in peers[slot[term]] if p <= slot[term] or p not in alphabet.local_slots)

    return [tuple(map(choices, literal.arguments)) for literal in (rule.head, *rule.body)]


def _possible_equalities(
    alphabet: Alphabet, rule: Rule, patterns: dict[Literal, _Choices], slot: dict[Term, int]
) -> Iterator[tuple[int, int]]:
    for literal in rule.body:
        for term, choices in zip(literal.arguments, patterns[form_of(literal)], strict=True):
            for forced in choices:
                yield (
                    slot[term],
                    slot[literal.arguments[forced - 1]] if forced in alphabet.local_slots else forced,
                )
