"""Proofs as one self-contained web page. It holds them as arrays, and its script draws the rows in view."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate
from pathlib import PurePath
from typing import Any, BinaryIO

from msoc.datalog.program import Dialect
from msoc.datalog.terms import Constant
from msoc.formats.drawing.drawing import Drawing
from msoc.formats.drawing.opened import ranges_of
from msoc.formats.drawing.outline import Kind
from msoc.formats.drawing.printable import printable
from msoc.formats.drawing.rules import listing
from msoc.formats.drawing.spelling import NemoSpelling
from msoc.formats.drawing.view import WHOLE, View
from msoc.proofs.model import Explanation, Proofs
from msoc.templating import render

_METHODS = {"spec": "by a spec", "homomorphism": "by a homomorphism", "rederive": "by re-derivation"}
_LONG_IRI = re.compile(r"<.{24,}([#/][^#/]+)>")
_KIND_NUMBERS = {kind: number for number, kind in enumerate(Kind)}


def write(
    proofs: Proofs, stream: BinaryIO, explanation: Explanation | None = None, view: View = WHOLE
) -> None:
    result = Drawing(proofs, view, ranges_of(explanation))
    result.warn_of_unknown_names()
    method = explanation and _METHODS.get(explanation.method)
    drawings = [Drawing(explanation.input, view), result] if explanation and method else [result]
    numbers = [{node: number for number, node in enumerate(drawing.shown)} for drawing in drawings]
    origins = None
    if method and explanation and explanation.origins is not None:
        before, after = numbers
        pairs = ((after.get(step), before.get(origin)) for step, origin in explanation.origins.tolist())
        origins = [node for pair in pairs if None not in pair for node in pair]
    shortest = _Shortest(drawings)
    data = {
        "sides": [_side(*side, shortest) for side in zip(drawings, numbers, strict=True)],
        "kinds": list(Kind),
        "origins": origins,
    }
    page = render(
        "viewer/page.html.j2",
        name=printable(PurePath(drawings[0].proofs.name).name),
        method=method,
        bindings=view.bindings,
        left_out=result.left_out(),
        rules="\n".join(listing(result.rules.values())),
        # Without a `<`, nothing in the data can end the script element that holds it.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )
    stream.write(page.encode())


def _side(drawing: Drawing, number: dict[int, int], shortest: _Shortest) -> dict[str, Any]:
    """Only what is shown goes into the page, numbered anew."""
    nodes = drawing.shown
    symbols: dict[int, int] = {}

    def values(rows: Iterable[list[int]]) -> dict[str, list[int]]:
        return _flat([[symbols.setdefault(value, len(symbols)) for value in row] for row in rows])

    args, bindings = values(drawing.args[node] for node in nodes), values(map(drawing.binding, nodes))
    forms = {drawing.form[node] for node in nodes}
    is_nemo = drawing.program.dialect is Dialect.NEMO
    full, short = (
        {
            "constants": [printable(spelling.expression(drawing.symbols[symbol])) for symbol in symbols],
            "forms": {form: drawing.pieces(form, spelling) for form in forms},
        }
        for spelling in ((NemoSpelling({}), shortest) if is_nemo else (drawing.spelling, drawing.spelling))
    )
    return {
        "full": full,
        "short": None if short == full else short,
        "rules": {
            index: {
                "name": rule.name,
                "place": rule.place,
                "text": "\n".join(rule.lines),
                "variables": list(map(drawing.variable, drawing.variables.get(index, ()))),
            }
            for index, rule in drawing.rules.items()
        },
        "kindOf": [_KIND_NUMBERS[drawing.kind(node)] for node in nodes],
        "form": [drawing.form[node] for node in nodes],
        "rule": [drawing.rule[node] for node in nodes],
        "args": args,
        "bindings": bindings,
        "children": _flat([[number[child] for child in drawing.children(node)] for node in nodes]),
        "sentences": {number[node]: text for node in nodes if (text := drawing.sentence(node))},
        "remarks": {number[node]: text for node in nodes if (text := drawing.remark(node))},
        "roots": [number[root] for root in drawing.roots],
    }


def _flat(rows: Sequence[list[int]]) -> dict[str, list[int]]:
    return {"start": list(accumulate(map(len, rows), initial=0)), "items": [it for row in rows for it in row]}


class _Shortest(NemoSpelling):
    """With the prefixes of both programs.

    A long constant that no prefix fits is cut to its last segment, if that tells it from all others.
    """

    def __init__(self, drawings: Sequence[Drawing]) -> None:
        prefixes = {name: iri for drawing in drawings for name, iri in drawing.program.prefixes.items()}
        super().__init__(prefixes, drawings[-1].program.base)
        texts = {symbol.text for drawing in drawings for symbol in drawing.symbols}
        tails = {text: found[1] for text in texts if (found := _LONG_IRI.fullmatch(text))}
        owners = Counter(tails.values())
        self._cut = {text: f"…{tail}" for text, tail in tails.items() if owners[tail] == 1}

    def constant(self, constant: Constant) -> str:
        text = super().constant(constant)
        return self._cut.get(text, text)
