"""The child process in which Nemo runs, since it can panic, fill the memory, or never end.

It is run as a script, and imports nothing of msoc. Its argument is a folder with `job.json`, into which it
writes a CSV file for each table. In Nemo's own exports an IRI is bare, so `<12>` looks like `12`. Where such
an IRI may occur, a zero byte is put before it.
"""

from __future__ import annotations

import csv
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any

NOT_INSTALLED = 3
_XSD = "http://www.w3.org/2001/XMLSchema#"
_MISLEADING = re.compile(r'<[-0-9"_\0]')
_QUOTING = str.maketrans({"\\": "\\\\", '"': '\\"', "\r": "\\r", "\n": "\\n"})


def main(folder: Path) -> int:
    job = json.loads((folder / "job.json").read_text("utf-8"))
    sys.path[:] = job["search_path"]
    try:
        nemo = import_module("nmo_python")
    except ImportError as error:
        print(error, file=sys.stderr)
        return NOT_INSTALLED
    os.environ["RUST_BACKTRACE"] = "0"
    os.chdir(job["import_folder"])
    try:
        engine = nemo.NemoEngine(nemo.load_string(job["program"]))
        engine.reason()
        print("done", flush=True)
        for predicate, name in job["exported"].items():
            engine.write_result(predicate, nemo.NemoOutputManager(str(folder), True))
            (folder / name).touch()
            if job["marks_iris"]:
                _mark_iris(folder / name, engine.result(predicate))
        for predicate, name in job["unexported"].items():
            _write(
                folder / name, (it for row in engine.result(predicate) for it in product(*map(_fields, row)))
            )
    except BaseException as error:  # a panic is no `Exception`
        print(str(error) or type(error).__name__, file=sys.stderr)
        return 1
    os._exit(0)  # freeing Nemo's tables one by one would take long


def _mark_iris(path: Path, rows: Iterable[list[Any]]) -> None:
    csv.field_size_limit(2**31 - 1)
    with path.open(encoding="utf-8", newline="") as stream:
        pairs = (zip(*pair, strict=True) for pair in zip(csv.reader(stream), rows, strict=True))
        _write(draft := path.with_suffix(".marked"), ([_marked(*it) for it in row] for row in pairs))
    draft.replace(path)


def _marked(field: str, value: Any) -> str:
    return f"\0{field}" if type(value) is str and _MISLEADING.match(value) else field


def _fields(value: Any) -> Iterator[str]:
    """As an export would have it. Python cannot tell a float from a double, so that is both."""
    match value:
        case str():
            yield f"\0{value[1:-1]}" if value.startswith("<") else value
        case bool():
            yield f'"{str(value).lower()}"^^<{_XSD}boolean>'
        case int():
            yield str(value)
        case float():
            yield from (f'"{value!r}"^^<{_XSD}{kind}>' for kind in ("double", "float"))
        case _:
            text = f'"{value.value().translate(_QUOTING)}"'
            yield f"{text}@{value.language()}" if value.language() else f"{text}^^<{value.datatype()}>"


def _write(path: Path, rows: Iterable[Iterable[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
