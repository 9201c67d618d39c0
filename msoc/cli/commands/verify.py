"""`msoc verify`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from msoc.api.destinations import require_writable
from msoc.api.judging import verify
from msoc.api.results import write
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.files import format_of
from msoc.cli.help import Help
from msoc.cli.printing import print_lines

HELP = Help(
    "is the spec right on every proof?",
    "Prove that the spec gives a valid output on every proof (exit code 0), or print a smallest proof "
    "that it fails on (1), or say what is left open (3).",
    """\
examples:
  msoc verify undo.mso
  msoc verify undo.mso --counterexample failing.json""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help=flags.SPEC_OR_FOLDER)
    command.add_argument("--counterexample", metavar="FILE", help="save a proof that the spec fails on")
    flags.add_format(command)
    command.add_argument(
        "--max-size",
        metavar="N",
        type=flags.count,
        help="search what cannot be proved on proofs up to this size",
    )
    flags.add_limits(command)
    add_engine_options(command)


def execute(arguments: Namespace) -> int:
    if arguments.counterexample:
        require_writable(arguments.counterexample)
    limits, options = flags.limits_of(arguments), options_of(arguments)
    verdict = verify(arguments.spec, max_size=arguments.max_size, limits=limits, options=options)
    print_lines([str(verdict).rstrip("\n")])
    if verdict.counterexample is not None and arguments.counterexample:
        write(
            verdict.counterexample,
            arguments.counterexample,
            format_of(arguments.counterexample, arguments.to),
        )
    return verdict.exit_code
