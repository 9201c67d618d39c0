"""The names of the formats, and the file extensions that stand for them."""

from __future__ import annotations

import os
import re
from pathlib import PurePath

from msoc.errors import Diagnostic, InputError

CERTIFYING_FORMATS = ("tree", "graph", "ograph")
JSON_FORMATS = ("msoc", "nemo", "souffle", *CERTIFYING_FORMATS)
"""The formats that are read as well as written."""
DRAWN_FORMATS = ("text", "dot", "html")
"""The formats for people, which can leave parts of a proof out."""
FORMATS = (*JSON_FORMATS, "text", "dot", "graphml", "html", "leaves")

_BY_EXTENSION = {name: name for name in FORMATS} | {"txt": "text", "gv": "dot", "htm": "html"}
_PICTURES = ("svg", "png", "pdf", "jpg", "jpeg")


def format_for(path: str | os.PathLike[str]) -> str | None:
    """The format that a file's name asks for: `a.dot`, `a.tree.json.gz`. Plain `.json` asks for none."""
    name = re.sub(r"\.(gz|xz|bz2)$", "", PurePath(path).name.lower())
    extension = PurePath(name.removesuffix(".json")).suffix[1:]
    if extension in _PICTURES and not name.endswith(".json"):
        note = f"Graphviz draws one: msoc … --to dot | dot -T{extension} > {os.fspath(path)}"
        raise InputError(Diagnostic(f"msoc does not write .{extension} files", notes=(note,)))
    format = _BY_EXTENSION.get(extension)
    return None if name.endswith(".json") and format not in JSON_FORMATS else format
