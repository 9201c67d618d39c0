"""What the commands that ask a run of the engine have in common."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from msoc.api.asking import Results, setup_of
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of

if TYPE_CHECKING:
    from msoc.engines.runs import Setup

_SOUFFLE_FLAGS = (
    ("-L", "--library-dir", "DIR", "where Souffle finds functor libraries; may be repeated"),
    ("-l", "--libraries", "NAME", "a functor library for Souffle; may be repeated"),
    ("-j", "--jobs", "N", "threads for Souffle"),
)


def add_run_options(command: ArgumentParser) -> None:
    """Those that hold for all questions."""
    group = command.add_argument_group("running the engine")
    group.add_argument(
        "--keep", metavar="DIR", help="keep the engine's results here, and use them while nothing has changed"
    )
    group.add_argument("--import-dir", metavar="DIR", help="where Nemo finds imported files (default: here)")
    group.add_argument(
        "-F", "--fact-dir", metavar="DIR", help="where Souffle finds input files (default: here)"
    )
    group.add_argument("--souffle", metavar="PATH", help="the binary to run (default: souffle, on the path)")
    for short, long, metavar, meaning in _SOUFFLE_FLAGS:
        group.add_argument(short, long, metavar=metavar, action="append", default=[], help=meaning)
    group.add_argument("-c", "--compile", action="store_true", help="have Souffle compile the program")
    group.add_argument("--legacy", action="store_true", help="have Souffle accept its older syntax")
    add_engine_options(command)
    flags.add_limits(command)


def setup_from(arguments: Namespace) -> Setup:
    passed = [
        word
        for short, long, *_ in _SOUFFLE_FLAGS
        for value in getattr(arguments, long[2:].replace("-", "_"))
        for word in (short, value)
    ]
    passed += ["-c"] * arguments.compile + ["--legacy"] * arguments.legacy
    folders = arguments.import_dir, arguments.fact_dir
    return setup_of(
        None,
        arguments.keep,
        *folders,
        arguments.souffle,
        passed,
        options_of(arguments),
        flags.limits_of(arguments),
    )


def results_of(arguments: Namespace) -> Results:
    """The engine runs when the first question needs it."""
    return Results(arguments.program, setup_from(arguments))
