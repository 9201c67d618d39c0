"""From a command line to a command and its arguments."""

from __future__ import annotations

import argparse
import sys
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from importlib import import_module

from msoc import __version__
from msoc.cli import flags, help
from msoc.cli.commands import NAMES


def parse_arguments(argv: Sequence[str] | None) -> Namespace:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = ArgumentParser(
        prog="msoc",
        description=help.ABOUT,
        epilog=help.OVERVIEW,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"msoc {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # Only the command that is called is imported.
    for name in [word for word in words[:1] if word in NAMES] or NAMES:
        module = import_module(f"msoc.cli.commands.{name.replace('-', '_')}")
        summary, description, examples = module.HELP
        command = commands.add_parser(
            name,
            help=summary,
            description=textwrap.fill(description, 78),
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.set_defaults(command=name, execute=module.execute)
        module.declare(command)
        flags.add_loudness(command)
        command.usage = _usage(command)
    if not words:
        parser.exit(2, parser.format_help())
    if words[0] in commands.choices:
        # Only a parser without sub-commands lets flags stand between the files.
        return commands.choices[words[0]].parse_intermixed_args(words[1:])
    return parser.parse_args(words)


def _usage(command: ArgumentParser) -> str:
    """The required arguments. Argparse would bury them under every flag."""
    shapes: dict[object, str] = {"+": "{}...", "?": "[{}]"}
    words = [
        " ".join([*action.option_strings[:1], shapes.get(action.nargs, "{}").format(action.metavar)])
        for action in command._actions
        if action.required or not action.option_strings
    ]
    return " ".join(["%(prog)s", *words, "[options]"])
