"""Building automata, beside MONA on the same formulas over the same binary trees."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

from benchmarks.measuring import SPECS, Row, Setting, require, seconds
from msoc.datalog.terms import Atom
from msoc.limits import DEFAULT_LIMITS
from msoc.mso.automata.define import Field
from msoc.mso.compiler.clauses import build_tables
from msoc.mso.compiler.planning import Planner
from msoc.mso.compiler.questions import Questions
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Sort, Spec, Var
from msoc.mso.spec.load import load_spec

_PRELUDE = """m2l-tree;
var2 {bits};
pred later(var1 a, var1 b) = a <= b & ~ex1 z: a <= z & z.0 <= b;
pred child(var1 c, var1 p) = ex1 first: first = p.0 & later(first, c);
"""


def automata(setting: Setting) -> Iterator[Row]:
    """MONA runs once for each clause, and the time that it takes on an empty formula is taken off each run.

    A clause that MONA does not finish counts for msoc alone.
    """
    file, empty = setting.scratch / "clause.mona", setting.scratch / "empty.mona"
    empty.write_text("m2l-tree;\ntrue;\n")
    for path in sorted(SPECS.glob("*.mso")):
        spec, theirs = load_spec(path), []
        sizes = [size for each in build_tables(spec, DEFAULT_LIMITS).states for size in each]
        for text, states in zip(_Printer(spec).programs(), sizes, strict=True):
            file.write_text(text)
            with suppress(subprocess.TimeoutExpired):
                require(("unsatisfiable" in _mona(file)) == (states == 1), "the same clauses can hold")
                theirs.append(seconds(partial(_mona, file), 9) - seconds(partial(_mona, empty), 9))
        ours = seconds(partial(build_tables, spec, DEFAULT_LIMITS))
        peer = "MONA" if len(theirs) == len(sizes) else f"MONA on the {len(theirs)} that it finishes"
        yield Row(f"the {len(sizes)} automata of `{path.name}`", peer, ours, sum(theirs), at_most=10)


def _mona(file: Path) -> str:
    return subprocess.run(["mona", "-q", file], capture_output=True, text=True, check=True, timeout=2).stdout


class _Printer:
    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._alphabet = Alphabet(spec.source)
        self._fresh = count()

    def programs(self) -> Iterator[str]:
        """One for each clause, with the very formula that msoc's automata get."""
        questions = Questions(self._spec, Planner(self._alphabet, DEFAULT_LIMITS))
        prelude = _PRELUDE.format(bits=", ".join(f"B{bit}" for bit in range(self._alphabet.bits)))
        for component in self._spec.components:
            for question in questions.of(component):
                names = {variable: f"v{next(self._fresh)}" for variable in question.variables}
                parts = [self._sorted(variable, name) for variable, name in names.items()]
                parts.append(self._formula(question.formula, names))
                yield f"{prelude}var1 {', '.join(names.values())};\n{' & '.join(parts)};\n"

    def _formula(self, formula: Formula, names: Mapping[Var, str]) -> str:
        match formula:
            case core.And(()):
                return "true"
            case core.Not(body):
                return f"~{self._formula(body, names)}"
            case core.And(parts) | core.Or(parts):
                connective = " & " if isinstance(formula, core.And) else " | "
                return f"({connective.join(self._formula(part, names) for part in parts)})"
            case core.Exists(variables, body):
                inner = {**names, **{variable: f"v{next(self._fresh)}" for variable in variables}}
                text = self._formula(body, inner)
                for v in reversed(variables):
                    text = f"(ex{1 + v.is_set} {inner[v]}: {self._sorted(v, inner[v])} & {text})"
                return text
            case core.Forall(variables, body):
                return f"~{self._formula(core.Exists(variables, core.Not(body)), names)}"
            case core.Use(macro, arguments):
                return self._formula(
                    macro.body, dict(zip(macro.parameters, map(names.__getitem__, arguments), strict=True))
                )
        return f"({self._atom(formula, names)})"

    def _atom(self, atom: Formula, names: Mapping[Var, str]) -> str:
        alphabet = self._alphabet
        match atom:
            case core.Truth(value):
                return str(value).lower()
            case core.HasRule(rules, node):
                return _among(names[node], alphabet.kind, [self._spec.source.rule_index[r] for r in rules])
            case core.HasPredicate(predicates, node):
                forms = enumerate(alphabet.forms)
                kinds = [k for k, form in forms if isinstance(form, Atom) and form.predicate in predicates]
                return _among(names[node], alphabet.kind, kinds)
            case core.IsLeaf(node):
                return _among(names[node], alphabet.kind, sorted(alphabet.childless_kinds))
            case core.IsRoot(node):
                return _among(names[node], alphabet.index, [0])
            case core.Child(int(index), child, parent):
                has_index = _among(names[child], alphabet.index, [index])
                return f"{has_index} & child({names[child]}, {names[parent]})"
            case core.Arg(int(index), node, constant):
                return self._argument(index, names[node], names[constant])
            case core.Below(lower, upper, strict):
                return f"{names[upper]}.0 <= {names[lower]}" + (
                    "" if strict else f" | {names[upper]} = {names[lower]}"
                )
            case core.Equal(left, right) if not left.is_set:
                return f"{names[left]} = {names[right]}"
            case core.Member(element, members):
                return f"{names[element]} in {names[members]}"
        raise NotImplementedError(f"no shipped spec has {atom}")

    def _argument(self, index: int, node: str, constant: str) -> str:
        """The sets S spell the argument's slot at each vertex on the path from the constant to the node."""
        links = self._alphabet.links
        slot = Field(0, links[0].width)

        def same(at: str, other: str, field: Field, sets: str = "B") -> str:
            bits = range(slot.width)
            return " & ".join(f"({at} in S{bit} <=> {other} in {sets}{field.first + bit})" for bit in bits)

        climbs = [
            f"{_among('w', slot, [s], 'S')} & {same('u', 'u', link)}" for s, link in enumerate(links, 1)
        ]
        climbs += [
            f"{_among('w', slot, [s], 'S')} & {same('u', 'w', slot, 'S')}"
            for s in self._alphabet.constant_slot.values()
        ]
        return (
            f"ex2 {', '.join(f'S{bit}' for bit in range(slot.width))}: {constant}.1 <= {node}"
            f" & {same(node, node, links[index - 1])} & {same(constant, constant, links[0])}"
            f" & all1 u, w: {constant} <= u & w <= {node} =>"
            f" (w = u.1 => {same('u', 'w', slot, 'S')}) & (w = u.0 => {' | '.join(climbs)})"
        )

    def _sorted(self, variable: Var, name: str) -> str:
        return (
            "true" if variable.is_set else f"{name} {'in' if variable.sort is Sort.CONSTANT else 'notin'} B0"
        )


def _among(vertex: str, field: Field, values: list[int], sets: str = "B") -> str:
    def equals(value: int) -> str:
        bits = range(field.first, field.end)
        return " & ".join(
            f"{vertex} {'in' if value >> (field.end - 1 - b) & 1 else 'notin'} {sets}{b}" for b in bits
        )

    return f"({' | '.join(equals(value) for value in values if value < 1 << field.width) or 'false'})"
