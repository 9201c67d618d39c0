"""Which input nodes an output node came from, as rows (output node, input node)."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from msoc.kernels.jit import Ints
from msoc.proofs.model import NO_RULE, Proofs


def renumbered(origins: Ints, new_number: Ints) -> Ints:
    """The rows for the output once it is merged."""
    rows = np.column_stack((new_number[origins[:, 0]], origins[:, 1]))
    return np.unique(rows[rows[:, 0] >= 0], axis=0)


def by_facts(output: Proofs, given: Proofs) -> Ints:
    """The input nodes with the same fact, or else with those of its leaves. The symbols must agree."""
    holders = defaultdict(list)
    for node, fact in enumerate(_facts(given, given)):
        holders[fact].append(node)
    found = [holders.get(fact, []) for fact in _facts(output, given)]
    rows = []
    for node, nodes in enumerate(found):
        leaves = (child for child in output.children_of(node) if output.rule[child] == NO_RULE)
        rows += [(node, origin) for origin in nodes or {origin for leaf in leaves for origin in found[leaf]}]
    return np.array(rows, np.int32).reshape(-1, 2)


def _facts(proofs: Proofs, given: Proofs) -> list[tuple[int, ...]]:
    """Each node's form, by its number in the input, and its arguments."""
    numbers = {form: number for number, form in enumerate(given.forms)}
    forms = [numbers.get(form, -1) for form in proofs.forms]
    start, args = proofs.arg_start.tolist(), proofs.args.tolist()
    return [
        (forms[form], *args[start[node] : start[node + 1]]) for node, form in enumerate(proofs.form.tolist())
    ]
