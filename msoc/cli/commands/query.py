"""`msoc query`."""

from __future__ import annotations

import json
import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING

from msoc.api.query import stream_answers
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.help import Help
from msoc.cli.printing import print_lines

if TYPE_CHECKING:
    from msoc.mso.spec.answers import Answer


_CHARACTERS_AT_ONCE = 1 << 15

HELP = Help(
    "list the answers to a formula on a proof",
    "Print all answers to a formula with free element variables, proof by proof. A node is printed as "
    "its path of child indices, and a constant as its value.",
    """\
examples:
  msoc query undo.mso trace.json 'rule[base](x) and arg[1](x, d)'
  msoc query undo.mso trace.json 'Next(u, v)' --json""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help="a .mso file, for its source program and its macros")
    command.add_argument("proof", metavar="PROOF", help=flags.PROOF)
    command.add_argument("formula", metavar="FORMULA", help="a formula with free element variables")
    command.add_argument("--json", action="store_true", help="print each answer as a line of JSON")
    flags.add_engine(command)
    add_engine_options(command)
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    parts = stream_answers(
        arguments.spec,
        arguments.proof,
        arguments.formula,
        arguments.engine,
        options_of(arguments),
        flags.limits_of(arguments),
    )
    spell = _answer_as_json if arguments.json else _answer_as_text
    if not sum(_print(map(spell, answers)) for answers in parts):
        logging.getLogger("msoc").warning("no answers")
    return 0


def _print(lines: Iterable[str]) -> int:
    """As they come, and return how many there were."""
    count, waiting, characters = 0, [], 0
    for line in lines:
        waiting.append(line)
        count, characters = count + 1, characters + len(line)
        if characters > _CHARACTERS_AT_ONCE:
            print_lines(waiting)
            waiting, characters = [], 0
    print_lines(waiting)
    return count


def _answer_as_json(answer: Answer) -> str:
    return json.dumps({"proof": answer.proof, "answer": answer.values}, ensure_ascii=False)


def _answer_as_text(answer: Answer) -> str:
    values = ", ".join(f"{variable} = {value}" for variable, value in answer.values.items())
    return f"proof {answer.proof}: {values or 'true'}"
