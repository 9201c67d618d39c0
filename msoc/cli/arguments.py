"""The commands and their flags."""

from __future__ import annotations

import argparse
import os
import sys
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import fields

from msoc import __version__
from msoc.cli import help
from msoc.formats.names import FORMATS
from msoc.limits import LARGEST_LIMIT, Limits

_PROOF = "a proof file in any format, gzipped or not; - is standard input"
_SPEC = "a .mso file"
_SPEC_OR_FOLDER = "a .mso file, or a folder written by `msoc rewrite`"
_ORIGINAL = "the program as its author wrote it, .rls or .dl"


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
    for declare in (_run, _compile, _check, _validate, _query, _explain, _derive, _rewrite, _verify, _show):
        name = declare.__name__.lstrip("_")
        summary, description, examples = help.COMMANDS[name]
        command = commands.add_parser(
            name,
            help=summary,
            description=textwrap.fill(description, 78),
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.set_defaults(command=name)
        declare(command)
        _loudness(command)
        command.usage = _usage(command)
    if not words:
        parser.exit(2, parser.format_help())
    if words[0] in commands.choices:
        # Only a parser without sub-commands lets flags stand between the files.
        return commands.choices[words[0]].parse_intermixed_args(words[1:])
    return parser.parse_args(words)


def limits_of(arguments: Namespace) -> Limits:
    return Limits(**{limit.name: getattr(arguments, limit.name) for limit in fields(Limits)})


def _run(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help=_SPEC_OR_FOLDER)
    _many_proofs(command)
    _engine(command)
    command.add_argument(
        "--no-check",
        dest="check",
        action="store_false",
        help="do not compare the output's roots and leaves with the input's",
    )
    command.add_argument(
        "--scheduler", metavar="ADDRESS", help="spread the files over this Dask cluster; needs -o DIR"
    )
    _limits(command)


def _compile(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help=_SPEC_OR_FOLDER)
    _out(command, "FILE", "write a Python module whose run(proof) applies the spec")
    _limits(command)


def _check(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help=_SPEC)
    command.add_argument("input", metavar="INPUT", help="proofs under the spec's source program")
    command.add_argument("output", metavar="OUTPUT", help="what they are claimed to become")
    _limits(command)


def _validate(command: ArgumentParser) -> None:
    command.add_argument(
        "program",
        metavar="PROGRAM",
        nargs="?",
        help="a .rls or .dl file (default: the rules that PROOF lists)",
    )
    command.add_argument("proof", metavar="PROOF", help=_PROOF)
    _limits(command)


def _query(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help="a .mso file, for its source program and its macros")
    command.add_argument("proof", metavar="PROOF", help=_PROOF)
    command.add_argument("formula", metavar="FORMULA", help="a formula with free element variables")
    command.add_argument("--json", action="store_true", help="print each answer as a line of JSON")
    _engine(command)
    _limits(command)


def _explain(command: ArgumentParser) -> None:
    command.add_argument("original", metavar="ORIGINAL", help=_ORIGINAL)
    _many_proofs(command)
    command.add_argument(
        "--rewritten", metavar="PROGRAM", help="the program that ran (default: the rules in the proof file)"
    )
    command.add_argument("--method", choices=("homomorphism", "rederive"), help="force one way")
    _limits(command)


def _derive(command: ArgumentParser) -> None:
    command.add_argument("original", metavar="ORIGINAL", help=_ORIGINAL)
    command.add_argument("rewritten", metavar="REWRITTEN", help="the program that the engine runs")
    _out(command, "SPEC", "write the spec here (default: standard output)")


def _rewrite(command: ArgumentParser) -> None:
    command.add_argument("program", metavar="PROGRAM", help=_ORIGINAL)
    command.add_argument("steps", metavar="STEP", nargs="+", help="applied from left to right; see below")
    command.add_argument(
        "--output",
        metavar="PRED",
        action="append",
        required=True,
        help="a predicate whose facts must stay the same; repeat it for several",
    )
    _out(command, "DIR", "the folder for program.rls and the specs", required=True)


def _verify(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help=_SPEC_OR_FOLDER)
    command.add_argument("--counterexample", metavar="FILE", help="save a proof that the spec fails on")
    _format(command)
    command.add_argument(
        "--max-size", metavar="N", type=_count, help="search what cannot be proved on proofs up to this size"
    )
    _limits(command)


def _show(command: ArgumentParser) -> None:
    command.add_argument("proof", metavar="PROOF", help=_PROOF)
    command.add_argument("--program", metavar="PROGRAM", help="supplies rules, rule names and prefixes")
    _out(command, "OUT", "write here (default: standard output)")
    _format(command)
    _limits(command)


def _many_proofs(command: ArgumentParser) -> None:
    command.add_argument("proofs", metavar="PROOF", nargs="+", help=_PROOF)
    _out(command, "OUT", "a file for all proofs, or a folder for a file each (default: standard output)")
    _format(command)
    command.add_argument(
        "-j", "--jobs", metavar="N", type=_count, default=_cores(), help="threads (default: %(default)s)"
    )


def _out(command: ArgumentParser, metavar: str, meaning: str, *, required: bool = False) -> None:
    command.add_argument("-o", "--out", metavar=metavar, type=_path, required=required, help=meaning)


def _format(command: ArgumentParser) -> None:
    default = "by the file's extension, text on a terminal, or else the input's"
    command.add_argument(
        "--to", metavar="FORMAT", choices=FORMATS, help=f"one of {', '.join(FORMATS)} (default: {default})"
    )


def _engine(command: ArgumentParser) -> None:
    command.add_argument(
        "--engine",
        choices=("automata", "reference"),
        default="automata",
        help="the reference evaluator is slow and plain (default: %(default)s)",
    )


def _limits(command: ArgumentParser) -> None:
    group = command.add_argument_group("limits", "Past one of these, msoc stops with exit code 2.")
    for limit in fields(Limits):
        flag = "--" + limit.name.replace("_", "-")
        meaning = f"{help.LIMITS.get(limit.name, '')} (default: {limit.default:,})"
        group.add_argument(flag, metavar="N", type=_count, default=limit.default, help=meaning)


def _loudness(command: ArgumentParser) -> None:
    command.add_argument("-q", "--quiet", action="store_true", help="print no progress and no notes")
    command.add_argument("-v", "--verbose", action="store_true", help="print every step of progress")


def _usage(command: ArgumentParser) -> str:
    """The required arguments. Argparse would bury them under every flag."""
    shapes: dict[object, str] = {"+": "{}...", "?": "[{}]"}
    words = [
        " ".join([*action.option_strings[:1], shapes.get(action.nargs, "{}").format(action.metavar)])
        for action in command._actions
        if action.required or not action.option_strings
    ]
    return " ".join(["%(prog)s", *words, "[options]"])


def _count(text: str) -> int:
    """Such as `500`, `20,000` or `1e9`."""
    try:
        number = float(text.replace(",", ""))
    except ValueError:
        number = 0.0
    if not (1 <= number <= LARGEST_LIMIT and number.is_integer()):
        raise argparse.ArgumentTypeError(f"`{text}` is not a whole number from 1 to 2^62")
    return int(number)


def _path(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return text


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
