"""`msoc compile`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from msoc.api.destinations import is_standard_output, require_writable, write_text
from msoc.api.specs import compile, load_specs
from msoc.cli import flags
from msoc.cli.help import Help
from msoc.cli.printing import print_lines

HELP = Help(
    "build a spec's automata, and report their sizes",
    "Compile a spec to tree automata, cache them, and report the number of states of each clause. "
    "`msoc run` compiles on demand, so this is never required.",
    """\
examples:
  msoc compile undo.mso
  msoc compile undo.mso -o evaluator.py         then: evaluator.run("trace.json")""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help=flags.SPEC_OR_FOLDER)
    flags.add_out(command, "FILE", "write a Python module whose run(proof) applies the spec")
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    loaded = load_specs(arguments.spec)
    if arguments.out:
        require_writable(arguments.out)
    compiled = compile(loaded, limits=flags.limits_of(arguments))
    if arguments.out:
        write_text(compiled.module(), arguments.out)
    if not (arguments.out and is_standard_output(arguments.out)):
        width = max((len(label) for _, label, _ in compiled.sizes), default=0)
        print_lines(f"{label:{width}} {states:5} states  {place}" for place, label, states in compiled.sizes)
    return 0
