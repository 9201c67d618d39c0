"""`msoc check`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from msoc.api.judging import check
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.files import require_readable_once
from msoc.cli.help import Help
from msoc.cli.printing import print_lines

HELP = Help(
    "judge an output against its input",
    "Is OUTPUT valid for INPUT, and is it the proof that the reference evaluator gives? Where INPUT is "
    "too large for the second question, the answer says so.",
    """\
example:
  msoc check undo.mso trace.json out.json""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help=flags.SPEC)
    command.add_argument("input", metavar="INPUT", help="proofs under the spec's source program")
    command.add_argument("output", metavar="OUTPUT", help="what they are claimed to become")
    flags.add_limits(command)
    add_engine_options(command)


def execute(arguments: Namespace) -> int:
    require_readable_once([arguments.input, arguments.output])
    limits, options = flags.limits_of(arguments), options_of(arguments)
    print_lines(
        [str(check(arguments.spec, arguments.input, arguments.output, limits=limits, options=options))]
    )
    return 0
