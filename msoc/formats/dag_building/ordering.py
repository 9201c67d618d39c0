"""Putting a file's steps in children-first order, and making proofs of them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from msoc.errors import InputError, InvalidProof
from msoc.formats.dag_building.facts import Facts
from msoc.kernels import rows
from msoc.kernels.jit import Ints, kernel
from msoc.proofs.model import Citation, Proofs

_UNSEEN, _OPEN = -1, -2
_CYCLE_SHOWN = 6


class Steps(NamedTuple):
    """The nodes of a file, in any order. Step `i` concludes `fact[i]` by `rule[i]`."""

    fact: Ints
    rule: Ints
    child_start: Ints
    children: Ints
    """Steps. Where no step concludes a premise, it stands here as `~fact`."""


def children_first(steps: Steps, roots: Ints, facts: Facts, name: str) -> tuple[Steps, Ints]:
    """The steps that the roots reach, and the roots among them. Their order in the file does not matter."""
    count = len(steps.fact)
    position, (path, next_edge) = np.full(count, _UNSEEN, np.int32), np.empty((2, count), np.int32)
    ordered = Steps(*map(np.empty_like, steps))
    reached, depth = _search(steps, roots, position, path, next_edge, ordered)
    if depth:
        raise _broken(steps, path[:depth], steps.children[next_edge[depth - 1]], facts, name)
    fact, rule, child_start, children = ordered
    ordered = Steps(
        fact[:reached], rule[:reached], child_start[: reached + 1], children[: child_start[reached]]
    )
    return ordered, position[roots]


@kernel
def _search(
    steps: Steps, roots: Ints, position: Ints, path: Ints, next_edge: Ints, ordered: Steps
) -> tuple[int, int]:
    """Depth first. Returns how many steps are ordered, and the length of the path to a bad edge, if any."""
    child_start, children = steps.child_start, steps.children
    count = edges = ordered.child_start[0] = 0
    for root in roots:
        if position[root] != _UNSEEN:
            continue
        path[0], next_edge[0], position[root], depth = root, child_start[root], _OPEN, 1
        while depth:
            step, edge = path[depth - 1], next_edge[depth - 1]
            if edge == child_start[step + 1]:
                for own in range(child_start[step], edge):
                    ordered.children[edges], edges = position[children[own]], edges + 1
                ordered.fact[count], ordered.rule[count] = steps.fact[step], steps.rule[step]
                position[step], ordered.child_start[count + 1] = count, edges
                count, depth = count + 1, depth - 1
                continue
            child = children[edge]
            if child < 0 or position[child] == _OPEN:
                return count, depth
            next_edge[depth - 1] += 1
            if position[child] == _UNSEEN:
                path[depth], next_edge[depth], position[child] = child, child_start[child], _OPEN
                depth += 1
    return count, 0


def _broken(steps: Steps, path: Ints, child: int, facts: Facts, name: str) -> InvalidProof:
    if child < 0:
        parent = facts.quote(steps.fact[path[-1]])
        return InvalidProof(
            f"{name}: missing premise: {parent} needs {facts.quote(~child)}, which has no inference"
        )
    cycle = steps.fact[path[np.argmax(path == child) :]]
    shown = [facts.quote(fact) for fact in cycle[:_CYCLE_SHOWN]]
    if len(cycle) > _CYCLE_SHOWN:
        shown.append(f"{len(cycle) - _CYCLE_SHOWN:,} more")
    return InvalidProof(f"{name}: the proof has a cycle: {' needs '.join([*shown, shown[0]])}")


def assemble(steps: Steps, roots: Ints, facts: Facts, citations: list[Citation], **fields: Any) -> Proofs:
    """Proofs from children-first steps. Constants and forms are numbered as the steps come to them."""
    arg_start, args = rows.take(facts.arg_start, facts.args, steps.fact)
    form = rows.picked(facts.form, steps.fact)
    used_symbols, _ = rows.renumber(args, len(facts.symbols), args)
    used_forms, _ = rows.renumber(form, len(facts.forms), form)
    return Proofs(
        symbols=facts.symbols.chosen(used_symbols),
        forms=tuple(facts.forms[used] for used in used_forms),
        citations=tuple(citations),
        form=form,
        rule=steps.rule,
        arg_start=arg_start,
        args=args,
        child_start=steps.child_start,
        children=steps.children,
        roots=roots,
        **fields,
    )


def check_indices(steps: Steps, facts: Facts, name: str, node: str) -> None:
    """Refuse the steps of a format that refers to earlier nodes by their index, unless it really does."""
    parent = rows.owners(steps.child_start)
    if not (steps.children >= parent).any():
        return
    edge = np.argmax(steps.children)
    if steps.children[edge] >= len(steps.fact):
        raise InvalidProof(
            f"{name}: missing premise: {node} {parent[edge]}, {facts.quote(steps.fact[parent[edge]])}, needs "
            f"{node} {steps.children[edge]}, but the last one is {len(steps.fact) - 1}"
        )
    children_first(steps, np.arange(len(steps.fact), dtype=np.int32), facts, name)  # A cycle says more.
    edge = np.argmax(steps.children >= parent)
    raise InputError(
        f"{name}: {node} {parent[edge]}, {facts.quote(steps.fact[parent[edge]])}, needs the later "
        f"{node} {steps.children[edge]}, but children must come before their parents"
    )


def check_roots(roots: Ints, count: int, name: str) -> None:
    if not len(roots):
        raise InputError(f"{name} has no conclusion: `roots` is empty or missing")
    if roots.max() >= count:
        raise InputError(f"{name}: `roots` has the index {roots.max()}, but there are only {count} nodes")
