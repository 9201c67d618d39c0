"""`msoc show`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from msoc.api.destinations import STANDARD_STREAM, require_writable
from msoc.api.inputs import load_program, read_under
from msoc.api.keep_going import keeping_going
from msoc.api.results import under_own_rules, write
from msoc.api.validate import validate
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.files import format_of
from msoc.cli.help import Help
from msoc.cli.messages import Failures
from msoc.cli.view_flags import add_view_flags, view_of

if TYPE_CHECKING:
    from msoc.proofs.model import Proofs

HELP = Help(
    "convert or draw a proof",
    "Write proofs in another format: an engine's JSON, a text tree, a graph, or a web page.",
    """\
examples:
  msoc show trace.json --to text
  msoc show trace.json --hide reach --depth 3   only the top of a large proof
  msoc show trace.json --to leaves              the database facts that it rests on
  msoc show trace.json --program rules.rls -o proof.html
  msoc show trace.json --to dot | dot -Tsvg > proof.svg""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("proof", metavar="PROOF", help=flags.PROOF)
    command.add_argument("--program", metavar="PROGRAM", help="supplies rules, rule names and prefixes")
    flags.add_out(command, "OUT", "write here (default: standard output)")
    flags.add_format(command)
    flags.add_keep_going(command)
    add_view_flags(command)
    add_engine_options(command)
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    out = arguments.out or STANDARD_STREAM
    require_writable(out)
    format, view, limits = format_of(out, arguments.to), view_of(arguments), flags.limits_of(arguments)
    program = arguments.program and load_program(arguments.program, options=options_of(arguments))

    def checked(proofs: Proofs) -> Proofs:
        if program:
            return validate(program, proofs, limits=limits)
        # Only a proof that fails here can be left out. Otherwise `write` draws it as the file has it.
        return under_own_rules(proofs, may_be_invalid=False) if arguments.keep_going else proofs

    failures = Failures()
    on_error = failures if arguments.keep_going else None
    proofs = keeping_going(lambda: read_under(program, arguments.proof, limits), checked, on_error)
    write(proofs, out, format, **view, limits=limits)
    return failures.exit_code
