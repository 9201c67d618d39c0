"""Proofs as one self-contained web page. It holds them as arrays, and its script draws the rows in view."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Mapping, Set
from pathlib import PurePath
from typing import Any, BinaryIO

from msoc.datalog.terms import Atom
from msoc.formats.drawing.printable import Drawing, printable
from msoc.proofs.model import Explanation, Proofs
from msoc.templating import render

_METHODS = {"spec": "by a spec", "homomorphism": "by a homomorphism", "rederive": "by re-derivation"}

# A string is matched too, so that nothing inside it is taken for an IRI. A predicate's IRI has no brackets.
_STRING_OR_IRI = re.compile(r'"(?:[^"\\]|\\.)*"|<([^<>\s]*)>|(?<![^\s~!])([A-Za-z][\w+.-]*:[^<>\s(]*)(?=\()')
_LOCAL_NAME = re.compile(r"[\w.%-]+")
_LONG_IRI = re.compile(r"<.{24,}([#/][^#/]+)>")


def write(proofs: Proofs, stream: BinaryIO, explanation: Explanation | None = None) -> None:
    sides = [explanation.input, proofs] if explanation else [proofs]
    prefixes = {name: iri for side in sides if side.program for name, iri in side.program.prefixes.items()}
    drawings = list(map(Drawing, sides))
    shorten = _Shortener(prefixes, {text for drawing in drawings for text in drawing.constants})
    origins = explanation.origins if explanation else None
    data = {
        "sides": [_side(drawing, shorten) for drawing in drawings],
        "origins": None if origins is None else origins.ravel().tolist(),
    }
    page = render(
        "viewer/page.html.j2",
        name=printable(PurePath(sides[0].name).name),
        method=_METHODS[explanation.method] if explanation else None,
        # Without a `<`, nothing in the data can end the script element that holds it.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )
    stream.write(page.encode())


def _side(drawing: Drawing, shorten: _Shortener) -> dict[str, Any]:
    proofs = drawing.proofs
    full, short = (
        {
            "constants": list(map(spell, drawing.constants)),
            "forms": [list(map(spell, pieces)) for pieces in drawing.forms],
            "rules": list(map(spell, drawing.rule_texts)),
        }
        for spell in (str, shorten)
    )
    return {
        "full": full,
        "short": None if short == full else short,
        "ruleNames": drawing.rule_names,
        "isAtom": [isinstance(form, Atom) for form in proofs.forms],
        "form": proofs.form.tolist(),
        "rule": drawing.rule,
        "argStart": proofs.arg_start.tolist(),
        "args": proofs.args.tolist(),
        "childStart": proofs.child_start.tolist(),
        "children": proofs.children.tolist(),
        "roots": drawing.roots,
    }


class _Shortener:
    """Replaces the IRIs in a text by prefixed names, with the longest prefix that fits.

    A long constant that no prefix fits is cut to its last segment, if that tells it from all others.
    """

    def __init__(self, prefixes: Mapping[str, str], constants: Set[str]) -> None:
        self._prefixes = sorted(prefixes.items(), key=lambda prefix: -len(prefix[1]))
        tails = {text: found[1] for text in constants if (found := _LONG_IRI.fullmatch(text))}
        owners = Counter(tails.values())
        self._cut = {text: f"…{tail}" for text, tail in tails.items() if owners[tail] == 1}

    def __call__(self, text: str) -> str:
        return _STRING_OR_IRI.sub(self._shortened, text)

    def _shortened(self, found: re.Match[str]) -> str:
        iri = found[1] or found[2] or ""
        for name, start in self._prefixes:
            if start and iri.startswith(start) and _LOCAL_NAME.fullmatch(iri, len(start)):
                return f"{name}:{iri[len(start) :]}"
        return self._cut.get(found[0], found[0])
