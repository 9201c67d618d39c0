"""Facts, rules and programs as text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from msoc.datalog.lowering import as_written, fresh_variables, operands_of, variables_in
from msoc.datalog.notation import NEMO_NAME, NemoProgram, NemoTrace, SouffleFact, SouffleRule
from msoc.datalog.program import Dialect, Program, Rule, WrittenRule
from msoc.datalog.terms import Constant, Expression, Literal, Negation, Term, Variable, Wildcard

_FACTS = {Dialect.NEMO: NemoTrace(), Dialect.SOUFFLE: SouffleFact()}
_RULES = {Dialect.NEMO: NemoTrace(), Dialect.SOUFFLE: SouffleRule()}
PROGRAM_NOTATION = NemoProgram()


def show_constant(constant: Constant, dialect: Dialect = Dialect.NEMO) -> str:
    return _FACTS[dialect].constant(constant)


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
    return _RULES[dialect].rule(_for_nemo(written) if dialect is Dialect.NEMO else written)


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
    for position, (name, written) in enumerate(_statements(rules), 1):
        label = "" if name == str(position) and written.body else f"#[name({_quoted(name)})] "
        yield label + PROGRAM_NOTATION.rule(_for_nemo(written))


def _quoted(name: str) -> str:
    return f'"""{name}"""' if '"' in name else f'"{name}"'


def _statements(rules: tuple[Rule, ...]) -> Iterator[tuple[str, WrittenRule]]:
    """Heads that were written together stay together, since they may share an existential variable."""
    for group, run in groupby(rules, lambda rule: rule.group):
        members = [(rule.name, *as_written(rule)) for rule in run]
        whole = members[0][1]
        if (
            group
            and len(whole.heads) > 1
            and members == [(f"{group}.{i + 1}", whole, i) for i in range(len(whole.heads))]
        ):
            yield group, whole
        else:
            yield from (
                (name, WrittenRule((written.heads[own],), written.body)) for name, written, own in members
            )


def _for_nemo(rule: WrittenRule) -> WrittenRule:
    """With new names for tied wildcards, and for variables that Nemo would not read, such as `@abdul0`."""
    literals = (*rule.heads, *rule.body)
    variables = dict.fromkeys(v for literal in literals for v in variables_in(operands_of(literal)))
    fresh = fresh_variables("u", variables)
    renaming: dict[Term, Term] = {
        variable: next(fresh) for variable in variables if not NEMO_NAME.fullmatch(variable.name.lstrip("!$"))
    }
    if renaming:
        rule = rule.substitute(lambda term: renaming.get(term, term))
    body = (_with_named_ties(it, fresh) if isinstance(it, Negation) else it for it in rule.body)
    return replace(rule, body=tuple(body))


def _with_named_ties(negation: Negation, fresh: Iterator[Variable]) -> Negation:
    """Each negation numbers its ties from 1, but a variable's scope is the rule."""
    ties = dict.fromkeys(part for part in negation.operands if isinstance(part, Wildcard) and part.tie)
    names: dict[Expression, Expression] = {tie: next(fresh) for tie in ties}
    return replace(negation, operands=tuple(names.get(part, part) for part in negation.operands))
