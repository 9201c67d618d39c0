"""What `why-not` and `repair` have in common."""

from __future__ import annotations

import logging
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from msoc.api.asking import DEFAULT_SETS, Results
from msoc.api.destinations import STANDARD_STREAM, open_output, require_writable
from msoc.cli import flags
from msoc.cli.asking import add_run_options, setup_from
from msoc.cli.view_flags import add_view_flags, view_of
from msoc.errors import InputError
from msoc.formats.names import format_for

if TYPE_CHECKING:
    from msoc.asking.findings import Findings

_FORMATS = ("text", "html", "changes")


def declare(command: ArgumentParser) -> None:
    command.add_argument("program", metavar="PROGRAM", help=flags.ORIGINAL)
    declare_question(command)
    command.add_argument("--magic", action="store_true", help=SUPPRESS)
    add_run_options(command)


def declare_question(command: ArgumentParser) -> None:
    """What a line at the prompt may have too."""
    command.add_argument("fact", metavar="FACT", help="as the program would write it, with _ if you like")
    flags.add_out(command, "OUT", "write here (default: standard output)")
    command.add_argument(
        "--to",
        metavar="FORMAT",
        choices=_FORMATS,
        help="text, html, or changes for only the sets (default: by the file's extension, or else text)",
    )
    command.add_argument(
        "--limit",
        metavar="N",
        type=flags.count,
        default=DEFAULT_SETS,
        help="list at most N sets (default: %(default)s)",
    )
    command.add_argument(
        "--blame",
        metavar="PRED",
        action="append",
        help="change only facts of this predicate; may be repeated",
    )
    add_view_flags(command)


def execute(answer: Callable[[Results, Namespace], int], arguments: Namespace) -> int:
    if arguments.magic:
        logging.getLogger("msoc").warning(
            "magic sets would hide near misses, so the engine runs without them"
        )
    setup = setup_from(arguments)
    with Results(arguments.program, setup, is_for_one_call=not setup.keep) as results:
        return answer(results, arguments)


def answer(ask: Callable[..., Findings], arguments: Namespace) -> int:
    out = arguments.out or STANDARD_STREAM
    format = arguments.to or format_for(out) or "text"
    if format not in _FORMATS:
        raise InputError(f"{out} would be `{format}`, and this command writes {', '.join(_FORMATS)}")
    require_writable(out)
    view = view_of(Namespace(**vars(arguments) | {"to": "text"}))
    findings = ask(arguments.fact, limit=arguments.limit, blame=arguments.blame, **view)
    with open_output(out) as stream:
        findings._write(stream, format)
    for note in findings.notes if format == "changes" else ():
        logging.getLogger("msoc").warning("%s", note)
    return 0
