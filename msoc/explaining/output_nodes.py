"""Room for the nodes of an output proof, which kernels fill children first."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from msoc.datalog.program import Program
from msoc.datalog.terms import Literal
from msoc.kernels.jit import Ints, Longs, inlined
from msoc.kernels.symbols import Symbols
from msoc.proofs.dag import Dag, dag_of, new_dag, with_dag
from msoc.proofs.model import Citation, Proofs

NODES, ARGS, CHILDREN = range(3)


class Nodes(NamedTuple):
    """Give a node its arguments and children, then close it."""

    dag: Dag
    size: Longs
    """How many `NODES`, `ARGS` and `CHILDREN` there are."""


def new_nodes(nodes: int, args: int, children: int) -> Nodes:
    return Nodes(new_dag(nodes, args, children), np.zeros(3, np.int64))


def refilled(nodes: Nodes, proofs: Proofs, growth: int) -> Nodes:
    """This many times the room of `nodes`, holding the nodes of these proofs instead."""
    old = nodes.dag
    new = new_nodes(growth * len(old.form), growth * len(old.args), growth * len(old.children))
    for array, content in zip(new.dag, dag_of(proofs), strict=True):
        array[: len(content)] = content
    new.size[:] = proofs.node_count, len(proofs.args), len(proofs.children)
    return new


@inlined
def add_arg(nodes: Nodes, value: int) -> None:
    nodes.dag.args[nodes.size[ARGS]] = value
    nodes.size[ARGS] += 1


@inlined
def add_child(nodes: Nodes, child: int) -> None:
    nodes.dag.children[nodes.size[CHILDREN]] = child
    nodes.size[CHILDREN] += 1


@inlined
def close_node(nodes: Nodes, form: int, rule: int) -> int:
    dag, node = nodes.dag, nodes.size[NODES]
    dag.form[node], dag.rule[node] = form, rule
    dag.arg_start[node + 1], dag.child_start[node + 1] = nodes.size[ARGS], nodes.size[CHILDREN]
    nodes.size[NODES] = node + 1
    return node


def as_proofs(
    nodes: Nodes, roots: Ints, symbols: Symbols, forms: Iterable[Literal], program: Program, *, like: Proofs
) -> Proofs:
    """The nodes as proofs under a program, with the name and the file format of other proofs."""
    return with_dag(
        like,
        nodes.dag,
        nodes.size[NODES],
        symbols=symbols,
        forms=tuple(forms),
        citations=tuple(Citation(rule.name, (rule,)) for rule in program.rules),
        roots=roots,
        program=program,
        dialect=program.dialect,
    )


def ints(values: Sequence[int]) -> Ints:
    return np.array(values, np.int32)


def starts(lengths: Sequence[int]) -> Ints:
    """Where each of these runs begins, and where the last one ends."""
    return np.cumsum([0, *lengths], dtype=np.int32)
