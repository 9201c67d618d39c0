"""`msoc lsp`."""

from __future__ import annotations

from argparse import SUPPRESS, ArgumentParser, Namespace
from importlib.util import find_spec

from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.help import Help
from msoc.errors import InputError

HELP = Help(
    "serve an editor of .mso files",
    "Speak the Language Server Protocol on standard input and output: errors as you type, completion, a "
    "rule's text on hover, and a jump to a rule, macro or component. Your editor starts this command.",
    """\
examples:
  msoc lsp --param most=50   with the options that the programs need

in Neovim:
  vim.lsp.config('msoc', {cmd = {'msoc', 'lsp'}, filetypes = {'mso'}})""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("--stdio", action="store_true", help=SUPPRESS)  # VS Code adds it
    add_engine_options(command)


def execute(arguments: Namespace) -> int:
    if find_spec("pygls") is None:
        raise InputError('the language server needs pygls: run `pip install ".[lsp]"` in a clone of msoc')

    from msoc.cli.language_server import serve

    serve(options_of(arguments))
    return 0
