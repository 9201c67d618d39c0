"""Slips that may be why a fact is missing: a misspelt name, or a row that the engine dropped on import."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import islice

from msoc.asking.nearest import bare, is_slip, nearest, similar_value
from msoc.asking.neighbourhood import Neighbour, Neighbourhood
from msoc.asking.wording import Wording
from msoc.datalog.terms import Atom, Constant, Variable
from msoc.errors import suggestion

_MOST_SHOWN = 4
_FACTS_EXAMINED = 40
_ROWS_COMPARED = 100


def suspects(around: Neighbourhood, shown: Collection[Neighbour], wording: Wording) -> list[str]:
    """A sentence on each. The missing facts that are shown come first, and then those nearest to the goal."""
    model, program = around.inquiry.model, around.inquiry.program
    of_database = (
        node
        for node in dict.fromkeys([*shown, *around.nodes])
        if node.goal.predicate
        and not node.holds
        and (not node.rules or node.goal.predicate in program.imported)
    )
    sentences, explained = dict[str, None](), set[Constant]()
    for node in islice(of_database, _FACTS_EXAMINED):
        fact = around.atom(node.goal)
        sure = zip(fact.arguments, node.goal.cells, strict=True)
        values = {value for value, cell in sure if isinstance(value, Constant) and cell not in node.guessed}
        words = [value.text.partition("^^<")[0].strip('"<>') for value in values]
        for row in model.tables.dropped(fact.predicate, max(words, key=len)) if words else ():
            if set(map(bare, values)) <= {bare(Constant(cell.strip())) for cell in row.cells}:
                sentences[f"The engine dropped the row at {row.place}: {row.reason}."] = None
                explained |= values
        if model.table(fact.predicate).size:
            is_guess = not node.guessed.isdisjoint(node.goal.cells)
            for other in () if is_guess else _look_alikes(around, fact, is_shown=node in shown):
                pair = f"{wording.literal(fact)} is missing, but there is {wording.placed(other)}"
                sentences[f"{pair}. Is one misspelt?"] = None
        elif fact.predicate not in program.derived | program.imported and node in shown:
            known = program.derived | program.imported | {stated.predicate for stated in program.facts}
            advice = "".join(f"; {question}" for question in suggestion(fact.predicate, known)) or "."
            sentences[f"`{fact.predicate}` has no facts, rules or import{advice}"] = None
    return [*_unknown_values(around, explained, wording), *islice(sentences, _MOST_SHOWN)]


def _unknown_values(
    around: Neighbourhood, explained: Collection[Constant], wording: Wording
) -> Iterator[str]:
    """Of the question. A number is no name, so it cannot be misspelt."""
    model = around.inquiry.model
    for value in dict.fromkeys(around.atom(around.root.goal).arguments):
        is_name = isinstance(value, Constant) and not value.text.lstrip("-")[:1].isdigit()
        if (
            isinstance(value, Constant)
            and is_name
            and value not in explained
            and model.values.number(value) >= len(model.values.symbols)
        ):
            meant = similar_value(model, value)
            advice = f"; did you mean {wording.value(meant)}?" if meant else "."
            yield f"The value {wording.value(value)} occurs nowhere in these results{advice}"


def _look_alikes(around: Neighbourhood, fact: Atom, *, is_shown: bool) -> Iterator[Atom]:
    """Of a fact that is not shown, only kind or case may differ. Chance would give similar names."""
    model = around.inquiry.model
    columns = [column for column, term in enumerate(fact.arguments) if isinstance(term, Constant)]
    if is_shown:
        near = nearest(model, fact, 1)
        yield from (
            other for other in near if all(is_slip(fact.arguments[at], other.arguments[at]) for at in columns)
        )
        return
    for column in columns:
        pattern = Atom(
            fact.predicate, (*fact.arguments[:column], Variable("other"), *fact.arguments[column + 1 :])
        )
        if model.count_like(pattern) <= _ROWS_COMPARED:
            others = map(model.atom, model.like(pattern))
            yield from (
                other for other in others if bare(other.arguments[column]) == bare(fact.arguments[column])
            )
