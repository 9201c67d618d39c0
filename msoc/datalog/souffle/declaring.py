"""Collects the declarations among a program's statements."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from msoc.datalog.parsing import Node, items, kind_of, shape_of, span_of
from msoc.datalog.souffle.components import NameScope
from msoc.datalog.souffle.declarations import Branch, Column, Declarations, Passage, Relation
from msoc.datalog.souffle.preprocessor.places import Preprocessed
from msoc.datalog.souffle.terms import path_of
from msoc.datalog.souffle.transfers import setting_of, settings_of
from msoc.errors import Source, Span

_TYPES = ("subtype", "record_type", "data_type", "symbol_type", "number_type")


def declarations_in(statements: Sequence[tuple[Node, NameScope]], text: Preprocessed) -> Declarations:
    """A type may be used before it is declared, so the names of all types come first."""
    types = {context.new_type(node.children[0]) for node, context in statements if kind_of(node) in _TYPES}
    declared = Declarations(text=text)
    for node, context in statements:
        match shape_of(node):
            case "subtype", name, parent, *_:
                declared.parents[context.new_type(name)] = context.full_type(parent, types)
            case "symbol_type" | "number_type" as kind, name:
                declared.parents[context.new_type(name)] = kind.removesuffix("_type")
            case "record_type", name, listed:
                declared.records[context.new_type(name)] = tuple(
                    it.type for it in _columns(listed, context, types)
                )
            case "data_type", name, *variants:
                declared.data_types.add(context.new_type(name))
                for branch, listed in (variant.children for variant in variants):
                    fields = tuple(column.type for column in _columns(listed, context, types))
                    declared.branches[context.instance + path_of(branch)] = Branch(
                        context.new_type(name), fields
                    )
            case "functor", name, listed, result, *stateful:
                operands = tuple(context.full_type(it.children[-1], types) for it in items(listed))
                declared.functors[f"@{name}"] = operands, context.full_type(result, types)
                declared.stateful.update(f"@{name}" for _ in stateful)
            case "declaration", names, listed, qualifiers:
                place = text.place(span_of(text.source, node))
                relation = _relation(listed, _columns(listed, context, types), qualifiers, place)
                declared.relations.update({context.instance + name: relation for name in names.children})
    _add_uses(declared, statements)
    declared.passages += _passages(declared, statements, text.source)
    return declared


def _relation(listed: Node | None, columns: tuple[Column, ...], qualifiers: Node, place: Span) -> Relation:
    names = [column.name for column in columns]
    keys = (key.children for it in qualifiers.children if kind_of(it) == "choice" for key in it.children)
    choices = tuple(tuple(names.index(name) for name in key if name in names) for key in keys)
    lattices = tuple(at for at, column in enumerate(items(listed)) if kind_of(column) == "lattice_column")
    words = {str(word) for word in qualifiers.children if kind_of(word) == "QUALIFIER"}
    words.update(["choice-domain"] * bool(choices), ["lattice"] * bool(lattices))
    return Relation(columns, frozenset(words), place, choices, lattices)


def _add_uses(declared: Declarations, statements: Sequence[tuple[Node, NameScope]]) -> None:
    """What other statements than its declaration say about a relation."""
    relations = declared.relations

    def qualify(name: str, qualifier: str) -> None:
        if name in relations:
            relations[name] = replace(relations[name], qualifiers=relations[name].qualifiers | {qualifier})

    declared.inputs.update({name: [{}] for name in relations if declared.has(name, "input")})
    for node, context in statements:
        match shape_of(node):
            case "transfer", ".input", paths, *settings:
                for name in (context.full_name(path_of(path), relations) for path in paths.children):
                    declared.inputs.setdefault(name, []).append(settings_of(settings))
            case "transfer", ".limitsize", paths, *settings:
                for name in (context.full_name(path_of(path), relations) for path in paths.children):
                    qualify(name, "limitsize")
                    declared.size_limits[name] = settings_of(settings).get("n")
            case "subsumption", *_:
                atoms = (atom for atom in node.iter_subtrees_topdown() if atom.data == "atom")
                name, *others = (context.full_name(path_of(atom.children[0]), relations) for atom in atoms)
                if name not in context.overridden:
                    qualify(name, "subsumption")
                    declared.consulted.setdefault(name, set()).update(set(others) - {name})
            case "delta", name, source, _ if (watched := context.full_name(source, relations)) in relations:
                columns = (*relations[watched].columns, Column("iteration", "unsigned"))
                delta = Relation(columns, frozenset({"debug_delta"}), relations[watched].span)
                relations[context.instance + name] = delta
                declared.consulted[context.instance + name] = {watched}
            case "pragma", key, value:
                declared.pragmas.append((key[1:-1], setting_of(value or "")))


def _passages(
    declared: Declarations, statements: Sequence[tuple[Node, NameScope]], source: Source
) -> Iterator[Passage]:
    """All but those of facts and rules, which are noted as they are read."""

    def passages(kind: str, subjects: Iterable[str], node: Node) -> Iterator[Passage]:
        span, kind = span_of(source, node), "output" if kind == "printsize" else kind
        return (Passage(kind, subject, span.start, span.end) for subject in subjects)

    for node, context in statements:
        match shape_of(node):
            case "transfer", kind, paths, *_ if kind != ".limitsize":
                names = (context.full_name(path_of(path), declared.relations) for path in paths.children)
                yield from passages(kind[1:], names, node)
            case "declaration" | "delta", listed, _, qualifiers:
                own = [context.instance + name for name in getattr(listed, "children", [listed])]
                for word in qualifiers.children:
                    if word in ("input", "output", "printsize", "inline"):
                        yield from passages(str(word), own, word)
            case "pragma", key, _:
                yield from passages("pragma", [key[1:-1]], node)


def _columns(listed: Node | None, context: NameScope, types: set[str]) -> tuple[Column, ...]:
    pairs = (column.children for column in items(listed))
    return tuple(Column(str(name), context.full_type(written, types)) for name, written in pairs)
