"""Programs from text, proofs from Nemo, and proofs as indented outlines."""

import textwrap

import nmo_python

from msoc.api.reading import read_proofs
from msoc.datalog.load import parse_fact, parse_program
from msoc.datalog.printing import show_literal, show_program
from msoc.datalog.program import Dialect
from msoc.engines.repairs import validate
from msoc.errors import Source
from msoc.explaining.derive import derive_spec
from msoc.limits import DEFAULT_LIMITS
from msoc.mso.reference.transform import transform
from msoc.mso.spec.load import parse_spec
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import Citation


def program(text, name="rules.rls"):
    return parse_program(Source(name, textwrap.dedent(text)))


def traced(rules, database, *goals):
    """Nemo's proofs of the goals."""
    engine = nmo_python.NemoEngine(nmo_python.load_string(show_program(rules) + database))
    engine.reason()
    return read_proofs([engine.trace(goal) for goal in goals])


def claims(*goals_and_leaves):
    """Proofs that list no rules: each is one step from its leaves to its goal."""
    builder = ProofBuilder()

    def fact(given):
        return parse_fact(given, Dialect.NEMO) if isinstance(given, str) else given

    return builder.build(
        [
            builder.step(fact(goal), Citation(), [builder.leaf(fact(leaf)) for leaf in leaves])
            for goal, leaves in goals_and_leaves
        ]
    )


def outline(proofs, proof=0):
    """One line for each node of the unfolded tree."""
    lines, stack = [], [(proofs.roots[proof], 0)]
    while stack:
        node, depth = stack.pop()
        rule = f" by {proofs.program.rules[proofs.rule[node]].name}" if proofs.rule[node] >= 0 else ""
        lines.append("  " * depth + show_literal(proofs.fact(node)) + rule)
        stack += [(child, depth + 1) for child in reversed(proofs.children_of(node))]
    return "\n".join(lines)


def tree(text):
    return textwrap.dedent(text).strip()


def by_derived_spec(original, rewritten, proofs):
    """What the reference evaluator makes of the proofs, given the spec that `derive` writes."""
    spec = parse_spec(Source("derived.mso", derive_spec(original, rewritten)))
    return transform(spec, validate(proofs, spec.source), DEFAULT_LIMITS)
