import shutil
from pathlib import Path

import pytest

from msoc.datalog.load import parse_fact
from msoc.datalog.printing import show_literal

needs_souffle = pytest.mark.skipif(not shutil.which("souffle"), reason="needs Soufflé")


def save(files):
    for name, content in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def texts(tables, rows):
    return sorted(tuple(tables.values[cell] for cell in row) for row in rows)


def shown(tables, predicate, role="rows"):
    """The facts in msoc's spelling, in one line."""
    rows = getattr(tables, role)(predicate)
    return " ".join(sorted(show_literal(tables.fact(predicate, row)) for row in rows))


def facts(*written):
    return list(map(parse_fact, written))
