"""`--emit formulas`: each clause as the automata get it, in the syntax of a spec."""

from __future__ import annotations

from collections.abc import Iterator

from msoc.limits import Limits
from msoc.mso.compiler.normalise import Conjunction, Equivalence, Normal, Projection, conjuncts, normalise
from msoc.mso.compiler.planning import Planner
from msoc.mso.compiler.questions import ClauseQuestion, Questions
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.spec import core
from msoc.mso.spec.core import Clause, Component, Formula, Macro, Spec
from msoc.mso.spec.printing import show_comment, show_formula, show_name


def formula_lines(spec: Spec, limits: Limits) -> Iterator[str]:
    """A macro is shown before the first clause that uses it."""
    questions, shown = Questions(spec, Planner(Alphabet(spec.source), limits)), set[Macro]()

    def definitions(formula: Normal) -> Iterator[str]:
        if type(formula) is Normal and isinstance(use := formula.origin, core.Use) and use.macro not in shown:
            shown.add(use.macro)
            yield from definitions(body := normalise(use.macro.body))
            yield f"def {show_formula(core.Use(use.macro, use.macro.parameters))} := {_show(body)};"
        for operand in formula.operands:
            yield from definitions(operand)

    yield show_comment(spec.text.name)
    for component in spec.components:
        for clause, question in zip(component.clauses, questions.of(component), strict=True):
            yield from definitions(formula := normalise(question.formula))
            yield f"{heading(component, clause, question)} if {_show(formula)};"


def heading(component: Component, clause: Clause, question: ClauseQuestion) -> str:
    """The output node and what the clause gives it, such as `main(x): child 1 = main(c)`."""
    owner = f"{component.name}({', '.join(variable.name for variable in component.variables)})"
    match clause:
        case core.RuleClause(rule):
            return f"{owner}: rule {show_name(rule)}"
        case core.ChildClause(index, child, arguments):
            return f"{owner}: child {index} = {child}({', '.join(variable.name for variable in arguments)})"
        case core.ArgClause(index) if question.position:
            return f"{owner}: arg {index} = argument {question.position} of {question.variables[-1].name}"
        case core.ArgClause(index, value):
            given = value.name if isinstance(value, core.Var) else f"const[{value.text}]"
            return f"{owner}: arg {index} = {given}"
    return f"{owner}: root"


def _show(formula: Normal) -> str:
    return show_formula(_as_written(formula))


def _as_written(formula: Normal) -> Formula:
    """With `or` and `forall` where they save negations."""
    match formula:
        case Conjunction(parts=parts, negated=True) if _is_mostly_negated(parts):
            return core.Or(tuple(_as_written(~part) for part in parts))
        case Projection(variables=variables, body=body, negated=True) if _is_mostly_negated(conjuncts(body)):
            return core.Forall(variables, _as_written(~body))
        case Normal(negated=True):
            return core.Not(_as_written(~formula))
        case Conjunction(parts=parts):
            return core.And(tuple(map(_as_written, parts)))
        case Equivalence(left=left, right=right):
            return core.Iff(_as_written(left), _as_written(right))
        case Projection(variables=variables, body=body):
            return core.Exists(variables, _as_written(body))
    return formula.origin


def _is_mostly_negated(parts: tuple[Normal, ...]) -> bool:
    return 2 * sum(part.negated for part in parts) >= len(parts)
