"""Facts, rules and programs as text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby

from msoc.datalog.binding import fresh_variables
from msoc.datalog.literals import operands_of, parts_in, rebuilt, variables_in, with_operands
from msoc.datalog.lowering import as_written
from msoc.datalog.notation import NEMO_NAME, NemoProgram, NemoTrace, SouffleFact, SouffleRule
from msoc.datalog.program import Dialect, Program, Rule, WrittenRule
from msoc.datalog.scoping import NO_MATCH, Body
from msoc.datalog.terms import (
    Aggregate,
    Builtin,
    Comparison,
    Constant,
    Expression,
    Literal,
    Negation,
    Term,
    Variable,
    Wildcard,
    WrittenAtom,
)

_FACTS = {Dialect.NEMO: NemoTrace(), Dialect.SOUFFLE: SouffleFact()}
_RULES = {Dialect.NEMO: NemoTrace(), Dialect.SOUFFLE: SouffleRule()}
PROGRAM_NOTATION = NemoProgram()


def show_constant(constant: Constant, dialect: Dialect = Dialect.NEMO) -> str:
    return _FACTS[dialect].expression(constant)


def show_expression(expression: Expression, dialect: Dialect = Dialect.NEMO) -> str:
    return _FACTS[dialect].expression(expression)


def show_literal(literal: Literal, dialect: Dialect = Dialect.NEMO) -> str:
    """As the engine prints a fact. The variables of a form are `?0`, `?1`, … in both dialects."""
    return _FACTS[dialect].literal(literal)


def show_rule(rule: Rule, dialect: Dialect = Dialect.NEMO, *, alone: bool = False) -> str:
    """As a trace has it: without a name, with computed terms in place, and in Nemo's with every head.

    With `alone`, the other heads are left out, so that the text reads back as this one rule.
    """
    written, own = as_written(rule)
    if alone or dialect is Dialect.SOUFFLE:
        written = WrittenRule((written.heads[own],), written.body)
    return _RULES[dialect].rule(_for_nemo(written) if dialect is Dialect.NEMO else with_named_ties(written))


def show_program(program: Program) -> str:
    """A rule file that Nemo loads, and that reads back with the same rules under the same names."""
    sections = (
        [directive.text for directive in program.directives if directive.kind in ("parameter", "import")],
        [f"{PROGRAM_NOTATION.literal(fact)} ." for fact in program.facts],
        list(_rule_lines(program.rules)),
        [directive.text for directive in program.directives if directive.kind in ("export", "output")],
    )
    return "\n".join("".join(f"{line}\n" for line in lines) for lines in sections if lines)


def _rule_lines(rules: tuple[Rule, ...]) -> Iterator[str]:
    for position, (name, written, display) in enumerate(_statements(rules), 1):
        label = "" if name == str(position) and written.body else f"#[name({_quoted(name)})] "
        written = _for_nemo(written)
        if display is not None and _variables(written).keys() >= set(variables_in([display])):
            label += f"#[display({PROGRAM_NOTATION.expression(display)})] "
        yield label + PROGRAM_NOTATION.rule(written)


def _quoted(name: str) -> str:
    return f'"""{name}"""' if '"' in name else f'"{name}"'


def _statements(rules: tuple[Rule, ...]) -> Iterator[tuple[str, WrittenRule, Expression | None]]:
    """Heads that were written together stay together, since they may share an existential variable."""
    for group, run in groupby(rules, lambda rule: rule.group):
        members = [(rule, *as_written(rule)) for rule in run]
        first, whole, _ = members[0]
        places = [(rule.name, written, own) for rule, written, own in members]
        if group and places == [(f"{group}.{i + 1}", whole, i) for i in range(max(2, len(whole.heads)))]:
            yield group, whole, first.display
        else:
            for rule, written, own in members:
                yield rule.name, WrittenRule((written.heads[own],), written.body), rule.display


def _for_nemo(rule: WrittenRule) -> WrittenRule:
    """With new names for the variables that Nemo would not read, such as `@abdul0`."""
    named = with_named_ties(rule).body
    rule = replace(rule, body=tuple(chain.from_iterable(map(_with_filters_outside, rule.body, named))))
    variables = _variables(rule)
    fresh = fresh_variables("u", variables)
    renaming: dict[Term, Term] = {
        variable: next(fresh) for variable in variables if not NEMO_NAME.fullmatch(variable.name.lstrip("!$"))
    }
    return rule.substitute(lambda term: renaming.get(term, term)) if renaming else rule


def _variables(rule: WrittenRule) -> dict[Variable, None]:
    return dict.fromkeys(v for it in (*rule.heads, *rule.body) for v in variables_in(operands_of(it)))


def _with_filters_outside(literal: WrittenAtom | Builtin, named: WrittenAtom | Builtin) -> Body:
    """Nemo has no `0 = count : { d(?m), ?m > 5 }`, but means that by `~d(?m), ?m > 5`."""
    match literal, named:
        case (
            Comparison("=", value, Aggregate("count", (), [WrittenAtom() as atom, *filters])),
            Comparison(right=Aggregate(body=[WrittenAtom(predicate, operands), *tests])),
        ) if value == NO_MATCH and filters and all(_filters(it, atom) for it in filters):
            return (Negation(predicate, operands), *tests)
    return (named,)


def _filters(literal: WrittenAtom | Builtin, atom: WrittenAtom) -> bool:
    """Whether it is a comparison on the atom's own variables."""
    local = {part for part in parts_in(operands_of(literal)) if isinstance(part, Wildcard)}
    return isinstance(literal, Comparison) and set() < local <= set(atom.operands) - {Wildcard()}


def with_named_ties(rule: WrittenRule) -> WrittenRule:
    """Each literal numbers its ties from 1, but a variable's scope is the rule."""
    taken = _variables(rule)
    fresh = fresh_variables("u", taken)
    names: dict[Expression, Variable] = {}

    def named(part: Expression) -> Expression:
        if not (isinstance(part, Wildcard) and part.tie):
            return part
        if part not in names:
            names[part] = (
                Variable(part.name) if part.name and Variable(part.name) not in taken else next(fresh)
            )
            taken[names[part]] = None
        return names[part]

    body = []
    for literal in rule.body:
        names.clear()
        body.append(with_operands(literal, lambda operand: rebuilt(operand, named)))
    return replace(rule, body=tuple(body))
