"""Taking batches of proofs apart, and putting them together."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import TypeVar

import numpy as np

from msoc.kernels.jit import Ints, Longs
from msoc.kernels.rows import starts
from msoc.kernels.symbols import Symbols
from msoc.proofs.dag import ABSENT, Dag, nodes_below, require_room, with_dag
from msoc.proofs.model import NO_RULE, Proofs

_Item = TypeVar("_Item", bound=Hashable)


def select(proofs: Proofs, proof_indices: Sequence[int] | Ints | Longs) -> Proofs:
    """These proofs in this order, with only their nodes. Nodes keep their order, symbols their numbers."""
    roots = proofs.roots[np.asarray(proof_indices, np.int64)]
    nodes = np.sort(nodes_below(proofs, roots)[0])
    if len(nodes) == proofs.node_count:
        return replace(proofs, roots=roots)
    renumbered = np.empty(proofs.node_count + 1, np.int32)
    renumbered[nodes], renumbered[ABSENT] = np.arange(len(nodes)), ABSENT
    arg_start, args = _rows(proofs.arg_start, proofs.args, nodes)
    child_start, children = _rows(proofs.child_start, proofs.children, nodes)
    dag = Dag(proofs.form[nodes], proofs.rule[nodes], arg_start, args, child_start, renumbered[children])
    return with_dag(proofs, dag, len(nodes), roots=renumbered[roots])


def concatenate(parts: Sequence[Proofs]) -> Proofs:
    """All the proofs, in order and with their nodes in order. They stay validated if they share a program."""
    first = parts[0]
    if len(parts) == 1:
        return first
    require_room(first.name, sum(max(it.node_count, len(it.args), len(it.children)) for it in parts))
    program = first.program if all(part.program is first.program for part in parts) else None
    forms, form_maps = _union([part.forms for part in parts])
    if program:
        citations, rules = first.citations, [part.rule for part in parts]
    else:
        citations, maps = _union([part.citations for part in parts])
        rules = [np.append(new, np.int32(NO_RULE))[part.rule] for part, new in zip(parts, maps, strict=True)]
    symbols, symbol_maps = Symbols.union([part.symbols for part in parts])
    placed = list(zip(parts, accumulate((part.node_count for part in parts), initial=0), strict=False))
    stated = [part.stated for part in parts if part.stated is not None]
    return replace(
        first,
        symbols=symbols,
        forms=forms,
        citations=citations,
        form=np.concatenate([new[part.form] for part, new in zip(parts, form_maps, strict=True)]),
        rule=np.concatenate(rules),
        arg_start=starts(np.concatenate([np.diff(part.arg_start) for part in parts])),
        args=np.concatenate([new[part.args] for part, new in zip(parts, symbol_maps, strict=True)]),
        child_start=starts(np.concatenate([np.diff(part.child_start) for part in parts])),
        children=np.concatenate([_shifted(part.children, offset) for part, offset in placed]),
        roots=np.concatenate([_shifted(part.roots, offset) for part, offset in placed]),
        program=program,
        stated=_union(stated)[0] if stated else None,
        sentences={key: it for part in parts for key, it in (part.sentences or {}).items()} or None,
    )


def _rows(start: Ints, items: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Like `kernels.rows.take`, but in time for these rows alone."""
    lengths = start[rows + 1] - start[rows]
    new_start = starts(lengths)
    return new_start, items[np.repeat(start[rows] - new_start[:-1], lengths) + np.arange(new_start[-1])]


def _shifted(nodes: Ints, offset: int) -> Ints:
    return np.where(nodes == ABSENT, nodes, nodes + offset)


def _union(tables: Iterable[Sequence[_Item]]) -> tuple[tuple[_Item, ...], list[Ints]]:
    """The distinct items, and where each table's are among them."""
    numbers: dict[_Item, int] = {}
    maps = [
        np.array([numbers.setdefault(item, len(numbers)) for item in table], np.int32) for table in tables
    ]
    return tuple(numbers), maps
