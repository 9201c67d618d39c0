"""`msoc rewrite`."""

from __future__ import annotations

import logging
from argparse import ArgumentParser, Namespace

from msoc.api.rewrite import rewrite
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.help import Help
from msoc.cli.printing import counted
from msoc.datalog.program import Dialect

log = logging.getLogger("msoc")

HELP = Help(
    "rewrite a program, with specs that undo it",
    "Write DIR/program.rls and the specs that undo the steps. `msoc run DIR PROOF` applies them in "
    "turn. A step that would change the output is refused. A Souffle program that Nemo cannot run "
    "gives DIR/program.dl.",
    """\
steps:
  permute:RULE:2,1,3     reorder the body
  unfold:RULE:K          replace body atom K by the body of each rule for it
  fold:RULE,RULE:PRED    replace these rules by one over the existing PRED
  extract:RULE:3,4,5     move these atoms into a new helper predicate
  filters                push comparisons towards the base cases
  project                drop argument positions that the output does not need
  magic:GOAL             magic sets for a goal such as r(a, ?y)

example:
  msoc rewrite rules.rls permute:step:2,1 'magic:r(a, ?y)' --output r -o fast/""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("program", metavar="PROGRAM", help=flags.ORIGINAL)
    command.add_argument("steps", metavar="STEP", nargs="+", help="applied from left to right; see below")
    command.add_argument(
        "--output",
        metavar="PRED",
        action="append",
        required=True,
        help="a predicate whose facts must stay the same; repeat it for several",
    )
    flags.add_out(command, "DIR", "the folder for program.rls and the specs", required=True)
    add_engine_options(command)


def execute(arguments: Namespace) -> int:
    program = rewrite(
        arguments.program,
        arguments.steps,
        output=arguments.output,
        directory=arguments.out,
        options=options_of(arguments),
    )
    rules = counted(len(program.rules), "rule")
    file = "program.dl" if program.dialect is Dialect.SOUFFLE else "program.rls"
    log.warning("wrote %s (%s); `msoc run %s PROOF` takes its proofs back", file, rules, arguments.out)
    return 0
