"""Proofs written as indented text: one `fact` or `fact by rule` a line, children below their parent."""

from textwrap import dedent

from msoc.datalog.load import parse_fact
from msoc.datalog.printing import show_literal
from msoc.engines.repairs import validate
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import NO_RULE


def from_outline(text, program, **fields):
    """Validated. Each line that is not indented starts a proof."""
    builder, below = ProofBuilder(), {}
    for line in reversed(dedent(text).strip().splitlines()):
        depth = (len(line) - len(line.lstrip())) // 2
        fact, _, rule = line.strip().partition(" by ")
        children = below.pop(depth + 1, [])
        node = builder.step(parse_fact(fact), rule, children) if rule else builder.leaf(parse_fact(fact))
        below.setdefault(depth, []).insert(0, node)
    return validate(builder.build(below[0], **fields), program)


def outline(proofs):
    lines, pending = [], [(root, 0) for root in reversed(proofs.roots)]
    while pending:
        node, depth = pending.pop()
        rule = "" if proofs.rule[node] == NO_RULE else f" by {proofs.program.rules[proofs.rule[node]].name}"
        lines.append("  " * depth + show_literal(proofs.fact(node)) + rule)
        pending += [(child, depth + 1) for child in reversed(proofs.children_of(node))]
    return "\n".join(lines)


def assert_outline(proofs, expected):
    assert outline(proofs) == dedent(expected).strip()
