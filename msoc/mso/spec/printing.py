"""Names and formulas in the syntax of a spec, so that they read back as themselves."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable

from msoc.datalog.program import Program
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Var

_BARE = re.compile(r"\w[\w.-]*")
_IRI = re.compile(r'[^\s<>"{}]+')
_QUANTIFIER, _IFF, _OR, _AND, _NOT, _ATOM = range(6)


def show_string(text: str) -> str:
    """A path or name in quotes, on one line."""
    return json.dumps(text, ensure_ascii=not text.isprintable())


def show_name(name: str) -> str:
    """A rule's name, for `rule NAME` and `rule[NAME](x)`."""
    return name if _BARE.fullmatch(name) else show_string(name)


def show_predicate(predicate: str, program: Program | None = None) -> str:
    """For `output NAME;` and `pred[NAME](x)`. The source program's prefixes shorten it."""
    for prefix, iri in program.prefixes.items() if program else ():
        if prefix and predicate.startswith(iri) and _BARE.fullmatch(local := predicate.removeprefix(iri)):
            return f"{prefix}:{local}"
    return f"<{predicate}>" if "://" in predicate and _IRI.fullmatch(predicate) else show_name(predicate)


def show_comment(text: str) -> str:
    """Any text as comment lines."""
    return "\n".join(f"% {line}".rstrip() for line in text.splitlines())


def show_formula(formula: Formula) -> str:
    """On one line. A macro appears by its name."""
    return _show(formula)[0]


def _show(formula: Formula) -> tuple[str, int]:
    """The text, and how tightly it binds."""
    match formula:
        case core.Not(core.Equal(left, right)):
            return f"{left.name} != {right.name}", _ATOM
        case core.Not(body):
            return f"not {_operand(body, _NOT)}", _NOT
        case core.And(parts):
            return " and ".join(_operand(part, _NOT) for part in parts) or "true", _AND
        case core.Or(parts):
            return " or ".join(_operand(part, _AND) for part in parts) or "false", _OR
        case core.Iff(left, right):
            return f"{_operand(left, _OR)} <-> {_operand(right, _OR)}", _IFF
        case core.Exists(variables, body):
            return f"exists {_names(variables)}. {show_formula(body)}", _QUANTIFIER
        case core.Forall(variables, body):
            return f"forall {_names(variables)}. {show_formula(body)}", _QUANTIFIER
        case core.Use(macro, arguments):
            return f"{macro.name}({_names(arguments)})", _ATOM
    return _show_atomic(formula), _ATOM


def _show_atomic(formula: core.Atomic) -> str:
    match formula:
        case core.Truth(value):
            return "true" if value else "false"
        case core.Child(index, child, parent):
            return f"child{_index(index)}({child.name}, {parent.name})"
        case core.Arg(index, node, constant):
            return f"arg{_index(index)}({node.name}, {constant.name})"
        case core.HasRule(rules, node):
            return _selecting("rule", map(show_name, rules), node)
        case core.HasPredicate(predicates, node):
            return _selecting("pred", map(show_predicate, predicates), node)
        case core.IsConstant(values, constant):
            return _selecting("const", (value.text for value in values), constant)
        case core.IsRoot(node):
            return f"root({node.name})"
        case core.IsLeaf(node):
            return f"leaf({node.name})"
        case core.Below(lower, upper, strict):
            return f"{lower.name} {'<' if strict else '<='} {upper.name}"
        case core.LeftOf(left, right):
            return f"left({left.name}, {right.name})"
        case core.Equal(left, right):
            return f"{left.name} = {right.name}"
        case core.Member(element, members):
            return f"{element.name} in {members.name}"
        case core.Subset(left, right):
            return f"{left.name} subset {right.name}"


def _operand(formula: Formula, needed: int) -> str:
    text, tightness = _show(formula)
    return text if tightness >= needed else f"({text})"


def _selecting(relation: str, names: Iterable[str], variable: Var) -> str:
    listed = ", ".join(sorted(names))
    return f"{relation}[{listed}]({variable.name})" if listed else "false"


def _index(index: int | None) -> str:
    return "" if index is None else f"[{index}]"


def _names(variables: Iterable[Var]) -> str:
    return ", ".join(variable.name for variable in variables)
