"""`msoc examples`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from msoc.api.destinations import write_bytes, writing_to
from msoc.cli.help import Help
from msoc.cli.printing import counted, print_lines
from msoc.errors import Diagnostic, InputError
from msoc.files import resource

FOLDERS = ("examples", "specs")

HELP = Help(
    "copy the example programs and specs",
    "Copy the folders examples/ and specs/, which come with msoc and which its manual uses. No file of yours "
    "is replaced.",
    """\
examples:
  msoc examples          into the current folder
  msoc examples try/""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument(
        "folder", metavar="DIR", nargs="?", default=".", help="where they go (default: here)"
    )


def execute(arguments: Namespace) -> int:
    folder = Path(arguments.folder)
    copies = {
        folder / name / path.relative_to(resource(name)): path.read_bytes()
        for name in FOLDERS
        for path in sorted(resource(name).rglob("*"))
        if path.is_file() and "__pycache__" not in path.relative_to(resource(name)).parts
    }
    for path, content in copies.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            note = "move it away, or name another folder: msoc examples DIR"
            raise InputError(
                Diagnostic(f"{path} differs from msoc's own, so nothing is copied", notes=(note,))
            )
    for path, content in copies.items():
        if not path.exists():
            with writing_to(path):
                path.parent.mkdir(parents=True, exist_ok=True)
            write_bytes(content, path)
    print_lines(
        [f"{counted(len(copies), 'file')} are in {' and '.join(f'{folder / it}/' for it in FOLDERS)}"]
    )
    return 0
