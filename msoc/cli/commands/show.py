"""`msoc show`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial

from msoc.api.destinations import STANDARD_STREAM, require_writable
from msoc.api.inputs import read
from msoc.api.results import write
from msoc.api.validate import validate
from msoc.cli import flags
from msoc.cli.files import format_of
from msoc.cli.help import Help
from msoc.cli.view_flags import add_view_flags, view_of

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
    add_view_flags(command)
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    out = arguments.out or STANDARD_STREAM
    require_writable(out)
    load = read if arguments.program is None else partial(validate, arguments.program)
    limits = flags.limits_of(arguments)
    format, view = format_of(out, arguments.to), view_of(arguments)
    write(load(arguments.proof, limits=limits), out, format, **view, limits=limits)
    return 0
