"""The arguments that several commands share."""

from __future__ import annotations

import argparse
import os
from argparse import ArgumentParser, Namespace
from dataclasses import fields

from msoc.cli import help
from msoc.cli.view_flags import add_view_flags
from msoc.formats.names import FORMATS
from msoc.limits import LARGEST_LIMIT, Limits

PROOF = "a proof file in any format, compressed or not; - is standard input"
SPEC = "a .mso file"
SPEC_OR_FOLDER = "a .mso file, or a folder written by `msoc rewrite`"
ORIGINAL = "the program as its author wrote it, .rls or .dl"


def add_proofs(command: ArgumentParser) -> None:
    command.add_argument("proofs", metavar="PROOF", nargs="+", help=PROOF)
    add_out(command, "OUT", "a file for all proofs, or a folder for a file each (default: standard output)")
    add_format(command)
    add_keep_going(command)
    add_view_flags(command)
    command.add_argument(
        "-j", "--jobs", metavar="N", type=count, default=_cores(), help="threads (default: %(default)s)"
    )


def add_keep_going(command: ArgumentParser) -> None:
    command.add_argument(
        "--keep-going", action="store_true", help="report each proof that fails, and go on with the others"
    )


def add_out(command: ArgumentParser, metavar: str, meaning: str, *, required: bool = False) -> None:
    command.add_argument("-o", "--out", metavar=metavar, type=_path, required=required, help=meaning)


def add_format(command: ArgumentParser) -> None:
    default = "by the file's extension, text on a terminal, or else the input's"
    command.add_argument(
        "--to", metavar="FORMAT", choices=FORMATS, help=f"one of {', '.join(FORMATS)} (default: {default})"
    )


def add_engine(command: ArgumentParser) -> None:
    command.add_argument(
        "--engine",
        choices=("automata", "reference"),
        default="automata",
        help="the reference evaluator is slow and plain (default: %(default)s)",
    )


def add_limits(command: ArgumentParser) -> None:
    group = command.add_argument_group("limits", "Past one of these, msoc stops with exit code 2.")
    for limit in fields(Limits):
        flag = "--" + limit.name.replace("_", "-")
        meaning = f"{help.LIMITS.get(limit.name, '')} (default: {limit.default:,})"
        group.add_argument(flag, metavar="N", type=count, default=limit.default, help=meaning)


def limits_of(arguments: Namespace) -> Limits:
    return Limits(**{limit.name: getattr(arguments, limit.name) for limit in fields(Limits)})


def add_loudness(command: ArgumentParser) -> None:
    command.add_argument("-q", "--quiet", action="store_true", help="print no progress and no notes")
    command.add_argument("-v", "--verbose", action="store_true", help="print every step of progress")


def count(text: str) -> int:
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
