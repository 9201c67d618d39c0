"""Proofs as one self-contained web page. It holds them as arrays, and its script draws the rows."""

from __future__ import annotations

import json
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import PurePath
from typing import Any, BinaryIO, NamedTuple

from msoc.datalog.program import Program
from msoc.datalog.terms import Atom
from msoc.errors import InputError
from msoc.formats.drawing.drawing import Drawing, drawing_of
from msoc.formats.drawing.figure import Figure, Kind, Rows
from msoc.formats.drawing.naming import Naming, spelt
from msoc.formats.drawing.printable import printable
from msoc.formats.drawing.runs import long_runs
from msoc.formats.drawing.spelling import spelling_of
from msoc.formats.drawing.view import WHOLE, View
from msoc.proofs.model import Explanation, Proofs
from msoc.templating import render

_METHODS = {"spec": "by a spec", "homomorphism": "by a homomorphism", "rederive": "by re-derivation"}
_KIND_NUMBERS = {kind: number for number, kind in enumerate(Kind)}


class _Pane(NamedTuple):
    title: str
    note: str
    left_out: list[str]
    arrays: dict[str, Any]


def write(
    proofs: Proofs, stream: BinaryIO, explanation: Explanation | None = None, view: View = WHOLE
) -> None:
    result = drawing_of(proofs, explanation, view)
    name = printable(PurePath((explanation.input if explanation else proofs).name).name)
    if not (explanation and (method := _METHODS.get(explanation.method))):
        _write_page(name, result, [_pane("Proof", "", result)], None, view, stream)
        return
    given = Drawing(explanation.input, None, view)
    with suppress(InputError):  # the rewritten rules may have dropped that argument
        given.follow_view()
    given.naming = result.naming = Naming([given, result])
    panes = [
        _pane("Before", "under the rewritten rules", given),
        _pane("After", f"under the original rules, {method}", result),
    ]
    origins = None if explanation.origins is None else _origins(explanation.origins.tolist(), given, result)
    _write_page(name, result, panes, origins, view, stream)


def write_figure(rows: Rows, stream: BinaryIO) -> None:
    facts = {"constants": [], "forms": [[rows.fact(node)] for node in rows.shown]}
    nothing = _flat([[] for _ in rows.shown])
    arrays = _shape(rows, {node: node for node in rows.shown}) | {
        "full": facts,
        "form": rows.shown,
        "args": nothing,
        "bindings": nothing,
        "places": _texts(map(rows.label, rows.shown)),
        "captions": _texts("\n".join(rows.captions(node)) for node in rows.shown),
    }
    _write_page(rows.title, rows, [_Pane(rows.title, "", [], arrays)], None, WHOLE, stream)


def _write_page(
    name: str,
    result: Figure,
    panes: list[_Pane],
    origins: dict[str, Any] | None,
    view: View,
    stream: BinaryIO,
) -> None:
    contents = {
        "sides": [pane.arrays for pane in panes],
        "kinds": list(Kind),
        "origins": origins,
        "areProofs": result.counts_roots,
    }
    # Without a `<`, nothing in the data can end the script element that holds it.
    data = json.dumps(contents, separators=(",", ":")).replace("<", "\\u003c")
    sections = result.sections()
    page = render(
        "viewer/page.html.j2",
        name=name,
        panes=panes,
        view=view,
        alerts=result.alerts(),
        # A drawing's sentences on what is left out stand in its pane.
        closing=[]
        if result.counts_roots
        else [line for title, lines in sections if not title for line in lines],
        sections=[section for section in sections if section.title],
        are_proofs=result.counts_roots,
        data=data,
        fingerprint=zlib.crc32(f"{data}{view}".encode(errors="replace")),
    )
    stream.write(page.encode())


def _origins(rows: list[list[int]], given: Drawing, result: Drawing) -> dict[str, Any]:
    """The pairs that are shown, and for each side, how many partners of a node are not."""
    before, after = ({node: number for number, node in enumerate(it.shown)} for it in (given, result))
    merged_before, merged_after = given.renumbered.tolist(), result.renumbered.tolist()
    pairs: list[int] = []
    unseen: tuple[Counter[int], Counter[int]] = Counter(), Counter()
    for step, origin in dict.fromkeys((merged_after[step], merged_before[origin]) for step, origin in rows):
        if step in after and origin in before:
            pairs += after[step], before[origin]
        elif step in after and origin >= 0:
            unseen[1][after[step]] += 1
        elif origin in before and step >= 0:
            unseen[0][before[origin]] += 1
    return {"pairs": pairs, "unseen": unseen, "flags": result.flags}


