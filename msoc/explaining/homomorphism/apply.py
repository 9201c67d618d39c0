"""Replace each step of a proof DAG by its templates, in three passes that unfold nothing.

Upward, each node gets its transition from its rule and the cases of its children. Downward, the nodes that
templates use are marked, which leaves out the proofs of guards. Upward again, each marked node gets one
output node for each literal of its view: a new one, or one that a child has already. Where views have
holes, `filling` then closes them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msoc.datalog.terms import Atom, Constant, Literal, Term, form_of
from msoc.explaining.homomorphism.builtin_leaves import is_computed
from msoc.explaining.homomorphism.cases import Case, Producer, Transition
from msoc.explaining.homomorphism.filling import CONTEXT, FILLING, HOLE, filled
from msoc.explaining.homomorphism.model import Homomorphism, NoHomomorphism
from msoc.explaining.homomorphism.template import (
    Hole,
    HoleFilling,
    ProofContext,
    Template,
    nodes_of,
    occurrence,
    paths_to_holes,
)
from msoc.explaining.homomorphism.views import is_universal, sides_of
from msoc.explaining.homomorphism.wording import refusal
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
from msoc.kernels.jit import Flags, Ints, Longs, inlined, kernel
from msoc.proofs.dag import Dag, dag_of, require_room
from msoc.proofs.model import NO_RULE, Proofs

AS_IT_IS = -1
"""In place of a transition: a built-in leaf, or a node on which no output depends."""
NO_PREMISE = -1
OWN, CONSTANT, PART, LATER = -1, -2, -3, -4
"""In place of the child that holds an argument: the step itself, the constants, a part of the template, or
whatever will fill a hole."""
_UNUSED = Constant("0")
_RULES = {ProofContext: CONTEXT, Hole: HOLE, HoleFilling: FILLING}


class DecisionTrees(NamedTuple):
    """Decision trees that find a node's transition. Each test looks at the case of one child.

    A choice below `len(case)` is a transition, and choice `len(case) + t` is test `t`.
    """

    of_rule: Ints
    of_leaf: Ints
    """By form."""
    position: Ints
    branch_start: Ints
    branches: Ints
    case: Ints
    """That of each transition, numbered within its predicate."""


class Templates(NamedTuple):
    """The nodes, or parts, of transition `t`'s templates are `start[t]` to `start[t + 1]`, children first."""

    start: Ints
    root_start: Ints
    roots: Ints
    """The part for each literal of the transition's view."""
    position: Ints
    """Of the child that supplies the part, or `NO_PREMISE`."""
    slot: Ints
    form: Ints
    rule: Ints
    arg_start: Ints
    holder: Ints
    """Which child of the step has the argument, or `OWN`, `CONSTANT`, `PART` or `LATER`."""
    part: Ints
    argument: Ints
    """Which of the holder's arguments it is, or which constant."""
    child_start: Ints
    children: Ints


def choices_of(homomorphism: Homomorphism, forms: Sequence[Literal]) -> DecisionTrees:
    transitions = homomorphism.transitions
    cases: dict[str, set[Case]] = defaultdict(set)
    members: dict[Producer, list[int]] = defaultdict(list)
    for number, (step, case, _) in enumerate(transitions):
        cases[case.predicate].add(case)
        members[step.production].append(number)

    tests: list[tuple[list[int], int]] = []

    def choice(numbers: list[int]) -> int:
        """Among transitions of one production."""
        if len(numbers) < 2:
            return numbers[0] if numbers else AS_IT_IS
        columns = zip(*(transitions[number].step.children for number in numbers), strict=True)
        tests.append((numbers, next(index for index, column in enumerate(columns) if len(set(column)) > 1)))
        return len(transitions) + len(tests) - 1

    first = {production: choice(numbers) for production, numbers in members.items()}
    positions, branches = [], []
    for numbers, index in tests:  # grows on the way
        position, atom = list(transitions[numbers[0]].step.production.atoms.items())[index]
        groups: list[list[int]] = [[] for _ in cases[atom.predicate]]
        for number in numbers:
            groups[transitions[number].step.children[index].number - 1].append(number)
        positions.append(position)
        branches.append([choice(group) for group in groups])

    of_rule = {production.number: it for production, it in first.items()}
    of_leaf = {
        form_of(production.rule.head): it for production, it in first.items() if production.number is None
    }
    return DecisionTrees(
        of_rule=ints([of_rule.get(number, AS_IT_IS) for number in range(len(homomorphism.source.rules))]),
        of_leaf=ints([of_leaf.get(form, AS_IT_IS) if isinstance(form, Atom) else AS_IT_IS for form in forms]),
        position=ints(positions),
        branch_start=starts([len(row) for row in branches]),
        branches=ints([it for row in branches for it in row]),
        case=ints([case.number - 1 for _, case, _ in transitions]),
    )


