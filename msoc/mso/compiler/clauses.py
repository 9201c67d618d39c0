"""From a spec to the tables that the runtime takes."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence

from msoc.limits import Limits
from msoc.mso.automata import product
from msoc.mso.automata.automaton import Automaton
from msoc.mso.automata.on_demand.join import Join
from msoc.mso.compiler.atoms import Atoms
from msoc.mso.compiler.planning import Planner
from msoc.mso.compiler.questions import ClauseQuestion, Questions, sees_constants
from msoc.mso.compiler.searches import Family, SoughtClause, search_on_demand, whole_searches
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.runtime.tables import ON_DEMAND, SpecTables
from msoc.mso.spec.core import Spec


def build_tables(spec: Spec, limits: Limits) -> SpecTables:
    planner = Planner(Alphabet(spec.source), limits)
    domains = tuple(planner.machine(component.domain, component.variables) for component in spec.components)
    families, searches = [], []
    states: dict[tuple[int, int], int] = {}
    alike = _alike_but_for_rules(spec, planner)
    for done, (question, members) in enumerate(alike.items()):
        logging.getLogger("msoc").info("building automata: %d of %d are done", done, len(alike))
        plan = planner.plan(question.rest, question.variables)
        if isinstance(plan, Join):
            searches.append(search_on_demand(plan, members, limits.max_states))
            states |= {member.clause: ON_DEMAND for member in members}
        else:
            families.append(Family(plan, len(question.variables), question.position, members))
            states |= _sizes(planner.algebra.atoms, plan, members)
    sizes = tuple(
        tuple(states[owner, number] for number in range(len(component.clauses)))
        for owner, component in enumerate(spec.components)
    )
    formulas = [*(question.rest for question in alike), *(component.domain for component in spec.components)]
    needs_constants = sees_constants(formulas, (it for question in alike for it in question.variables))
    return SpecTables(
        (*whole_searches(planner.algebra.atoms, families), *searches), domains, sizes, needs_constants
    )


def _alike_but_for_rules(spec: Spec, planner: Planner) -> dict[ClauseQuestion, list[SoughtClause]]:
    questions, alike = Questions(spec, planner), defaultdict(list)
    for owner, component in enumerate(spec.components):
        for number, question in enumerate(questions.of(component)):
            rules = question.rules
            kinds = None if rules is None else sorted(spec.source.rule_index[name] for name in rules)
            alike[question._replace(rules=None)].append(SoughtClause((owner, number), kinds))
    return alike


def _sizes(
    atoms: Atoms, shared: Automaton, members: Sequence[SoughtClause]
) -> Iterator[tuple[tuple[int, int], int]]:
    """The states of each member's own automaton. Kinds that `shared` treats alike give the same number."""
    known: dict[frozenset[bytes], int] = {}
    rests = shared.after_prefixes(atoms.alphabet.kind.end)  # A node's label starts with 0, then its kind.
    for clause, kinds in members:
        if kinds is None:
            yield clause, shared.states
            continue
        key = frozenset(rests[kind].tobytes() for kind in kinds)
        if key not in known:
            known[key] = product.filtered(shared, atoms.first_among(kinds)).states
        yield clause, known[key]
