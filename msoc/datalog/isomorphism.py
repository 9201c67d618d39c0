"""Whether two bodies are the same, but for the order of their literals and the names of their variables."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from msoc.datalog.literals import atoms_in, operands_of, rename_predicates
from msoc.datalog.terms import Atom, Comparison, Literal, Term, Variable, WrittenAtom, terms_in

Body: TypeAlias = Sequence[WrittenAtom | Literal]

_MAX_TRIES = 20_000
_BLANK = Variable("")


class _Split(NamedTuple):
    """A literal, taken apart."""

    shape: WrittenAtom | Literal
    predicates: tuple[str, ...]
    terms: tuple[Term, ...]


def _split(literal: WrittenAtom | Literal) -> _Split:
    written = WrittenAtom(literal.predicate, literal.arguments) if isinstance(literal, Atom) else literal
    return _Split(
        rename_predicates(written.substitute(lambda _: _BLANK), lambda _: ""),
        tuple(atom.predicate for atom in atoms_in(written)),
        tuple(term for operand in operands_of(written) for term in terms_in(operand)),
    )


def embeddings(
    ours: Body,
    theirs: Body,
    *,
    may_rename: Callable[[Term], bool] = lambda term: isinstance(term, Variable),
    same_predicate: Callable[[str, str], bool] = operator.eq,
    may_share: bool = False,
) -> Iterator[list[int]]:
    """The ways to rename variables one to one so that each of our literals is another one of theirs.

    Each way says which that is. The first literals, such as two heads, always go together. Two of ours go
    with one of theirs only if they `may_share`. A search that takes too long ends early.
    """
    turned = [[it, it.mirrored()] if isinstance(it, Comparison) else [it] for it in theirs]
    splits = [(place, _split(literal)) for place, both in enumerate(turned) for literal in both]
    options = [
        [
            (place, tuple(zip(own.terms, other.terms, strict=True)))
            for place, other in sorted(splits, key=lambda split: split[0] < at)  # likely in order
            if (place == 0) == (at == 0)
            and other.shape == own.shape
            and all(map(same_predicate, own.predicates, other.predicates))
        ]
        for at, own in enumerate(map(_split, ours))
    ]
    pending: list[tuple[list[int], frozenset[tuple[Term, Term]]]] = [([], frozenset())]
    for _ in range(_MAX_TRIES):
        if not pending:
            return
        chosen, renaming = pending.pop()
        if len(chosen) == len(ours):
            yield chosen
            continue
        for place, pairs in reversed(options[len(chosen)]):
            wider = renaming.union(pairs)
            is_allowed = all(one == other or (may_rename(one) and may_rename(other)) for one, other in pairs)
            if (may_share or place not in chosen) and is_allowed and _is_one_to_one(wider):
                pending.append(([*chosen, place], wider))


def _is_one_to_one(pairs: frozenset[tuple[Term, Term]]) -> bool:
    return all(len(set(side)) == len(pairs) for side in zip(*pairs, strict=True))
