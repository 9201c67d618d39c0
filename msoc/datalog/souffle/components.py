"""Puts the statements of a component in the place of each `.init` of it."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from msoc.datalog.parsing import Node, items, kind_of, span_of, too_deep
from msoc.datalog.souffle.terms import path_of
from msoc.datalog.statements import refuse
from msoc.errors import Diagnostic, LimitError, Source, suggestion
from msoc.limits import MAX_NESTING

_MAX_WORK = 200_000


@dataclass(frozen=True)
class NameScope:
    """What gives the names in a statement their meaning."""

    instance: str = ""
    """`g.` for a statement of the component that `.init g` instantiates."""
    arguments: Mapping[str, str] = field(default_factory=dict)
    """What the parameters of the component stand for."""
    overridden: frozenset[str] = frozenset()
    """The relations whose rules and facts do not count, because a derived component overrides them."""

    def full_name(self, name: str, declared: Container[str]) -> str:
        """The innermost instance that declares the name has it."""
        instance = self.instance
        while instance and instance + name not in declared:
            instance = instance[: instance.rfind(".", 0, -1) + 1]
        return instance + name

    def new_type(self, name: str) -> str:
        """The full name of a type that is declared here. A parameter may supply it."""
        return self.instance + self.arguments.get(name, name)

    def full_type(self, name: str, declared: Container[str]) -> str:
        name = path_of(name)
        return self.full_name(self.arguments.get(name, name), declared)


@dataclass(eq=False)
class _Component:
    """The whole program counts as one, without parameters and bases."""

    body: list[Node]
    parameters: list[str] = field(default_factory=list)
    bases: list[Node] = field(default_factory=list)
    enclosing: _Component | None = None

    @cached_property
    def members(self) -> dict[str, _Component]:
        nested = (node.children for node in self.body if kind_of(node) == "component")
        return {
            head.children[0]: _Component(body.children, items(head.children[1]), bases.children, self)
            for head, bases, body in nested
        }


def instantiated(source: Source, program: Node) -> list[tuple[Node, NameScope]]:
    """The statements in the order of the text, those of a component's bases before its own."""
    return list(_Instantiation(source).statements(_Component(program.children), NameScope(), 0))


class _Instantiation:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.work = 0

    def statements(
        self, component: _Component, context: NameScope, depth: int
    ) -> Iterator[tuple[Node, NameScope]]:
        overridden = {
            context.instance + node.children[0] for node in component.body if kind_of(node) == "override"
        }
        inherited = replace(context, overridden=context.overridden | overridden)
        for base in component.bases:
            yield from self.use(base, component.enclosing, inherited, depth + 1)
        for node in component.body:
            if kind_of(node) == "instance":
                name, template = node.children
                inner = NameScope(f"{context.instance}{name}.", context.arguments)
                yield from self.use(template, component, inner, depth + 1)
            else:
                yield node, context

    def use(
        self, template: Node, scope: _Component | None, context: NameScope, depth: int
    ) -> Iterator[tuple[Node, NameScope]]:
        """A component sees its own parameters only, and none of those of its user."""
        word, listed = template.children
        name, *arguments = (context.arguments.get(word, word) for word in (word, *items(listed)))
        span = span_of(self.source, template)
        if not (component := self.find(name, scope, context, template, depth)):
            near = suggestion(name, (name for visible in _outwards(scope) for name in visible.members))
            refuse(f"there is no component `{name}`", span, *near)
        if len(arguments) != len(component.parameters):
            wanted = ", ".join(component.parameters)
            refuse(
                f"the component `{name}` takes {f'the arguments <{wanted}>' if wanted else 'no arguments'}",
                span,
            )
        self.spend(len(component.body), template, depth)
        given = dict(zip(component.parameters, arguments, strict=True))
        return self.statements(component, replace(context, arguments=given), depth)

    def find(
        self, name: str, scope: _Component | None, context: NameScope, user: Node, depth: int
    ) -> _Component | None:
        """From the scope outwards: among the components that each has, and those that it inherits."""
        for visible in _outwards(scope):
            if found := self.member(name, visible, context, user, depth):
                return found
        return None

    def member(
        self, name: str, owner: _Component, context: NameScope, user: Node, depth: int
    ) -> _Component | None:
        self.spend(0, user, depth)
        if name in owner.members:
            return owner.members[name]
        for word in (base.children[0] for base in owner.bases):
            # A parameter may hide a component of its name, but only for the component that has the parameter.
            meant = context.arguments.get(word, word) if word in owner.parameters else word
            base = self.find(meant, owner.enclosing, context, user, depth + 1)
            if base and base is not owner and (found := self.member(name, base, context, user, depth + 1)):
                return found
        return None

    def spend(self, statements: int, user: Node, depth: int) -> None:
        self.work += 1 + statements
        if depth > MAX_NESTING:
            raise too_deep(span_of(self.source, user))
        if self.work > _MAX_WORK:
            message = "the instances of components make this program too large"
            raise LimitError(Diagnostic(message, span_of(self.source, user)))


def _outwards(scope: _Component | None) -> Iterator[_Component]:
    while scope:
        yield scope
        scope = scope.enclosing