def _pane(title: str, note: str, drawing: Drawing) -> _Pane:
    """Only what is shown goes into the page, numbered anew."""
    nodes = drawing.shown
    number = {node: position for position, node in enumerate(nodes)}
    values: dict[int, int] = {}

    def renumbered(rows: Iterable[list[int]]) -> dict[str, list[int]]:
        return _flat([[values.setdefault(value, len(values)) for value in row] for row in rows])

    arrays = _shape(drawing, number) | {
        "form": [drawing.form[node] for node in nodes],
        "rule": [drawing.rule[node] for node in nodes],
        "args": renumbered(map(drawing.arguments, nodes)),
        "bindings": renumbered(map(drawing.binding, nodes)),
        "places": _texts(map(drawing.place, nodes)),
        "sentences": _texts(map(drawing.sentence, nodes)),
        "captions": _texts("\n".join(drawing.findings(node)) for node in nodes),
        "positions": {number[node]: kept for node, kept in drawing.followed.items() if node in number},
        "runs": {
            number[above]: {
                "steps": [number[step] for step in steps],
                "ends": [number[end] for end in ends],
                "words": drawing.words_for(steps),
            }
            for above, (steps, ends) in long_runs(drawing).items()
        },
        "rules": {
            index: {
                "name": rule.name,
                "place": rule.place,
                "text": "\n".join(rule.lines),
                "variables": list(map(drawing.variable, drawing.variables.get(index, ()))),
                "links": drawing.links.get(index),
            }
            for index, rule in drawing.rules.items()
        },
    }
    return _Pane(title, note, drawing.left_out(), arrays | _spellings(drawing, list(values)))


def _shape(figure: Figure, number: dict[int, int]) -> dict[str, Any]:
    return {
        "roots": [number[root] for root in figure.roots],
        "children": _flat([[number[child] for child in figure.children(node)] for node in figure.shown]),
        "kindOf": [_KIND_NUMBERS[figure.kind(node)] for node in figure.shown],
        "remarks": _texts(map(figure.remark, figure.shown)),
    }


def _spellings(drawing: Drawing, values: list[int]) -> dict[str, Any]:
    """Each way to spell the forms and the values, among which the reader chooses."""
    naming, forms = drawing.naming, {drawing.form[node] for node in drawing.shown}
    symbols = [drawing.symbols[max(value, ~value)] for value in values]
    plain = spelling_of(Program((), dialect=drawing.program.dialect))
    full, short = (
        {"constants": constants, "forms": {form: drawing.pieces(form, spelling) for form in forms}}
        for spelling, constants in (
            (plain, [spelt(plain, symbol) for symbol in symbols]),
            (naming.spelling, [naming.name(symbol, is_labelled=False) for symbol in symbols]),
        )
    )

    def changed(names: Iterable[str]) -> dict[int, str]:
        return _texts(
            name if name != plain else "" for name, plain in zip(names, short["constants"], strict=True)
        )

    return {
        "full": full,
        "short": None if short == full else short,
        "labels": changed(map(naming.name, symbols)) if naming.labels else {},
        "hex": changed(
            naming.name(symbol, is_hex=value < 0, is_labelled=False)
            for value, symbol in zip(values, symbols, strict=True)
        ),
        "origins": _texts(map(drawing.origin_of, symbols)) if naming.makers else {},
        "predicates": {
            form: printable(atom.predicate)
            for form in forms
            if len(drawing.forms[form]) == 1 and isinstance(atom := drawing.forms[form][0], Atom)
        },
    }


def _texts(texts: Iterable[str]) -> dict[int, str]:
    """Most nodes have none."""
    return {number: text for number, text in enumerate(texts) if text}


def _flat(rows: Sequence[list[int]]) -> dict[str, list[int]]:
    return {"start": list(accumulate(map(len, rows), initial=0)), "items": [it for row in rows for it in row]}
