"""Facts as a program spells them, and values as Soufflé writes them to a file. Declared types guide both."""

from __future__ import annotations

import math
import re

from msoc.datalog.builtins import evaluate_or_spell
from msoc.datalog.literals import parts_in
from msoc.datalog.program import Dialect, Program, WrittenRule
from msoc.datalog.records import branch_of, parts_of, record_of, tag_of
from msoc.datalog.signatures import RECORD
from msoc.datalog.souffle import syntax
from msoc.datalog.souffle.components import NameScope
from msoc.datalog.souffle.declarations import NO_DECLARATIONS, Declarations
from msoc.datalog.souffle.floats import as_printed, shortest
from msoc.datalog.souffle.inference import typed
from msoc.datalog.souffle.reader import ProgramTerms
from msoc.datalog.statements import refuse
from msoc.datalog.terms import Call, Constant, Expression, Variable, Wildcard, WrittenAtom
from msoc.datalog.values import NIL, Text, Undefined, constant_of, digits, known_value
from msoc.errors import InputError, Source, Span, suggestion

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
# In a record, Soufflé puts a backslash before each quote of a symbol, but none before a backslash.
_FIELD = re.compile(r'(?:, )?(\[|[\])]|\$[\w?.]+\(?|"(?:\\"|[^"])*"(?=, |[\])])|[^,\])]+)')


def parse_goal(text: str, program: Program) -> WrittenAtom:
    """A fact whose operands are constants, variables, `_`, or records that hold variables or `_`.

    A float keeps its digits, as with `read_value(exact=True)`.
    """
    source = Source("fact", text.strip().removesuffix(".").rstrip())
    whole = Span(source, 0, len(source.text))
    declared = _declared(program)
    terms = ProgramTerms(source, declared, NameScope())
    atom = terms.atom(syntax.PROGRAM.parse(source, "goal").children[0])
    if not (relation := declared.relations.get(atom.predicate)):
        near = suggestion(atom.predicate, declared.relations)
        refuse(f"the program declares no relation `{atom.predicate}`", whole, *near)
    if len(atom.operands) != len(relation.columns):
        columns = ", ".join(f"{column.name}: {column.type}" for column in relation.columns)
        refuse(f"the arguments of `{atom.predicate}` are ({columns})", whole)
    if terms.unsupported:
        refuse(f"proofs cannot hold {terms.unsupported}", whole)
    places = zip(atom.operands, declared.columns[atom.predicate], strict=True)
    return WrittenAtom(atom.predicate, tuple(_pattern(*place, program, whole) for place in places))


def _declared(program: Program) -> Declarations:
    return program.declarations or NO_DECLARATIONS


def _pattern(operand: Expression, type_name: str, program: Program, span: Span) -> Expression:
    if isinstance(operand, Variable | Wildcard):
        return operand
    if not (isinstance(operand, Call) and operand.function == RECORD):
        return _value(operand, type_name, program, span)
    declared, parts = _declared(program), list(operand.operands)
    if name := branch_of(parts[0]) if parts else None:
        branch = declared.branches.get(name)
        if not branch or branch.type != declared.base(type_name):
            refuse(f"`${name}` is no branch of the type `{type_name}`", span)
        if len(branch.fields) != len(parts) - 1:
            refuse(f"the fields of `${name}` are ({', '.join(branch.fields)})", span)
        parts[1:] = (_pattern(*place, program, span) for place in zip(parts[1:], branch.fields, strict=True))
    elif (fields := declared.fields(type_name)) is not None and len(fields) == len(parts):
        parts = [_pattern(*place, program, span) for place in zip(parts, fields, strict=True)]
    else:
        refuse(f"a record with {len(parts)} fields is no value of the type `{type_name}`", span)
    values = [part for part in parts if isinstance(part, Constant)]
    return record_of(values) if len(values) == len(parts) else Call(RECORD, tuple(parts))


def _value(operand: Expression, type_name: str, program: Program, span: Span) -> Constant:
    primitive = _declared(program).primitive(type_name) or "symbol"
    if (
        primitive == "float"
        and isinstance(operand, Constant)
        and isinstance(number := known_value(operand), int | float)
    ):
        return constant_of(shortest(number, program.word_size or 64))
    if not all(isinstance(part, Call | Constant) for part in parts_in([operand])):
        refuse("a computed argument cannot have variables", span)
    fact = WrittenRule((WrittenAtom("", (operand,)),), ())
    fact = typed(fact, {"": [type_name]}, _declared(program), program.word_size, default="number", exact=True)
    try:
        value = evaluate_or_spell(fact.heads[0].operands[0], Dialect.SOUFFLE, exact=True)
    except Undefined:
        refuse("an argument has no value", span)
    if not _fits(value, primitive):
        refuse(f"`{_plain(value) or value.text}` is no value of the type `{type_name}`", span)
    return value


