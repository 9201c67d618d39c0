"""Replace each step of a proof DAG by its rule's template, without unfolding anything."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Constant, Literal, Term, form_of
from msoc.explaining.homomorphism.model import Homomorphism, NoHomomorphism
from msoc.explaining.homomorphism.template import Template, occurrence
from msoc.explaining.names import renamed
from msoc.explaining.output_nodes import (
    ARGS,
    CHILDREN,
    NODES,
    Nodes,
    add_arg,
    add_child,
    as_proofs,
    close_node,
    ints,
    new_nodes,
    starts,
)
from msoc.kernels.jit import Flags, Ints, Longs, kernel
from msoc.proofs.dag import Dag, dag_of
from msoc.proofs.model import NO_RULE, Proofs

_NO_PREMISE = -1
_OWN, _CONSTANT = -1, -2


class _Templates(NamedTuple):
    """The nodes of source rule `r`'s template are `start[r]` to `start[r + 1]`, with its root last."""

    start: Ints
    premise: Ints
    form: Ints
    rule: Ints
    arg_start: Ints
    holder: Ints
    """Which child of the step has the argument, or `_OWN`, or `_CONSTANT`."""
    argument: Ints
    """Which of the holder's arguments it is, or which constant."""
    child_start: Ints
    children: Ints


def apply_homomorphism(homomorphism: Homomorphism, proofs: Proofs) -> tuple[Proofs, Ints]:
    """The image of validated proofs, and rows (output node, input node that it came from)."""
    source, target = homomorphism.source, homomorphism.target.program
    is_used = np.bincount(proofs.rule + 1, minlength=len(source.rules) + 1)[1:] > 0
    templates = [homomorphism.template(index) if used else None for index, used in enumerate(is_used)]
    forms: dict[Literal, int] = {}
    leaf_forms = ints([forms.setdefault(_image(homomorphism, form), len(forms)) for form in proofs.forms])
    constants: dict[str, int] = {}
    tables = _tabulate(source.rules, templates, forms, constants)
    symbols, values = proofs.symbols.extended(constants)

    given = dag_of(proofs)
    needed = np.zeros(proofs.node_count, np.bool_)
    needed[proofs.roots] = True
    room = np.zeros(3, np.int64)
    lacking = _mark_needed(given, tables, needed, room)
    if lacking != NO_RULE:
        raise NoHomomorphism(homomorphism.refusal(lacking))
    for leaf in _renamed_leaves(homomorphism, proofs, needed):
        homomorphism.check_leaf(leaf)

    made = new_nodes(*room)
    image, origin = np.empty(proofs.node_count, np.int32), np.empty(room[NODES], np.int32)
    _instantiate(given, tables, needed, leaf_forms, values, np.empty_like(tables.form), made, image, origin)
    output = as_proofs(made, image[proofs.roots], symbols, forms, target, like=proofs)
    return output, np.column_stack(
        (np.arange(output.node_count, dtype=np.int32), origin[: output.node_count])
    )


def _image(homomorphism: Homomorphism, form: Literal) -> Literal:
    return renamed(form, lambda name: homomorphism.images.get(name, name)) if isinstance(form, Atom) else form


def _renamed_leaves(homomorphism: Homomorphism, proofs: Proofs, needed: Flags) -> Iterator[Atom]:
    is_renamed = np.array([_image(homomorphism, form) != form for form in proofs.forms], np.bool_)
    if is_renamed.any():
        yield from atoms_at(proofs, needed & (proofs.rule == NO_RULE) & is_renamed[proofs.form])


def atoms_at(proofs: Proofs, chosen: Flags) -> Iterator[Atom]:
    facts = (proofs.fact(node) for node in map(int, np.flatnonzero(chosen)))
    return (fact for fact in facts if isinstance(fact, Atom))


def _tabulate(
    rules: Sequence[Rule],
    templates: Sequence[Template | None],
    forms: dict[Literal, int],
    constants: dict[str, int],
) -> _Templates:
    """Lay the templates out in arrays, and add their forms and constants to these numberings."""

    def place(rule: Rule, term: Term) -> tuple[int, int]:
        if isinstance(term, Constant):
            return _CONSTANT, constants.setdefault(term.text, len(constants))
        child, index = occurrence(rule, term)
        return _OWN if child is None else child, index

    owned = [(rule, node) for rule, root in zip(rules, templates, strict=True) if root for node in root.nodes]
    number = {node: index for index, (_, node) in enumerate(owned)}
    places = [place(rule, term) for rule, node in owned for term in node.fact.arguments]
    return _Templates(
        start=starts([len(root.nodes) if root else 0 for root in templates]),
        premise=ints([_NO_PREMISE if node.premise is None else node.premise for node in number]),
        form=ints([forms.setdefault(form_of(node.fact), len(forms)) for node in number]),
        rule=ints([NO_RULE if node.rule is None else node.rule for node in number]),
        arg_start=starts([len(node.fact.arguments) for node in number]),
        holder=ints([holder for holder, _ in places]),
        argument=ints([argument for _, argument in places]),
        child_start=starts([len(node.children) for node in number]),
        children=ints([number[child] for node in number for child in node.children]),
    )


@kernel
def _mark_needed(given: Dag, templates: _Templates, needed: Flags, room: Longs) -> int:
    """Pass `needed` down to what templates use, and size the output. Gives a needed rule without one."""
    for node in range(len(needed) - 1, -1, -1):
        if not needed[node]:
            continue
        rule = given.rule[node]
        if rule == NO_RULE:
            room[NODES] += 1
            room[ARGS] += given.arg_start[node + 1] - given.arg_start[node]
            continue
        first, end = templates.start[rule], templates.start[rule + 1]
        if first == end:
            return rule
        for part in range(first, end):
            if templates.premise[part] == _NO_PREMISE:
                room[NODES] += 1
                room[ARGS] += templates.arg_start[part + 1] - templates.arg_start[part]
            else:
                needed[given.children[given.child_start[node] + templates.premise[part]]] = True
        room[CHILDREN] += templates.child_start[end] - templates.child_start[first]
    return NO_RULE


@kernel
def _instantiate(
    given: Dag,
    templates: _Templates,
    needed: Flags,
    leaf_forms: Ints,
    constants: Ints,
    instance: Ints,
    made: Nodes,
    image: Ints,
    origin: Ints,
) -> None:
    """`instance` holds the output node for each node of the template at hand."""
    for node in range(len(needed)):
        if not needed[node]:
            continue
        rule, first_child = given.rule[node], given.child_start[node]
        if rule == NO_RULE:
            for at in range(given.arg_start[node], given.arg_start[node + 1]):
                add_arg(made, given.args[at])
            image[node] = close_node(made, leaf_forms[given.form[node]], NO_RULE)
            origin[image[node]] = node
            continue
        for part in range(templates.start[rule], templates.start[rule + 1]):
            if templates.premise[part] != _NO_PREMISE:
                instance[part] = image[given.children[first_child + templates.premise[part]]]
                continue
            for at in range(templates.arg_start[part], templates.arg_start[part + 1]):
                holder, index = templates.holder[at], templates.argument[at]
                if holder == _CONSTANT:
                    add_arg(made, constants[index])
                else:
                    held = node if holder == _OWN else given.children[first_child + holder]
                    add_arg(made, given.args[given.arg_start[held] + index])
            for at in range(templates.child_start[part], templates.child_start[part + 1]):
                add_child(made, instance[templates.children[at]])
            instance[part] = close_node(made, templates.form[part], templates.rule[part])
            origin[instance[part]] = node
        image[node] = instance[templates.start[rule + 1] - 1]
