"""`msoc run`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial
from typing import TYPE_CHECKING

from msoc.api.destinations import STANDARD_STREAM, open_output, require_writable
from msoc.api.run import run
from msoc.api.specs import compile, load_specs
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.files import Files, require_readable_once
from msoc.cli.help import Help
from msoc.cli.messages import Failures
from msoc.errors import InputError
from msoc.formats.names import format_for

if TYPE_CHECKING:
    from msoc.mso.spec.core import Spec

HELP = Help(
    "transform proofs by a spec",
    "Validate proofs under the spec's source program, transform them, and validate the result under "
    "its target program. A file that fails is reported and does not cost the others.",
    """\
examples:
  msoc run undo.mso trace.json -o out.json
  msoc run undo.mso trace.json -o why.html      before and after, side by side
  msoc run undo.mso traces/*.json -o results/   one output for each file
  msoc run undo.mso small.json --trace          which clause made what
  msoc run rewritten/ trace.json --to text      undo the steps of `msoc rewrite`""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help=flags.SPEC_OR_FOLDER)
    flags.add_proofs(command)
    flags.add_engine(command)
    command.add_argument(
        "--no-check",
        dest="check",
        action="store_false",
        help="do not compare the output's roots and leaves with the input's",
    )
    command.add_argument(
        "--trace",
        action="store_true",
        help="draw the output with the clause behind each part, as far as a faulty spec got (text or html)",
    )
    command.add_argument("--scheduler", metavar="ADDRESS", help="spread the files over this Dask cluster")
    add_engine_options(command)
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    loaded = load_specs(arguments.spec, options=options_of(arguments))
    if arguments.trace:
        return _trace(loaded, arguments)
    files = Files.of(arguments, each_its_own=arguments.scheduler is not None)
    limits = files.limits
    # A cluster's workers compile for themselves, but a spec's errors are told here, and once.
    spec = loaded if arguments.engine == "reference" else compile(loaded, limits=limits)
    running = {
        "engine": arguments.engine,
        "check": arguments.check,
        "origins": files.format == "html",
        "limits": limits,
    }
    if arguments.scheduler is not None:
        return files.run_on_cluster(arguments.scheduler, loaded, **running)
    return files.transform(partial(run, spec, jobs=max(1, arguments.jobs // len(files.inputs)), **running))


def _trace(specs: tuple[Spec, ...], arguments: Namespace) -> int:
    from msoc.api.tracing import trace
    from msoc.api.writing import write_rows

    out = arguments.out or STANDARD_STREAM
    format = arguments.to or format_for(out) or "text"
    if format not in ("text", "html") or out.endswith(".json"):
        raise InputError("--trace draws text or html, and writes no proof file")
    if arguments.scheduler is not None:
        raise InputError("--trace runs on this machine, so it takes no --scheduler")
    require_readable_once(arguments.proofs)
    require_writable(out)
    traced = trace(specs, arguments.proofs, arguments.engine, flags.limits_of(arguments))
    with open_output(out) as stream:
        write_rows(traced.figure(f"What {arguments.spec} made"), stream, format)
    failures = Failures()
    for fault in traced.faults:
        failures(fault)
    return failures.exit_code
