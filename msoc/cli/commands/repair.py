"""`msoc repair`."""

from __future__ import annotations

from argparse import Namespace

from msoc.api.asking import Results
from msoc.cli import remedies
from msoc.cli.help import Help
from msoc.cli.remedies import declare as declare
from msoc.cli.remedies import declare_question as declare_question

HELP = Help(
    "which database facts must go for a fact to go",
    "List the minimal sets of database facts without which FACT does not hold, the smallest first. If it "
    "does not hold anyway, the exit code is 1.",
    """\
examples:
  msoc repair paths.rls 'path(a, z)'
  msoc repair ontology.rls 'sub(Heart, Disease)' --blame subClassOf --limit 20 --to changes""",
)


def execute(arguments: Namespace) -> int:
    return remedies.execute(answer, arguments)


def answer(results: Results, arguments: Namespace) -> int:
    return remedies.answer(results.repair, arguments)
