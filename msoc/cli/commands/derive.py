"""`msoc derive`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from msoc.api.derive import derive
from msoc.api.destinations import STANDARD_STREAM, write_text
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.help import Help

HELP = Help(
    "write the spec that undoes a rewriting",
    "Find out what each predicate of REWRITTEN means under ORIGINAL, and write a spec that takes its proofs "
    "back. If there is none, name the rule, and look for a database on which the programs differ.",
    """\
examples:
  msoc derive rules.rls fast.rls -o undo.mso
  msoc derive rules.rls fast.rls --output answer      only for proofs of this predicate
  msoc derive rules.rls fast.rls --views fast.views   with the optimiser's own views""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("original", metavar="ORIGINAL", help=flags.ORIGINAL)
    command.add_argument(
        "rewritten",
        metavar="REWRITTEN",
        help="the program that the engine runs, or a .json proof that lists it",
    )
    command.add_argument(
        "--output",
        metavar="PRED",
        action="append",
        default=[],
        help="a predicate whose proofs the spec accepts; repeat it for several (default: all that both have)",
    )
    command.add_argument(
        "--views", metavar="FILE", help="what predicates mean and what rules stand for; tested, never trusted"
    )
    flags.add_out(command, "SPEC", "write the spec here (default: standard output)")
    add_engine_options(command)


def execute(arguments: Namespace) -> int:
    destination = arguments.out or STANDARD_STREAM
    spec = derive(
        arguments.original,
        arguments.rewritten,
        output=arguments.output,
        views=arguments.views,
        directory=Path(destination).parent,
        options=options_of(arguments),
    )
    write_text(spec, destination)
    return 0
