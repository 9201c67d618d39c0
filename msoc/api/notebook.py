"""How results present themselves in a notebook and at the prompt.

Their classes lie in lower packages, and reach this module through `msoc.presenting`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from msoc.api.writing import with_faults_marked
from msoc.datalog.program import Program
from msoc.formats.drawing.printable import counted, printable
from msoc.formats.drawing.spelling import spelling_of
from msoc.proofs.model import Explanation, Proofs

if TYPE_CHECKING:
    from msoc.mso.verification.verdict import Verdict

_NAMED_ROOTS = 3
_LONGEST_FACT = 80


def draw(result: Proofs | Explanation | Verdict) -> str:
    from msoc.formats.notebook import fragment

    if isinstance(result, Explanation):
        return fragment(result.output, result)
    if isinstance(result, Proofs):
        return fragment(*with_faults_marked(result, None))
    return fragment(result.counterexample, report=str(result))


def summary(result: Proofs | Explanation) -> str:
    """Such as `<Proofs of r(a, d): 1 proof, 6 nodes>`."""
    proofs = result.output if isinstance(result, Explanation) else result
    spelling = spelling_of(proofs.program or Program((), dialect=proofs.dialect))
    texts = (printable(spelling.literal(proofs.fact(root))) for root in proofs.roots[:_NAMED_ROOTS])
    facts = [text if len(text) <= _LONGEST_FACT else f"{text[:_LONGEST_FACT]}…" for text in texts]
    proved = ", ".join(facts + ["…"] * (len(proofs) > _NAMED_ROOTS)) or "nothing"
    size = f"{counted(len(proofs), 'proof')}, {counted(proofs.node_count, 'node')}"
    if isinstance(result, Explanation):
        return f"<Explanation of {proved}: {size}, method {result.method!r}>"
    return f"<Proofs of {proved}: {size}>"
