"""`msoc why`."""

from __future__ import annotations

import logging
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from msoc.api.asking import DEFAULT_LIMIT, Results
from msoc.api.destinations import STANDARD_STREAM, require_writable
from msoc.api.results import write
from msoc.api.why import results_for_one_call
from msoc.cli import flags
from msoc.cli.asking import add_run_options, results_of, setup_from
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
  msoc why paths.dl -F facts/ --keep results/ -i
  msoc why sales.rls 'total(north, ?sum)' --open-aggregates""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("program", metavar="PROGRAM", help=flags.ORIGINAL)
    declare_question(command)
    command.add_argument(
        "-i", "--interactive", action="store_true", help="read questions one a line, and answer each at once"
    )
    command.add_argument(
        "--magic", action="store_true", help="derive only what the facts need, by magic sets"
    )
    # A fact that fails never costs the others, so this flag of the other commands changes nothing.
    command.add_argument("--keep-going", action="store_true", help=SUPPRESS)
    add_run_options(command)


def declare_question(command: ArgumentParser) -> None:
    """What a line at the prompt may have too."""
    command.add_argument(
        "facts",
        metavar="FACT",
        nargs="*",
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
        "--open-aggregates",
        action="store_true",
        help="show the facts that each aggregate ranged over, with proofs",
    )
    group = command.add_argument_group("other proofs than the first")
    group.add_argument(
        "--proofs",
        dest="proof_count",  # `proofs` are the files of other commands
        metavar="N",
        type=flags.count,
        help="up to N proofs, each from another minimal set of database facts, the smallest first",
    )
    group.add_argument(
        "--without",
        metavar="FACT",
        action="append",
        default=[],
        help="a proof that does not use this fact or pattern; may be repeated",
    )
    group.add_argument(
        "--where", metavar="FORMULA", help="the smallest proof that satisfies this .mso sentence"
    )
    add_view_flags(command)


def execute(arguments: Namespace) -> int:
    if not arguments.interactive:
        origins = (arguments.to or format_for(arguments.out or "")) == "html"
        setup = setup_from(arguments)
        with results_for_one_call(
            arguments.program, setup, magic=arguments.magic, origins=origins
        ) as results:
            return answer(results, arguments)

    from msoc.cli.prompt import converse

    if arguments.out:
        raise InputError("with -i, give -o on the line of the question whose proof is to go there")
    if arguments.magic:
        logging.getLogger("msoc").warning("one run serves all questions, so it does without magic sets")
    view_of(arguments)
    with results_of(arguments) as results:
        return converse(results, arguments)


def answer(results: Results, arguments: Namespace) -> int:
    if not arguments.facts or (arguments.interactive and STANDARD_STREAM in arguments.facts):
        raise InputError("give a FACT to explain" + ", or -i for a prompt" * (not arguments.interactive))
    out = arguments.out or STANDARD_STREAM
    require_writable(out)
    view, failures, format = view_of(arguments), Failures(), arguments.to or _format_of(out)
    explanation = results.why(
        list(_facts(arguments.facts)),
        limit=arguments.limit,
        open_aggregates=arguments.open_aggregates,
        proofs=arguments.proof_count,
        without=arguments.without,
        where=arguments.where,
        prefixes=view["prefixes"],
        labels=view["labels"],
        on_error=failures,
    )
    if arguments.open_aggregates and format not in (*DRAWN_FORMATS, "msoc"):
        logging.getLogger("msoc").warning(
            "the aggregates are checked, but `%s` cannot show their facts", format
        )
    if arguments.where is not None and format in ("nemo", "graph"):
        message = "`%s` keeps one step for each fact, so what is written may not satisfy the formula"
        logging.getLogger("msoc").warning(message, format)
    write(explanation, out, format, **view, limits=flags.limits_of(arguments))
    return failures.exit_code


def _format_of(out: str) -> str:
    """There is no input whose format could be kept."""
    is_json = ".json" in (suffix.lower() for suffix in PurePath(out).suffixes)
    return format_for(out) or ("msoc" if is_json else "text")


def _facts(words: Sequence[str]) -> Iterator[str]:
    from msoc.asking.questions import separated

    for word in words:
        if word != STANDARD_STREAM:
            yield word
            continue
        try:
            for line in sys.stdin.buffer.read().decode("utf-8-sig").split("\n"):
                yield from separated(line)
        except UnicodeDecodeError:
            raise InputError("cannot read the facts on standard input: they are not UTF-8") from None
