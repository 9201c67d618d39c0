"""Changes to a few nodes of a large batch, at the cost of array operations for the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from msoc.datalog.terms import Constant, Literal, form_of
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.proofs.model import NO_RULE, Proofs


def nodes_citing(proofs: Proofs, citations: Sequence[int]) -> list[int]:
    return rows.where(np.isin(proofs.rule, citations)).tolist() if citations else []


def with_children(proofs: Proofs, children: Mapping[int, Sequence[int | Literal]]) -> Proofs:
    """Other children for these steps: earlier nodes, or facts for new leaves. Those come before all nodes."""
    if not children:
        return proofs
    leaves = list(dict.fromkeys(it for row in children.values() for it in row if not isinstance(it, int)))
    number, shift = {leaf: at for at, leaf in enumerate(leaves)}, len(leaves)
    forms = {form: at for at, form in enumerate(proofs.forms)}
    form = [forms.setdefault(form_of(leaf), len(forms)) for leaf in leaves]
    values = [term.text for leaf in leaves for term in leaf.arguments if isinstance(term, Constant)]
    symbols, args = proofs.symbols.extended(values)

    # The new rows of children go behind the old ones, and each node then takes its own.
    new = [it + shift if isinstance(it, int) else number[it] for row in children.values() for it in row]
    lengths = _joined(np.diff(proofs.child_start), [len(row) for row in children.values()])
    row_of_node = np.arange(proofs.node_count, dtype=np.int32)
    row_of_node[list(children)] = proofs.node_count + np.arange(len(children))
    child_start, taken = rows.take(rows.starts(lengths), _joined(proofs.children + shift, new), row_of_node)
    return proofs.replaced(
        symbols=symbols,
        forms=tuple(forms),
        form=_joined(form, proofs.form),
        rule=_joined([NO_RULE] * shift, proofs.rule),
        arg_start=rows.starts(_joined([len(leaf.arguments) for leaf in leaves], np.diff(proofs.arg_start))),
        args=_joined(args, proofs.args),
        child_start=_joined([0] * shift, child_start),
        children=taken,
        roots=proofs.roots + shift,
    )


def _joined(*parts: Sequence[int] | Ints) -> Ints:
    return np.concatenate([np.asarray(part, np.int32) for part in parts])
