"""The output for a forest, before it is merged and validated."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from msoc.checking.faults import InvalidNode
from msoc.datalog import builtins
from msoc.datalog.matching import instance, match
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Rule
from msoc.datalog.terms import Comparison, Constant, Term, Variable, fill
from msoc.fitting.fit import fit_steps
from msoc.fitting.outputs import check_output
from msoc.kernels.jit import Ints
from msoc.kernels.rows import owners
from msoc.mso.runtime.output.assembly import DONE, UNKNOWN, TargetRules, assemble, new_walk
from msoc.mso.runtime.output.blame import Blame
from msoc.mso.runtime.output.graph import TUPLE, UNSET, ArgumentSources
from msoc.mso.runtime.output.joining import OutputPiece
from msoc.mso.spec.faults import SpecFault
from msoc.proofs.dag import ABSENT, new_dag, with_dag
from msoc.proofs.model import NO_RULE, Proofs


@dataclass(frozen=True, eq=False)
class Draft:
    proofs: Proofs
    """Arguments may be UNKNOWN, and built-in leaves ABSENT."""
    order: Ints
    """For each node of `proofs`, its node in the graph."""
    blame: Blame
    _computed: dict[int, Constant] = field(default_factory=dict)

    def piece(self, origins: bool) -> OutputPiece:
        return OutputPiece(self._completed(), self.blame.forest.numbers, self._origins() if origins else None)

    def fault(self, given: Proofs) -> SpecFault | None:
        """Why the facts of this one proof do not explain the given one."""
        try:
            output, renumbered = fit_steps(self._completed(), self.blame.layout.spec.target)
        except InvalidNode as error:
            return self._misfit(error.node)
        expected, found = given.fact(given.roots[0]), output.fact(output.roots[0])
        if found != expected:
            root = self.order[self.proofs.roots[0]]
            return self.blame.wrong_root(root, show_literal(expected), show_literal(found))
        try:
            check_output(output, given)
        except InvalidNode as error:
            holder = error.node
            if holder not in renumbered:  # a built-in leaf that no clause gave, so its parent stands in
                holder = owners(output.child_start)[np.argmax(output.children == holder)]
            node, fact = self.order[np.argmax(renumbered == holder)], show_literal(output.fact(error.node))
            is_leaf = output.rule[error.node] == NO_RULE
            return self.blame.foreign_leaf(node, fact) if is_leaf else self.blame.foreign_step(node, fact)
        return None

    def _origins(self) -> Ints:
        tuples = self.blame.cells[self.order, TUPLE : self.blame.layout.first_child]
        nodes, positions = np.nonzero(tuples != UNSET)
        return np.column_stack([nodes.astype(np.int32), self.blame.items[tuples[nodes, positions]]])

    def _completed(self) -> Proofs:
        """With the arguments that only an equality gives, and those that are copied from them."""
        proofs = self.proofs
        if proofs.args.min(initial=0) != UNKNOWN:
            return proofs
        unknown = np.flatnonzero(proofs.args == UNKNOWN)
        for at, node in zip(unknown.tolist(), owners(proofs.arg_start)[unknown], strict=True):
            position, value = at - int(proofs.arg_start[node]), None
            if rule := self._rule(node):
                value = self._binding(node, rule).get(rule.head.arguments[position])
            if value is None:
                raise self.blame.missing_argument(self.order[node], position + 1)
            self._computed[at] = value
        args = proofs.args.copy()
        symbols, args[unknown] = proofs.symbols.extended(value.text for value in self._computed.values())
        return proofs.replaced(symbols=symbols, args=args)

    def _misfit(self, node: int) -> SpecFault:
        """Why validation refused this step."""
        rule = self._rule(node)
        assert rule
        binding, dialect = self._binding(node, rule), self.blame.layout.spec.target.dialect
        for index, term in enumerate(rule.head.arguments, 1):
            if term in rule.existentials and not binding[term].text.startswith("_:"):
                return self.blame.wrong_argument(self.order[node], index, "a null", binding[term].text)
        for literal in rule.body:
            leaf = instance(literal, binding)
            undefined = any(isinstance(term, Variable) for term in leaf.arguments)
            if undefined or (isinstance(leaf, Comparison) and builtins.holds(leaf, dialect) is False):
                return self.blame.false_comparison(self.order[node], show_literal(leaf))
        raise AssertionError(f"validation refused a valid instance of {rule}")

    def _rule(self, node: int) -> Rule | None:
        rule = self.proofs.rule[node]
        return None if rule == NO_RULE else self.blame.layout.spec.target.rules[rule]

    def _values(self, node: int) -> list[Constant | None]:
        cells = enumerate(self.proofs.args_of(node).tolist(), int(self.proofs.arg_start[node]))
        return [
            self._computed.get(at) if it == UNKNOWN else Constant(self.proofs.symbols[it]) for at, it in cells
        ]

    def _binding(self, node: int, rule: Rule) -> dict[Term, Constant]:
        """What the children, the arguments and the equalities give the variables. Raises if they disagree."""
        binding: dict[Variable, Constant] = {}
        proofs = self.proofs
        for index, (literal, child) in enumerate(zip(rule.body, proofs.children_of(node), strict=True), 1):
            if child != ABSENT:
                fact = fill(proofs.forms[proofs.form[child]], tuple(filter(None, self._values(child))))
                if (extended := match(literal, fact, binding)) is None:
                    expected, found = show_literal(instance(literal, binding)), show_literal(fact)
                    raise self.blame.wrong_child(self.order[node], index, expected, found)
                binding = extended
        for index, (term, value) in enumerate(zip(rule.head.arguments, self._values(node), strict=True), 1):
            if value:
                needed = binding.setdefault(term, value) if isinstance(term, Variable) else term
                if needed != value:
                    raise self.blame.wrong_argument(self.order[node], index, needed.text, value.text)
        return dict(builtins.solve(rule, binding, self.blame.layout.spec.target.dialect).items())


def assembled(target: TargetRules, blame: Blame, roots: Ints, values: ArgumentSources) -> Draft:
    """What the roots reach. Raises for a fault in its shape. Whether its facts fit is left to validation."""
    cells, proofs, program = blame.cells, blame.forest.proofs, blame.layout.spec.target
    walk = new_walk(roots, target.goal_form[proofs.rule[proofs.roots[blame.forest.numbers]]], len(cells))
    dag = new_dag(len(cells), len(cells) * target.max_arity, len(cells) * program.max_body)
    fault, count, depth = assemble(cells, target.rules, values, walk, dag)
    if fault != DONE:
        raise blame.misshapen(fault, walk.path[: depth + 1], walk.order[:count])
    output = with_dag(proofs, dag, count, roots=walk.number[roots], **target.fields)
    return Draft(output, walk.order[:count], blame)
