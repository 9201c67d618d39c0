"""`msoc compile`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from msoc.api.destinations import STANDARD_STREAM, is_standard_output, require_writable, write_text
from msoc.api.specs import STAGES, compile, load_specs, reasons_to_list, reasons_to_unfold, stage_text
from msoc.cli import flags
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.help import Help
from msoc.cli.printing import print_lines
from msoc.errors import Diagnostic

HELP = Help(
    "build a spec's automata, and report their sizes",
    "Compile a spec to tree automata, cache them, and report the number of states of each clause. "
    "`msoc run` compiles on demand, so this is never required.",
    """\
examples:
  msoc compile undo.mso
  msoc compile undo.mso -o evaluator.py         then: evaluator.run("trace.json")
  msoc compile undo.mso --emit formulas
  msoc compile undo.mso --emit automata | dot -Tsvg > automata.svg""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("spec", metavar="SPEC", help=flags.SPEC_OR_FOLDER)
    flags.add_out(command, "FILE", "write a Python module whose run(proof) applies the spec")
    command.add_argument(
        "--emit",
        choices=STAGES,
        help="print each clause as the automata get it, or its automaton as DOT; -o then takes that text",
    )
    add_engine_options(command)
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    loaded, limits = load_specs(arguments.spec, options=options_of(arguments)), flags.limits_of(arguments)
    if arguments.out:
        require_writable(arguments.out)
    if arguments.emit:
        write_text(stage_text(loaded, arguments.emit, limits), arguments.out or STANDARD_STREAM)
        return 0
    compiled = compile(loaded, limits=limits)
    if arguments.out:
        write_text(compiled.module(), arguments.out)
    if not (arguments.out and is_standard_output(arguments.out)):
        sizes = compiled.sizes
        width = max((len(label) for _, label, _ in sizes), default=0)
        print_lines(f"{label:{width}} {_size(states):>12}  {place}" for place, label, states in sizes)
        print_lines(_on_sharing(reasons_to_unfold(loaded, limits)))
        print_lines(_on_tuples(reasons_to_list(compiled)))
    return 0


def _on_sharing(reasons: list[Diagnostic]) -> list[str]:
    if not reasons:
        return ["", "This spec runs on a shared proof without unfolding it."]
    return ["", "This spec may unfold a shared proof into a tree, because of:", *map(str, reasons)]


def _on_tuples(reasons: list[Diagnostic] | None) -> list[str]:
    if reasons is None:
        return []
    if not reasons:
        return ["", "Of a large domain, this spec makes only the tuples that the root reaches."]
    return [
        "",
        "This spec may list a whole domain, however little the root reaches, because of:",
        *map(str, reasons),
    ]


def _size(states: int) -> str:
    return f"{states} states" if states else "on demand"
