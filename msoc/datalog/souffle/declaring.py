"""Collects the declarations among a program's statements."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from msoc.datalog.parsing import Node, items, kind_of, shape_of, span_of
from msoc.datalog.souffle.components import Context
from msoc.datalog.souffle.declarations import Column, Declarations, Relation
from msoc.datalog.souffle.preprocessor.places import Preprocessed
from msoc.datalog.souffle.terms import path_of
from msoc.datalog.souffle.transfers import settings_of

_TYPES = ("subtype", "record_type", "data_type", "symbol_type", "number_type")


def declarations_in(statements: Sequence[tuple[Node, Context]], text: Preprocessed) -> Declarations:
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
            case "data_type", name, *_:
                declared.data_types.add(context.new_type(name))
            case "functor", name, listed, result, *stateful:
                operands = tuple(context.full_type(it.children[-1], types) for it in items(listed))
                declared.functors[f"@{name}"] = operands, context.full_type(result, types)
                declared.stateful.update(f"@{name}" for _ in stateful)
            case "declaration", names, listed, qualifiers:
                words = {
                    "choice-domain" if kind_of(it) == "choice" else str(it) for it in qualifiers.children
                }
                words.update("lattice" for column in items(listed) if kind_of(column) == "lattice_column")
                place = text.place(span_of(text.source, node))
                relation = Relation(_columns(listed, context, types), frozenset(words), place)
                declared.relations.update({context.instance + name: relation for name in names.children})
    _add_uses(declared, statements)
    return declared


def _add_uses(declared: Declarations, statements: Sequence[tuple[Node, Context]]) -> None:
    """What other statements than its declaration say about a relation."""
    relations = declared.relations
    declared.inputs.update({name: [{}] for name in relations if declared.has(name, "input")})
    for node, context in statements:
        match shape_of(node):
            case "transfer", ".input", paths, *settings:
                for name in (context.full_name(path_of(path), relations) for path in paths.children):
                    declared.inputs.setdefault(name, []).append(settings_of(settings))
            case "subsumption", atom, *_:
                name = context.full_name(path_of(atom.children[0]), relations)
                if name in relations and name not in context.overridden:
                    relations[name] = replace(
                        relations[name], qualifiers=relations[name].qualifiers | {"subsumption"}
                    )


def _columns(listed: Node | None, context: Context, types: set[str]) -> tuple[Column, ...]:
    pairs = (column.children for column in items(listed))
    return tuple(Column(str(name), context.full_type(written, types)) for name, written in pairs)
