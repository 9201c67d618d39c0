"""`--emit automata`: the automaton of each clause, as a graph in Graphviz's DOT."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

from msoc.limits import Limits
from msoc.mso.automata.automaton import INITIAL, Automaton
from msoc.mso.automata.on_demand.explorer import Expression
from msoc.mso.automata.on_demand.join import Join
from msoc.mso.automata.on_demand.whole import Whole
from msoc.mso.compiler.formula_listing import heading
from msoc.mso.compiler.letter_names import LetterNames
from msoc.mso.compiler.planning import Planner
from msoc.mso.compiler.questions import Questions
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.encoding.arguments import Argument
from msoc.mso.spec.core import Spec, Var

_LONGEST_EXCERPT = 60


def dot_lines(spec: Spec, limits: Limits) -> Iterator[str]:
    """One graph, with a box for each clause."""
    planner = Planner(Alphabet(spec.source), limits)
    questions = Questions(spec, planner)
    yield f"digraph {_quoted(spec.text.name)} {{"
    yield "  // (p, q) on an edge: the vertex has the state p below it, and q after it in its list."
    yield "  rankdir=LR;"
    for component in spec.components:
        for number, (clause, question) in enumerate(
            zip(component.clauses, questions.of(component), strict=True)
        ):
            prefix, plan = (
                f"{component.name} {number + 1}",
                planner.plan(question.formula, question.variables),
            )
            title = heading(component, clause, question)
            yield f"  subgraph {_quoted(f'cluster {prefix}')} {{"
            if isinstance(plan, Join):
                lines = [f"label={_quoted(f'{title} (on demand)')};", *_operators(plan, prefix)]
            else:
                lines = [
                    f"label={_quoted(title)};",
                    *_states(plan, prefix, planner.alphabet, question.variables),
                ]
            yield from (f"    {line}" for line in lines)
            yield "  }"
    yield "}"


def _states(automaton: Automaton, prefix: str, alphabet: Alphabet, variables: Sequence[Var]) -> Iterator[str]:
    """A transition reads two states. Its edge starts at the one below, unless that is the initial state."""
    live = [state for state in range(automaton.states) if state != automaton.dead]
    name = {state: f"q{number}" for number, state in enumerate(live)}
    node = {state: _quoted(f"{prefix} {name[state]}") for state in live}
    for state in live:
        shape = "doublecircle" if automaton.accepting[state] else "circle"
        yield f"{node[state]} [label={name[state]}, shape={shape}];"
    if not live:
        yield f'{_quoted(prefix)} [label="never holds", shape=plaintext];'
    letters, edges = LetterNames(automaton, alphabet, variables), defaultdict(list)
    for below, after in product(live, repeat=2):
        for target, condition in letters.conditions(automaton.diagram(below, after)):
            label = f"({name[below]}, {name[after]}) {condition}"
            edges[after if below == INITIAL else below, target].append(label)
    for (source, target), labels in edges.items():
        yield f"{node[source]} -> {node[target]} [label={_quoted(*labels)}];"


def _operators(top: Join, prefix: str) -> Iterator[str]:
    """An automaton on demand has no states yet, so this draws the operators that will make them."""
    expressions: list[Expression] = [top]
    for number, expression in enumerate(expressions):  # grows on the way
        node = _quoted(f"{prefix} {number}")
        yield f"{node} [label={_quoted(*_describe(expression, number == 0))}, shape=box];"
        for operand in expression.operands if isinstance(expression, Join) else ():
            if operand.expression not in expressions:
                expressions.append(operand.expression)
            other = _quoted(f"{prefix} {expressions.index(operand.expression)}")
            yield f"{node} -> {other}{' [label=not]' if operand.negated else ''};"


def _describe(expression: Expression, is_top: bool) -> list[str]:
    if isinstance(expression, Whole):
        return [f"a minimal automaton of {expression.automaton.states} states"]
    assert isinstance(expression, Join | Argument)
    text = " ".join(expression.span.text.split()) if expression.span else ""
    excerpt = text if len(text) <= _LONGEST_EXCERPT else f"{text[:_LONGEST_EXCERPT]}…"
    if isinstance(expression, Argument):
        return ["follows an argument", excerpt]
    return ["exists, and" if expression.bound and not is_top else "and", excerpt]


def _quoted(*lines: str) -> str:
    """Users' text enters the graph only through here."""
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines)
    return '"' + "\\n".join(" ".join(line.splitlines()) for line in escaped) + '"'
