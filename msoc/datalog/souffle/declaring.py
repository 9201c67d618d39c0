"""Collects the declarations among a program's statements."""

from __future__ import annotations

from collections.abc import Sequence

from msoc.datalog.parsing import Node, items, kind_of, shape_of, span_of
from msoc.datalog.souffle.components import Context
from msoc.datalog.souffle.declarations import Column, Declarations, Relation
from msoc.datalog.souffle.preprocessor.places import Preprocessed

_TYPES = ("subtype", "record_type", "data_type", "symbol_type", "number_type")


def declarations_in(statements: Sequence[tuple[Node, Context]], text: Preprocessed) -> Declarations:
    """A type may be used before it is declared, so the names of all types come first."""
    types = {context.instance + node.children[0] for node, context in statements if kind_of(node) in _TYPES}
    declared = Declarations(text=text)
    for node, context in statements:
        match shape_of(node):
            case "subtype", name, parent, *_:
                declared.parents[context.instance + name] = context.full_type(parent, types)
            case "symbol_type" | "number_type" as kind, name:
                declared.parents[context.instance + name] = kind.removesuffix("_type")
            case "record_type", name, listed:
                declared.records[context.instance + name] = tuple(
                    it.type for it in _columns(listed, context, types)
                )
            case "data_type", name, *_:
                declared.data_types.add(context.instance + name)
            case "functor", name, listed, result, *_:
                operands = tuple(context.full_type(it.children[-1], types) for it in items(listed))
                declared.functors[f"@{name}"] = operands, context.full_type(result, types)
            case "declaration", names, listed, qualifiers:
                words = {
                    "choice-domain" if kind_of(it) == "choice" else str(it) for it in qualifiers.children
                }
                words.update("lattice" for column in items(listed) if kind_of(column) == "lattice_column")
                place = text.place(span_of(text.source, node))
                relation = Relation(_columns(listed, context, types), frozenset(words), place)
                declared.relations.update({context.instance + name: relation for name in names.children})
    return declared


def _columns(listed: Node | None, context: Context, types: set[str]) -> tuple[Column, ...]:
    pairs = (column.children for column in items(listed))
    return tuple(Column(str(name), context.full_type(written, types)) for name, written in pairs)
