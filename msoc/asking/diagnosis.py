"""Draws why a fact is missing: the nearest miss of each missing fact, down to the causes.

The nearest is that by which the first fix works. Without one, it is that with the fewest causes below it.
Each mark of "holds" or "fails" comes from looking the literal up in the tables once more.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from heapq import heappop, heappush
from itertools import count

from msoc.asking.misses import OPEN
from msoc.asking.model import Fact
from msoc.asking.neighbourhood import Neighbour, Neighbourhood, Way, body_of
from msoc.asking.ranking import Derivation
from msoc.asking.search import Unproved
from msoc.asking.wording import Wording
from msoc.datalog.literals import aggregate_of, variables_in
from msoc.datalog.matching import instance, unify
from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Negation, Variable
from msoc.datalog.values import Unknown
from msoc.formats.drawing.figure import Kind, Row, children_first
from msoc.formats.drawing.printable import counted

_OTHERS_SHOWN = 4
_BLOCKERS_SHOWN = 3
_HOPELESS = 100
"""In causes. A miss that lacks facts, and would fail even with them, is the last resort."""
_RUN_ENDS = 3
"""The steps that are kept at each end of a long run of missing facts."""
_MISSING, _NEAR, _GUESSED, _UNOPENED, _STEP = 1000, 900, 300, 3000, 1
"""What a cause weighs. A comparison or a blocker is nearer than a missing fact, since all facts are there."""


class Diagnosis:
    def __init__(self, around: Neighbourhood, derivation: Derivation | None, wording: Wording) -> None:
        self._around, self._wording = around, wording
        self._inquiry, self._model = around.inquiry, around.inquiry.model
        self._nearest = derivation if derivation and derivation.get(around.root) else self._fewest_causes()
        self.shown = children_first([around.root], self._opened_below)
        self._compared: set[str] = set()

    def row(self, *, folds: bool) -> Row:
        rows = {node: self._heading(node) for node in reversed(self.shown)}
        for node in self.shown:
            if way := self._nearest.get(node):
                rows[node].children += self._body(way, rows)
            rows[node].children += self._rivals(node) if way or node.is_given else []
        if folds:
            _fold(rows[self._around.root], set(rows.values()))
        return rows[self._around.root]

    def _opened_below(self, node: Neighbour) -> list[Neighbour]:
        way = self._nearest.get(node)
        return [premise for premise in way.missing if not premise.holds] if way else []

    def _fewest_causes(self) -> Derivation:
        """Knuth's algorithm. A fact all of whose ways go round in a circle is a cause itself."""
        users: defaultdict[Neighbour, list[tuple[Neighbour, Way]]] = defaultdict(list)
        ready: list[tuple[int, int, Neighbour, Way | None]] = []
        order, weights, chosen = count(), dict[Neighbour, int](), Derivation()

        def offer(node: Neighbour, way: Way) -> None:
            if all(premise.holds or premise in weights for premise in way.missing):
                own = len(way.miss.failing) - len(way.missing) + len(way.blockers)
                own += _HOPELESS * (way.implication is None and bool(way.missing))
                below = sum(weights.get(premise, _MISSING) for premise in set(way.missing))
                heappush(
                    ready,
                    (_STEP + own * _NEAR + len(way.miss.guessed) * _GUESSED + below, next(order), node, way),
                )

        missing = [node for node in self._around.nodes if not node.holds and node.goal.predicate]
        for node in missing:
            if not node.ways:
                heappush(ready, (_UNOPENED if node.rules else _MISSING, next(order), node, None))
            for way in node.ways:
                for premise in set(way.missing):
                    users[premise].append((node, way))
                offer(node, way)
        unsettled = reversed(missing)
        while self._around.root not in chosen:
            if not ready:
                ready.append(
                    (_UNOPENED, next(order), next(node for node in unsettled if node not in chosen), None)
                )
            weight, _, node, best = heappop(ready)
            if node not in chosen:
                chosen[node], weights[node] = best, weight
                for user in users[node]:
                    offer(*user)
        return chosen

    # Rows

    def _heading(self, node: Neighbour) -> Row:
        atom, way = self._around.atom(node.goal), self._nearest.get(node)
        is_known = node.goal.predicate not in self._model.tables.partial
        row = Row(self._wording.literal(atom), Kind.FAILS if is_known else Kind.TRUSTED)
        if way:
            row.label = self._wording.rule(way.miss.rule)
            others = sum(not other.miss.guessed and other is not way for other in node.ways)
            if others and node is self._around.root:
                row.remark = f"the nearest miss; {counted(others, 'other')} found"
            row.captions += self._other_ways(node, way)
        else:
            row.remark = self._cause(node)
        if not is_known:
            row.remark = "; ".join(filter(None, [row.remark, "not among the facts that the engine listed"]))
        return row

    def _cause(self, node: Neighbour) -> str:
        program, predicate = self._model.program, node.goal.predicate
        if node.is_given:
            return "in the database, but dropped"
        if not node.rules or node in self._around.made_by.values() or node.instantiations:
            return "not in the database"
        if node.ways:
            return "it could only follow from itself"
        atom = self._around.atom(node.goal)
        if not self._around.is_whole and any(unify(rule.head, atom) is not None for rule in node.rules):
            return "the search stopped here; ask why-not about this fact"
        return "no rule gives such a fact" + ", and it is not in the database" * (
            predicate in program.imported
        )

    def _other_ways(self, node: Neighbour, shown: Way) -> Iterator[str]:
        """The nearest of each other kind, the first time that a predicate is opened."""
        if node.goal.predicate in self._compared:
            return
        self._compared.add(node.goal.predicate)
        by_rule: dict[tuple[str, bool], Way] = {}
        for way in sorted(node.ways, key=_distance):
            by_rule.setdefault((way.miss.rule.name, bool(way.missing)), way)
        has_all_atoms = [
            way
            for (name, lacks), way in by_rule.items()
            if not lacks and (name, False) != (shown.miss.rule.name, bool(shown.missing))
        ]
        taken = {way.miss.rule.name for way in (shown, *has_all_atoms)}
        others = [*has_all_atoms, *(way for (name, _), way in by_rule.items() if name not in taken)]
        for way in others if self._wording.view.full else others[:_OTHERS_SHOWN]:
            failed = [self._wording.literal(literal) for literal, truth in self._judged(way) if not truth]
            if failed:
                yield f"or by {self._wording.rule(way.miss.rule)}, which fails at {' and '.join(failed)}"
        if len(others) > _OTHERS_SHOWN and not self._wording.view.full:
            yield f"or by {counted(len(others) - _OTHERS_SHOWN, 'more rule')}, which --full shows"

    def _binding(self, way: Way) -> dict[Variable, Constant]:
        pairs = zip(way.miss.rule.variables, way.miss.values, strict=True)
        return {variable: self._model.values.constant(value) for variable, value in pairs if value != OPEN}

    def _judged(self, way: Way) -> Iterator[tuple[Literal, bool | None]]:
        """Each literal of the body with its values, and whether the tables bear it out."""
        binding = self._binding(way)
        for literal in way.miss.rule.body:
            try:
                truth = next(self._inquiry.joins.matches([literal], binding, way.miss.rule), None) is not None
            except Unknown:
                truth = None
            is_open = not isinstance(literal, Atom) and not binding.keys() >= set(
                variables_in(literal.arguments)
            )
            yield instance(literal, binding), None if is_open and truth else truth

    def _body(self, way: Way, rows: dict[Neighbour, Row]) -> Iterator[Row]:
        rule, missing = way.miss.rule, iter(way.missing)
        for position, (literal, truth) in enumerate(self._judged(way)):
            premise = next(missing) if isinstance(literal, Atom) and position in way.miss.failing else None
            if premise and not premise.holds:
                yield rows[premise]
                continue
            row = Row(
                self._wording.literal(literal),
                {True: Kind.HOLDS, False: Kind.FAILS, None: Kind.TRUSTED}[truth],
            )
            if isinstance(literal, Atom):
                row.label = self._wording.place(literal)
            elif truth is None:
                row.remark = (
                    "waits for a value" if variables_in(literal.arguments) else "msoc cannot evaluate this"
                )
            elif not truth and isinstance(literal, Negation):
                self._add_blockers(row, literal)
            elif not truth:
                row.label, row.remark = (
                    self._wording.rule(rule),
                    self._true_value(rule, position, way) or "false",
                )
            yield row

    def _true_value(self, rule: Rule, position: int, way: Way) -> str:
        """Of an aggregate that should have had another."""
        literal, binding = rule.body[position], self._binding(way)
        if isinstance(literal, Comparison) and aggregate_of(literal) and isinstance(literal.left, Variable):
            binding.pop(literal.left, None)
            with suppress(Unknown):
                for found in self._inquiry.joins.matches([literal], binding, rule):
                    return f"it is {self._wording.value(found[literal.left])}"
                return "it has nothing to range over"
        return ""

    def _add_blockers(self, row: Row, negation: Negation) -> None:
        query = self._inquiry.joins.query(body_of(negation))
        facts = sorted({frame[query.lookups[0].fact_slot] for frame in query.frames({})})
        row.remark = "blocked" if len(facts) == 1 else f"blocked by {len(facts):,} facts"
        row.children += self._proofs(facts[:_BLOCKERS_SHOWN])

    def _rivals(self, node: Neighbour) -> Iterator[Row]:
        for rival in node.rivals[:_BLOCKERS_SHOWN]:
            text = f"{self._wording.literal(self._model.atom(rival.fact))} {rival.deed}"
            yield Row(text, Kind.FAULT, self._wording.span(rival.span), children=self._proofs([rival.fact]))

    def _proofs(self, facts: Sequence[Fact]) -> list[Row]:
        try:
            return self._wording.proofs(facts)
        except Unproved:
            return [Row(self._wording.literal(self._model.atom(fact)), Kind.HOLDS) for fact in facts]


def _distance(way: Way) -> tuple[int, int]:
    return len(way.miss.failing) + len(way.blockers), len(way.miss.guessed)


def _fold(top: Row, missing: set[Row]) -> None:
    """A run is a path of missing facts, each of which is all that fails in the step above it."""
    pending, met = [top], {top}
    for row in pending:  # grows on the way
        run = [row]
        while (
            len(failing := [child for child in run[-1].children if child.kind is not Kind.HOLDS]) == 1
            and failing[0] in missing
        ):
            run.append(failing[0])
        if len(run) > 2 * _RUN_ENDS + 2:
            above, steps = run[_RUN_ENDS - 1].children, len(run) - 2 * _RUN_ENDS
            folded = Row(
                f"⋮ {steps:,} more missing facts, which --full shows", Kind.FOLDED, children=[run[-_RUN_ENDS]]
            )
            above[above.index(run[_RUN_ENDS])] = folded
        new = [child for child in run[-1].children if child in missing and child not in met]
        met.update(new)
        pending += new
