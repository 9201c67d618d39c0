"""`msoc why`."""

from __future__ import annotations

import logging
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from msoc.api.destinations import STANDARD_STREAM, require_writable
from msoc.api.results import write
from msoc.api.why import DEFAULT_LIMIT, why
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.help import Help
from msoc.cli.messages import Failures
from msoc.cli.view_flags import add_view_flags, view_of
from msoc.errors import InputError
from msoc.formats.names import DRAWN_FORMATS, FORMATS, format_for

HELP = Help(
    "run the engine, and explain why facts hold",
    "Run PROGRAM in Nemo or Souffle, and give a checked proof of each FACT under the rules as you wrote "
    "them. A fact that does not hold gives exit code 1, and the nearest facts that do.",
    """\
examples:
  msoc why paths.rls 'path(a, d)'
  msoc why paths.rls 'path(a, ?x)' --limit 3 --hide reach
  msoc why paths.dl 'path("a", _)' -F facts/ --magic -o why.html
  msoc why sales.rls 'total(north, ?sum)' --open-aggregates""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("program", metavar="PROGRAM", help=flags.ORIGINAL)
    command.add_argument(
        "facts",
        metavar="FACT",
        nargs="+",
        help="as the program would write it, with variables or _ if you like; - reads one a line",
    )
    flags.add_out(command, "OUT", "write here (default: standard output)")
    command.add_argument(
        "--to",
        metavar="FORMAT",
        choices=FORMATS,
        help=f"one of {', '.join(FORMATS)} (default: by the file's extension, or else text)",
    )
    command.add_argument(
        "--limit",
        metavar="N",
        type=flags.count,
        default=DEFAULT_LIMIT,
        help="explain at most N of the facts that match a FACT (default: %(default)s)",
    )
    command.add_argument(
        "--magic", action="store_true", help="derive only what the facts need, by magic sets"
    )
    command.add_argument(
        "--open-aggregates",
        action="store_true",
        help="show the facts that each aggregate ranged over, and check its value against them",
    )
    # A fact that fails never costs the others, so this flag of the other commands changes nothing.
    command.add_argument("--keep-going", action="store_true", help=SUPPRESS)
    engines = command.add_argument_group("engines")
    engines.add_argument(
        "--import-dir", metavar="DIR", help="where Nemo finds imported files (default: here)"
    )
    engines.add_argument(
        "-F", "--fact-dir", metavar="DIR", help="where Souffle finds input files (default: here)"
    )
    engines.add_argument(
        "--souffle", metavar="PATH", help="the binary to run (default: souffle, on the path)"
    )
    add_view_flags(command)
    add_engine_options(command)
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    out = arguments.out or STANDARD_STREAM
    require_writable(out)
    view, limits, failures = view_of(arguments), flags.limits_of(arguments), Failures()
    format = arguments.to or _format_of(out)
    explanation = why(
        arguments.program,
        list(_facts(arguments.facts)),
        limit=arguments.limit,
        magic=arguments.magic,
        open_aggregates=arguments.open_aggregates,
        import_dir=arguments.import_dir,
        fact_dir=arguments.fact_dir,
        souffle=arguments.souffle,
        options=options_of(arguments),
        origins=format == "html",
        on_error=failures,
        limits=limits,
    )
    if arguments.open_aggregates and format not in DRAWN_FORMATS:
        logging.getLogger("msoc").warning(
            "the aggregates are checked, but `%s` cannot show their facts", format
        )
    write(explanation, out, format, **view, limits=limits)
    return failures.exit_code


def _format_of(out: str) -> str:
    """There is no input whose format could be kept."""
    is_json = ".json" in (suffix.lower() for suffix in PurePath(out).suffixes)
    return format_for(out) or ("msoc" if is_json else "text")


def _facts(words: Sequence[str]) -> Iterator[str]:
    for word in words:
        if word != STANDARD_STREAM:
            yield word
            continue
        try:
            yield from filter(str.strip, sys.stdin.buffer.read().decode("utf-8-sig").split("\n"))
        except UnicodeDecodeError:
            raise InputError("cannot read the facts on standard input: they are not UTF-8") from None
