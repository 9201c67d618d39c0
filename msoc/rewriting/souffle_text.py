"""A rewritten program as a file that Soufflé runs.

The file is flat: it has no macros, and no types but the primitive ones and records. Components serve only to
declare names such as `g.path`, which Soufflé allows nowhere else.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from msoc.datalog.lowering import as_written
from msoc.datalog.printing import with_named_ties
from msoc.datalog.program import Program, WrittenRule
from msoc.datalog.souffle.declarations import NO_DECLARATIONS, Declarations
from msoc.datalog.souffle.goals import spell
from msoc.datalog.souffle.inference import Columns, inferred_columns
from msoc.datalog.souffle.source_text import SouffleSource
from msoc.datalog.values import Text, constant_of, known_value
from msoc.errors import Rejected
from msoc.rewriting.rules import FreshNames, atoms, identifier, mentioned_predicates

_REWRITING_PASSES = (
    "MinimiseProgram",
    "RemoveRelationCopies",
    "RemoveEmptyRelations",
    "ReduceExistentials",
    "PartitionBodyLiterals",
    "RemoveRedundantSums",
    "SimplifyConstantBinaryConstraints",
)
"""With these, Soufflé's proofs would cite other rules than the specs know."""
_TYPES = {Text: "symbol", int: "number", float: "float"}


def souffle_text(program: Program, outputs: Collection[str]) -> str:
    declared = program.declarations or NO_DECLARATIONS
    rules = [WrittenRule((whole.heads[own],), whole.body) for whole, own in map(as_written, program.rules)]
    columns = _with_types_of_constants(program, inferred_columns(rules, declared.columns, declared))
    columns = inferred_columns(rules, {name: it for name, it in columns.items() if all(it)}, declared)
    relations = sorted(mentioned_predicates(program).union(outputs))
    types, notation = _Types(declared), SouffleSource()
    passes = ",".join(f"{name}Transformer" for name in _REWRITING_PASSES)
    sections = (
        [f'.pragma "disable-transformers" "{passes}"'],
        list(types.declarations()),
        list(_scoped({name: types.columns(name, columns.get(name, [None])) for name in relations})),
        [
            *(_input(name, it) for name in relations for it in declared.inputs.get(name, ())),
            *(f".output {name}" for name in outputs),
        ],
        [f"{notation.literal(fact)}." for fact in program.facts],
        [notation.rule(with_named_ties(rule)) for rule in rules],
    )
    return "\n".join("".join(f"{line}\n" for line in lines) for lines in sections if lines)


def _with_types_of_constants(program: Program, columns: Columns) -> Columns:
    """A guard's column may hold only constants, so that no variable links it to a declared one."""
    known = dict(columns)
    for atom in atoms((*program.literals, *program.facts)):
        types = known.get(atom.predicate) or [None] * len(atom.arguments)
        if not all(types):
            values = (type(known_value(term)) for term in atom.arguments)
            known[atom.predicate] = [own or _TYPES.get(it) for own, it in zip(types, values, strict=True)]
        known.setdefault(atom.predicate, types)
    return known


class _Types:
    def __init__(self, declared: Declarations) -> None:
        self._declared, names = declared, FreshNames([])
        self._records = {record: names.fresh(identifier(record)) for record in declared.records}

    def declarations(self) -> Iterator[str]:
        for record, name in self._records.items():
            yield f".type {name} = [{self.columns(record, self._declared.records[record])}]"
        for functor, (operands, result) in self._declared.functors.items():
            stateful = " stateful" * (functor in self._declared.stateful)
            yield f".functor {functor[1:]}({self.columns(functor, operands)}): {self._name(result)}{stateful}"

    def columns(self, owner: str, types: Sequence[str | None]) -> str:
        if not all(types):
            raise Rejected(f"the rules do not tell the types of `{owner}`, which Soufflé must be given")
        return ", ".join(f"x{at}: {self._name(name or '')}" for at, name in enumerate(types, 1))

    def _name(self, name: str) -> str:
        """An algebraic type is only in declarations that no rule needs, so any other does for it."""
        base = self._declared.base(name) or name
        return self._records.get(base, base if base in ("symbol", "unsigned", "float") else "number")


def _scoped(columns: Mapping[str, str], indent: str = "") -> Iterator[str]:
    inner: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for name, own in columns.items():
        instance, dot, rest = name.partition(".")
        if dot:
            inner[instance][rest] = own
        else:
            yield f"{indent}.decl {name}({own})"
    for instance, members in inner.items():
        component = f"Scope{len(indent) // 2 + 1}_{instance}"
        yield f"{indent}.comp {component} {{"
        yield from _scoped(members, f"{indent}  ")
        yield f"{indent}}}"
        yield f"{indent}.init {instance} = {component}"


def _input(relation: str, settings: Mapping[str, str]) -> str:
    listed = ", ".join(f"{key}={spell(constant_of(Text(value)))}" for key, value in settings.items())
    return f".input {relation}({listed})" if listed else f".input {relation}"
