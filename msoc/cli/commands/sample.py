"""`msoc sample`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from msoc.api.destinations import STANDARD_STREAM, require_writable
from msoc.api.judging import sample
from msoc.api.results import write
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.files import format_of
from msoc.cli.help import Help

HELP = Help(
    "make random proofs to try a spec on",
    "Write random valid proofs of the spec's outputs under its source program. The same seed gives the same "
    "proofs.",
    """\
examples:
  msoc sample undo.mso --size 8 | msoc run undo.mso - --trace
  msoc sample undo.mso --size 40 --count 100 --seed 7 -o in.json""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help=flags.SPEC_OR_FOLDER)
    for flag, default, meaning in (("--size", 20, "about this many nodes each"), ("--count", 1, "proofs")):
        command.add_argument(
            flag, metavar="N", type=flags.count, default=default, help=f"{meaning} (default: %(default)s)"
        )
    command.add_argument("--seed", metavar="N", type=int, default=0, help="(default: %(default)s)")
    flags.add_out(command, "OUT", "write here (default: standard output)")
    flags.add_format(command)
    add_engine_options(command)
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    out = arguments.out or STANDARD_STREAM
    require_writable(out)
    limits, options = flags.limits_of(arguments), options_of(arguments)
    wanted = {"size": arguments.size, "count": arguments.count, "seed": arguments.seed}
    proofs = sample(arguments.spec, **wanted, limits=limits, options=options)
    write(proofs, out, format_of(out, arguments.to), limits=limits)
    return 0
