"""`msoc why-not`."""

from __future__ import annotations

from argparse import Namespace

from msoc.api.asking import Results
from msoc.cli import remedies
from msoc.cli.help import Help
from msoc.cli.remedies import declare as declare
from msoc.cli.remedies import declare_question as declare_question

HELP = Help(
    "why a fact is missing, and what would make it hold",
    "Show how near the rules come to FACT, down to the causes, and list the least sets of database facts to "
    "add or remove so that it holds. If it holds already, the exit code is 1.",
    """\
examples:
  msoc why-not paths.rls 'path(a, z)'
  msoc why-not paths.dl 'path("a", "z")' -F facts/ --keep results/ -o missing.html
  msoc why-not access.rls 'may(eve, _)' --blame member --to changes""",
)


def execute(arguments: Namespace) -> int:
    return remedies.execute(answer, arguments)


def answer(results: Results, arguments: Namespace) -> int:
    return remedies.answer(results.why_not, arguments)