def _fits(constant: Constant, primitive: str) -> bool:
    match value := known_value(constant):
        case int():
            return (primitive == "number" and value < 2**63) or (primitive == "unsigned" and value >= 0)
        case float():
            return primitive == "float"
        case Text():
            return primitive == "symbol"
    return primitive == "record" and constant == NIL


def spell(value: Constant, *, in_file: bool = False) -> str:
    """As a program would write it in a place whose type is declared, or as a record in a file of facts."""
    pieces: list[str] = []
    ahead: list[Constant | str] = [value]
    while ahead:  # a record may be a long list
        item = ahead.pop()
        if isinstance(item, str):
            pieces.append(item)
        elif item != NIL and (parts := parts_of(item)) is not None:
            branch = branch_of(parts[0]) if parts else None
            listed = [it for part in reversed(parts[bool(branch) :]) for it in (", ", part)][1:]
            opening, closing = (f"${branch}(", ")") if branch else ("[", "]")
            ahead += [f"${branch}"] if branch and in_file and not listed else [closing, *listed, opening]
        elif plain := (_in_file if in_file else _plain)(item):
            pieces.append(plain)
        else:
            raise InputError(f"a Soufflé program cannot spell the value {item.text}")
    return "".join(pieces)


def _plain(constant: Constant) -> str | None:
    match value := known_value(constant):
        case Text(content):
            return f'"{content.translate(_ESCAPES)}"'
        case float() if math.isfinite(value):
            numeral = digits(value)
            return numeral if "." in numeral else f"{numeral}.0"
        case float():
            return f"({0.0 if math.isnan(value) else math.copysign(1, value)} / 0.0)"
        case int():
            return str(value)
    return "nil" if constant == NIL else None


def _in_file(constant: Constant) -> str | None:
    match value := known_value(constant):
        case Text(content):
            return '"' + content.replace("\\", "\\\\").replace('"', '\\"') + '"'
        case float():
            return repr(value)
    return _plain(constant)


def read_value(field: str, type_name: str, program: Program, *, exact: bool = False) -> Constant:
    """A field of an output with `rfc4180=true`, as a CSV reader gives it. May raise ValueError.

    A float becomes what a proof shows of it, or with `exact` keeps its digits, so that `spell` names it.
    """
    declared = _declared(program)

    def plain(text: str, name: str) -> Constant:
        match declared.primitive(name):
            case "number" | "unsigned":
                return constant_of(int(text))
            case "float":
                return constant_of((shortest if exact else as_printed)(float(text), program.word_size or 64))
            case "record" if text == "nil":
                return NIL
            case "record":
                raise ValueError(f"`{text}` is no record")
        return constant_of(Text(text.replace('\\"', '"')))

    if declared.primitive(type_name) != "record" or not field.startswith(("[", "$")):
        return plain(field, type_name)
    # The types of the fields of each record that is still open, and those fields that have been read.
    open_records: list[tuple[tuple[str, ...], list[Constant]]] = [((type_name,), [])]
    for token in _FIELD.findall(field):
        types, parts = open_records[-1]
        if token in ("]", ")") and len(parts) == len(types) and len(open_records) > 1:
            open_records.pop()
            open_records[-1][1].append(record_of(parts))
        elif token in ("]", ")") or len(parts) == len(types):
            break
        elif token == "[":
            open_records.append((declared.fields(types[len(parts)]) or (), []))
        elif token[0] == "$" and (branch := declared.branches.get(name := token[1:].removesuffix("("))):
            if token.endswith("("):
                open_records.append((("", *branch.fields), [tag_of(name)]))
            else:
                parts.append(record_of([tag_of(name)]))
        else:
            parts.append(plain(token[1:-1] if token[0] == '"' else token, types[len(parts)]))
    if len(open_records) > 1 or not open_records[0][1]:
        raise ValueError(f"`{field}` is no value of the type `{type_name}`")
    return open_records[0][1][0]
