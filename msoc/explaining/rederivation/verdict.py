"""What it means that a fact does not follow from the leaves of its proof."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator, Sequence

from msoc.datalog.arities import arities
from msoc.datalog.literals import aggregate_of, is_assumed, predicates_in
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program, Rule
from msoc.datalog.records import is_unknown_record
from msoc.datalog.terms import Atom, Constant, Literal, Negation, Wildcard
from msoc.errors import Diagnostic, InputError, MsocError, Rejected
from msoc.explaining.rederivation.plan import PERMIT
from msoc.proofs.dag import nodes_below
from msoc.proofs.model import NO_RULE, Proofs

_SHOWN = 3


def place_of(proofs: Proofs, proof: int) -> str:
    return f"{proofs.name}: proof {proof}" if len(proofs) > 1 else proofs.name


def does_not_follow(
    program: Program,
    proofs: Proofs,
    proof: int,
    rules: Sequence[Rule],
    open_questions: Sequence[Literal],
    withheld: Sequence[int],
) -> MsocError:
    """The answer is no only if nothing that msoc cannot know stood in the way.

    `rules` are those on which the fact depends, and `withheld` are the leaves that it might not use.
    """
    nodes = sorted(nodes_below(proofs, proofs.roots[proof : proof + 1])[0].tolist())
    leaves = [proofs.fact(node) for node in nodes if proofs.rule[node] == NO_RULE]
    doubts = [
        *(
            f"{_shown(proofs.fact(node), program)} is neither stated nor read by the original"
            for node in sorted(set(withheld).intersection(nodes))[:_SHOWN]
        ),
        *(
            f"rule `{rule.name}` has {rule.unsupported}, and was left out"
            for rule in rules
            if rule.unsupported
        ),
        *(_open(question, program) for question in open_questions[:_SHOWN]),
        *_unlike_spellings(program, [*leaves, proofs.fact(proofs.roots[proof])]),
    ] or list(_hidden_premises(proofs, nodes, leaves))[:1]

    place, goal = place_of(proofs, proof), _shown(proofs.fact(proofs.roots[proof]), program)
    if doubts:
        message = f"{place}: msoc cannot tell whether {goal} follows under the original rules"
        if proofs.format == "souffle" and not proofs.program:
            doubts.append("after `format json`, Soufflé lists its rules, and they say more")
        return InputError(Diagnostic(message, notes=(*dict.fromkeys(doubts), *_foreign(program, leaves))))
    message = f"{place}: {goal} does not follow from the proof's leaves under the original rules"
    verdict = "the rewriting is unsound: from these leaves it derives what the original does not"
    verdict = f"so {verdict}" if proofs.program else f"so the proof is invalid, or {verdict}"
    return Rejected(Diagnostic(message, notes=(verdict, *_foreign(program, leaves))))


def _shown(literal: Literal, program: Program) -> str:
    return show_literal(literal, program.dialect)


def _open(question: Literal, program: Program) -> str:
    if isinstance(question, Atom):
        rule = program.rules[int(question.predicate.removeprefix(PERMIT))]
        what = "invents a null" if rule.existentials else "has an aggregate"
        return f"rule `{rule.name}` {what}, so it can only repeat a step that the proof has"
    shown = _shown(question.substitute(lambda it: it if isinstance(it, Constant) else Wildcard()), program)
    if isinstance(question, Negation):
        return f"the negation {shown} might help, but the proof does not have it"
    if aggregate_of(question):
        return f"the aggregate {shown} might help, but the proof does not have it"
    return f"{shown} might help, but msoc cannot evaluate it, and the proof does not have it"


def _hidden_premises(proofs: Proofs, nodes: Sequence[int], leaves: Sequence[Literal]) -> Iterator[str]:
    """Why the rewritten rules might not derive the fact from these leaves alone."""
    derived = proofs.program.derived if proofs.program else None
    for leaf in leaves:
        if any(map(is_unknown_record, leaf.arguments)):
            yield "the proof has records whose fields it does not show"
        elif aggregate_of(leaf) or (
            is_assumed(leaf) and (derived is None or derived & {*predicates_in(leaf)})
        ):
            yield f"the proof rests on {show_literal(leaf, proofs.dialect)}, and so on unseen facts"


def _unlike_spellings(program: Program, facts: Sequence[Literal]) -> Iterator[str]:
    def texts(literals: Sequence[Literal]) -> set[str]:
        terms = (term for literal in literals for term in literal.arguments)
        return {term.text for term in terms if isinstance(term, Constant) and not term.text.isascii()}

    ours = texts((*program.literals, *program.facts))
    normal = {unicodedata.normalize("NFC", text) for text in ours}
    for text in sorted(texts(facts) - ours):
        if unicodedata.normalize("NFC", text) in normal:
            yield f"the program has {text} in another Unicode normalisation, which is another value"


def _foreign(program: Program, leaves: Sequence[Literal]) -> Iterator[str]:
    known = arities(program)
    atoms = (it for it in leaves if isinstance(it, Atom) and known.get(it.predicate) != len(it.arguments))
    if names := dict.fromkeys(f"`{atom.predicate}/{len(atom.arguments)}`" for atom in atoms):
        yield f"the proof has leaves of {', '.join(names)}, which the original does not mention"
