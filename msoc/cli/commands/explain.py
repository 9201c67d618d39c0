"""`msoc explain`."""

from __future__ import annotations

import logging
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from msoc.api.explain import explain
from msoc.api.inputs import load_program
from msoc.api.keep_going import OnError
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.files import Files
from msoc.cli.help import Help

if TYPE_CHECKING:
    from msoc.proofs.model import Explanation


log = logging.getLogger("msoc")

_HOW = {"homomorphism": "explained by a homomorphism", "rederive": "explained by re-derivation"}

HELP = Help(
    "a proof under the original program, with no spec",
    "Turn proofs under a rewritten program into proofs under ORIGINAL: by a homomorphism where there "
    "is one, or else by deriving the fact again from the proof's leaves.",
    """\
examples:
  msoc explain rules.dl proof.json
  msoc explain rules.rls trace.json --rewritten fast.rls -o why.html""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("original", metavar="ORIGINAL", help=flags.ORIGINAL)
    flags.add_proofs(command)
    command.add_argument(
        "--rewritten", metavar="PROGRAM", help="the program that ran (default: the rules in the proof file)"
    )
    command.add_argument("--method", choices=("homomorphism", "rederive"), help="force one way")
    add_engine_options(command)
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    options = options_of(arguments)
    original = load_program(arguments.original, options=options)
    rewritten = None if arguments.rewritten is None else load_program(arguments.rewritten, options=options)
    files = Files.of(arguments)

    def explain_file(path: str, on_error: OnError = None) -> Explanation:
        explanation = explain(
            original,
            path,
            rewritten=rewritten,
            method=arguments.method,
            origins=files.format == "html",
            limits=files.limits,
            on_error=on_error,
        )
        log.warning("%s: %s", explanation.input.name, _HOW[explanation.method])
        return explanation

    return files.transform(explain_file)