def templates_of(
    transitions: Sequence[Transition], forms: dict[Literal, int], constants: dict[str, int]
) -> Templates:
    """The templates' forms and constants are added to these numberings."""
    # Premises come first, since any other part may take a hidden variable from them.
    parts = [sorted(nodes_of(it.templates), key=lambda node: node.premise is None) for it in transitions]
    nodes = [node for own in parts for node in own]
    places, children, roots = [], [], []

    def place(transition: Transition, number: dict[Template, int], term: Term) -> tuple[int, int, int]:
        if isinstance(term, Constant):
            return CONSTANT, 0, constants.setdefault(term.text, len(constants))
        if found := occurrence(transition.step.production.rule, term):
            return OWN if found[0] is None else found[0], 0, found[1]
        holder = next(
            it for it in number if term in it.fact.arguments and not isinstance(it, Hole | HoleFilling)
        )
        return PART, number[holder], holder.fact.arguments.index(term)

    first = 0
    for transition, own in zip(transitions, parts, strict=True):
        number = {node: index for index, node in enumerate(own, first)}
        first += len(own)
        roots += [number[root] for root in transition.templates]
        paths = paths_to_holes(own)
        for node in own:
            # Of holes and fillings only the shape counts.
            terms = () if node.premise or isinstance(node, Hole | HoleFilling) else node.fact.arguments
            if any(map(is_computed, terms)):
                if isinstance(node.fact, Atom):
                    name = transition.step.production.rule.name
                    raise NoHomomorphism(
                        f"the template of rule `{name}` has a fact whose value only a spec computes"
                    )
                terms = (_UNUSED,) * len(terms)
            below = next((child.fact.arguments for child in node.children if paths[child]), ())
            places.append(
                [
                    (LATER, 0, below.index(it)) if is_universal(it) else place(transition, number, it)
                    for it in terms
                ]
            )
            children.append([] if _rule(node) == NO_RULE else [number[child] for child in _shown(node)])

    holder, part, argument = (ints([it[column] for row in places for it in row]) for column in range(3))
    return Templates(
        start=starts([len(own) for own in parts]),
        root_start=starts([len(transition.templates) for transition in transitions]),
        roots=ints(roots),
        position=ints([node.premise.position if node.premise else NO_PREMISE for node in nodes]),
        slot=ints([node.premise.slot if node.premise else 0 for node in nodes]),
        form=ints(
            [0 if sides_of(it.fact) else forms.setdefault(form_of(it.fact), len(forms)) for it in nodes]
        ),
        rule=ints([_rule(node) for node in nodes]),
        arg_start=starts([len(row) for row in places]),
        holder=holder,
        part=part,
        argument=argument,
        child_start=starts([len(row) for row in children]),
        children=ints([child for row in children for child in row]),
    )


def _shown(step: Template) -> Sequence[Template]:
    """Its children. Where a built-in has a value that the input lacks, fitting will put them all in place."""
    computes = any(is_computed(term) for child in step.children for term in child.fact.arguments)
    return [child for child in step.children if isinstance(child.fact, Atom) or not computes]


def _rule(node: Template) -> int:
    return _RULES.get(type(node), NO_RULE) if node.rule is None else node.rule


_SLOTS = 3
"""After `NODES`, `ARGS` and `CHILDREN`: how many literals the views of all marked nodes have."""


class _Images(NamedTuple):
    start: Ints
    """Where the output nodes for an input node's view begin in `nodes`."""
    nodes: Ints
    of_part: Ints
    """The output node for each part of the templates at hand."""
    origin: Ints
    """The input node at which each output node was made."""


def apply_homomorphism(homomorphism: Homomorphism, proofs: Proofs, most_nodes: int) -> tuple[Proofs, Ints]:
    """The image of validated proofs, and rows (output node, input node that it came from)."""
    given = dag_of(proofs)
    if homomorphism.failures and not homomorphism.transitions:
        raise NoHomomorphism(refusal(homomorphism, homomorphism.failures[0]))
    transition = np.empty(proofs.node_count, np.int32)
    _choose(given, choices_of(homomorphism, proofs.forms), transition)
    if homomorphism.failures:
        _require_templates(homomorphism, proofs, transition)

    forms = {form: number for number, form in enumerate(proofs.forms)}
    constants: dict[str, int] = {}
    templates = templates_of(homomorphism.transitions, forms, constants)
    symbols, values = proofs.symbols.extended(constants)
    needed = np.zeros(proofs.node_count, np.bool_)
    needed[proofs.roots] = True
    room = np.zeros(4, np.int64)
    _mark_needed(given, transition, templates, needed, room)
    require_room(proofs.name, *room)

    made = new_nodes(*room[:_SLOTS])
    sizes = proofs.node_count, room[_SLOTS], len(templates.form), room[NODES]
    images = _Images(*(np.empty(size, np.int32) for size in sizes))
    _instantiate(given, transition, templates, needed, values, made, images)
    roots, origin = images.nodes[images.start[proofs.roots]], images.origin
    if (templates.rule == CONTEXT).any():
        made, roots, copied = filled(made, roots, proofs.name, most_nodes)
        origin = origin[copied]
    output = as_proofs(made, roots, symbols, forms, homomorphism.target, like=proofs)
    return output, np.column_stack((np.arange(output.node_count, dtype=np.int32), origin))


