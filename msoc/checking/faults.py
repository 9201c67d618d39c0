"""The error that names a node."""

from __future__ import annotations

from msoc.datalog.printing import show_literal
from msoc.errors import Diagnostic, InvalidProof
from msoc.proofs.dag import first_proof_with
from msoc.proofs.model import Proofs


class InvalidNode(InvalidProof):
    """`node` is at fault, and `proof` is the first that has it. `reason` is the message without the place."""

    node: int
    proof: int
    reason: str


def invalid_node(
    proofs: Proofs, node: int, reason: str, *notes: str, proof: int | None = None
) -> InvalidNode:
    proof = first_proof_with(proofs, node) if proof is None else proof
    error = InvalidNode(Diagnostic(f"{place_of(proofs, proof)}: {reason}", notes=notes))
    error.node, error.proof, error.reason = node, proof, reason
    return error


def place_of(proofs: Proofs, proof: int) -> str:
    conclusion = show_literal(proofs.fact(proofs.roots[proof]), proofs.dialect)
    return f"{proofs.name}: proof {proof}, for {conclusion}"
