"""How a Soufflé program drops facts that it has derived: its subsumptions, choice domains and size limits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from lark import Tree

from msoc.datalog.lowering import lower
from msoc.datalog.parsing import Node, items, kind_of, shape_of
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.souffle.declarations import Declarations


@dataclass
class Pruning:
    subsumptions: list[Rule] = field(default_factory=list)
    """Each derives the facts to drop. Its body starts with such a fact, and then the one that beats it."""
    keys: set[tuple[int, ...]] = field(default_factory=set)
    """The columns of each choice domain, from 0."""
    limit: str | None = None


def pruning_of(program: Program, relation: str) -> Pruning:
    if not (program.declarations and relations_of(program).pruning(relation)):
        return Pruning()
    return _prunings(program.declarations, program.word_size).get(relation, Pruning())


@lru_cache(maxsize=16)
def _prunings(declared: Declarations, bits: int | None) -> Mapping[str, Pruning]:
    """Few programs prune, so their text is read a second time for this."""
    from msoc.datalog.souffle import syntax
    from msoc.datalog.souffle.components import instantiated
    from msoc.datalog.souffle.inference import typed
    from msoc.datalog.souffle.reader import ProgramTerms
    from msoc.datalog.souffle.transfers import settings_of

    if not declared.text:
        return {}
    source, found = declared.text.source, defaultdict[str, Pruning](Pruning)
    for node, context in instantiated(source, syntax.PROGRAM.parse(source)):
        terms = ProgramTerms(source, declared, context)
        match shape_of(node):
            case "subsumption", beaten, better, body, *_:
                whole = Tree("conjunction", [beaten, better, body])
                for written in terms.rules(Tree("heads", [beaten]), whole):
                    rule = lower(typed(written, declared.columns, declared, bits, default="number"))[0]
                    if rule.head.predicate not in context.overridden:
                        found[rule.head.predicate].subsumptions.append(replace(rule, written=None))
            case "declaration", names, columns, qualifiers:
                for name in names.children:
                    for key in _keys(qualifiers, [column.children[0] for column in items(columns)]):
                        found[context.instance + name].keys.add(key)
            case "transfer", ".limitsize", paths, *settings:
                for relation in map(terms.qualify, paths.children):
                    found[relation].limit = settings_of(settings).get("n")
    return dict(found)


def _keys(qualifiers: Node, columns: list[str]) -> Iterator[tuple[int, ...]]:
    for choice in qualifiers.children:
        for key in choice.children if kind_of(choice) == "choice" else ():
            names = key.children if isinstance(key, Tree) else [key]
            yield tuple(at for at, column in enumerate(columns) if column in names)