def _require_templates(homomorphism: Homomorphism, proofs: Proofs, transition: Ints) -> None:
    """A step without a template does no harm unless it has made a root fail."""
    has_failed = np.array([*(it.case.has_failed for it in homomorphism.transitions), False])[transition]
    failed = proofs.roots[has_failed[proofs.roots]]
    while len(failed):
        children = proofs.children_of(failed[0])
        if not has_failed[children].any():
            raise NoHomomorphism(refusal(homomorphism, homomorphism.transitions[transition[failed[0]]].step))
        failed = children[has_failed[children]]


@kernel
def _choose(given: Dag, choices: DecisionTrees, transition: Ints) -> None:
    for node in range(len(transition)):
        rule = given.rule[node]
        choice = choices.of_leaf[given.form[node]] if rule == NO_RULE else choices.of_rule[rule]
        while choice >= len(choices.case):
            test = choice - len(choices.case)
            child = given.children[given.child_start[node] + choices.position[test]]
            choice = choices.branches[choices.branch_start[test] + choices.case[transition[child]]]
        transition[node] = choice


@kernel
def _mark_needed(given: Dag, transition: Ints, templates: Templates, needed: Flags, room: Longs) -> None:
    """Pass `needed` down to what templates use, and size the output."""
    for node in range(len(needed) - 1, -1, -1):
        chosen = transition[node]
        if needed[node] and chosen == AS_IT_IS:
            room[NODES] += 1
            room[_SLOTS] += 1
            room[ARGS] += given.arg_start[node + 1] - given.arg_start[node]
        elif needed[node]:
            first, end = templates.start[chosen], templates.start[chosen + 1]
            for part in range(first, end):
                if templates.position[part] == NO_PREMISE:
                    room[NODES] += 1
                else:
                    needed[given.children[given.child_start[node] + templates.position[part]]] = True
            room[_SLOTS] += templates.root_start[chosen + 1] - templates.root_start[chosen]
            room[ARGS] += templates.arg_start[end] - templates.arg_start[first]
            room[CHILDREN] += templates.child_start[end] - templates.child_start[first]


@kernel
def _instantiate(
    given: Dag,
    transition: Ints,
    templates: Templates,
    needed: Flags,
    constants: Ints,
    made: Nodes,
    images: _Images,
) -> None:
    count = 0
    for node in range(len(needed)):
        if not needed[node]:
            continue
        chosen = transition[node]
        images.start[node] = count
        if chosen == AS_IT_IS:
            for at in range(given.arg_start[node], given.arg_start[node + 1]):
                add_arg(made, given.args[at])
            images.nodes[count] = close_node(made, given.form[node], NO_RULE)
            images.origin[images.nodes[count]] = node
            count += 1
            continue
        for part in range(templates.start[chosen], templates.start[chosen + 1]):
            if templates.position[part] == NO_PREMISE:
                _make(given, node, templates, part, constants, made, images)
            else:
                child = given.children[given.child_start[node] + templates.position[part]]
                images.of_part[part] = images.nodes[images.start[child] + templates.slot[part]]
        for at in range(templates.root_start[chosen], templates.root_start[chosen + 1]):
            images.nodes[count] = images.of_part[templates.roots[at]]
            count += 1


@inlined
def _make(
    given: Dag, node: int, templates: Templates, part: int, constants: Ints, made: Nodes, images: _Images
) -> None:
    for at in range(templates.arg_start[part], templates.arg_start[part + 1]):
        holder, index = templates.holder[at], templates.argument[at]
        if holder == CONSTANT:
            add_arg(made, constants[index])
        elif holder == LATER:
            add_arg(made, ~index)
        elif holder == PART:
            add_arg(made, made.dag.args[made.dag.arg_start[images.of_part[templates.part[at]]] + index])
        else:
            held = node if holder == OWN else given.children[given.child_start[node] + holder]
            add_arg(made, given.args[given.arg_start[held] + index])
    for at in range(templates.child_start[part], templates.child_start[part + 1]):
        add_child(made, images.of_part[templates.children[at]])
    images.of_part[part] = close_node(made, templates.form[part], templates.rule[part])
    images.origin[images.of_part[part]] = node
