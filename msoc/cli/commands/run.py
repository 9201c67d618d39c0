"""`msoc run`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial

from msoc.api.run import run
from msoc.api.specs import compile, load_specs
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.files import Files
from msoc.cli.help import Help

HELP = Help(
    "transform proofs by a spec",
    "Validate proofs under the spec's source program, transform them, and validate the result under "
    "its target program. A file that fails is reported and does not cost the others.",
    """\
examples:
  msoc run undo.mso trace.json -o out.json
  msoc run undo.mso trace.json -o why.html      before and after, side by side
  msoc run undo.mso traces/*.json -o results/   one output for each file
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
    command.add_argument("--scheduler", metavar="ADDRESS", help="spread the files over this Dask cluster")
    add_engine_options(command)
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    loaded = load_specs(arguments.spec, options=options_of(arguments))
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
