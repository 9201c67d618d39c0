"""Random programs, and sound rewritings of them whose helpers have names that say nothing."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from random import Random

import msoc
from msoc.datalog.arities import arities
from msoc.datalog.literals import is_assumed, predicates_in
from msoc.datalog.printing import show_program
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Constant, Literal, Term, Variable
from msoc.fixpoints import reachable
from msoc.rewriting.steps import apply_step

OUTPUT = "out"
INPUTS = {"e": 2, "f": 1, "g": 2, "t": 3}
VALUES = ("0", "1", "2")
_DERIVED = ("p", "q", "r", "s")
_VARIABLES = ("?x", "?y", "?z", "?w", "?u")

Rewriter = Callable[[Random, Program], Program]


def parsed(text: str) -> Program:
    return msoc.load_program(msoc.Source("program.rls", text))


def random_program(random: Random) -> Program:
    """Recursive and stratified, with constants, comparisons, arithmetic and negation."""
    arity = (
        INPUTS | {name: random.choice([1, 2, 2, 2, 3]) for name in _DERIVED} | {OUTPUT: random.randint(1, 2)}
    )

    def atom(name: str, terms: list[str]) -> str:
        chosen = (random.choice(terms if random.random() < 0.92 else VALUES) for _ in range(arity[name]))
        return f"{name}({', '.join(chosen)})"

    def rule(head: str, first: str, usable: list[str], negatable: list[str]) -> str:
        names = [first, *random.choices(usable, k=random.choice([0, 1, 1, 2, 3]))]
        body = [atom(name, list(_VARIABLES[: 2 + len(names)])) for name in names]
        bound = [it for it in _VARIABLES if any(it in literal for literal in body)] or list(VALUES)
        if random.random() < (0.7 if head == OUTPUT else 0.25):
            operator = random.choice(["=", "=", "!=", "<", ">="])
            body.append(f"{random.choice(bound)} {operator} {random.choice([*VALUES, *bound])}")
        if random.random() < 0.1:
            body.append(f"~{atom(random.choice(negatable), bound)}")
        if random.random() < 0.1:
            small = random.choice(bound)
            body += [f"{small} < 3", f"?n = {small} + 1"]
            bound.append("?n")
        return f"{atom(head, bound)} :- {', '.join(body)} ."

    rules, lower = [], list(INPUTS)
    for stratum in (_DERIVED[:2], _DERIVED[2:]):
        rules += [rule(head, random.choice(lower[-4:]), lower, lower) for head in stratum]
        for _ in range(random.randint(1, 3)):
            rules.append(rule(random.choice(stratum), random.choice(stratum), [*lower, *stratum], lower))
        lower += stratum
    rules.append(rule(OUTPUT, random.choice(_DERIVED[2:]), lower, list(INPUTS)))
    return parsed("".join(f"rule{number}: {text}\n" for number, text in enumerate(rules, 1)))


def own_step(kind: str) -> Rewriter:
    """A step of `msoc rewrite` with random arguments. The program stays as it is if none is found."""

    def rewrite(random: Random, program: Program) -> Program:
        for _ in range(8):
            with suppress(msoc.MsocError):
                changed = program
                for step in _steps(kind, random, program):
                    changed = apply_step(step(changed), changed, [OUTPUT]).program
                return changed
        return program

    return rewrite


def _steps(kind: str, random: Random, program: Program) -> Iterator[Callable[[Program], str]]:
    rule = random.choice(program.rules or [Rule("", Atom("", ()), ())])
    positions = [str(at) for at in random.sample(range(1, len(rule.body) + 1), len(rule.body))] or ["1"]
    goal = ", ".join(random.choice([*VALUES, f"?a{at}"]) for at in range(arities(program).get(OUTPUT, 1)))
    if kind == "fold":  # all or part of an unfolding, which is there to be folded
        yield lambda _: f"unfold:{rule.name}:{positions[0]}"
        inlined = "".join(name for it in rule.body[int(positions[0]) - 1 :][:1] for name in predicates_in(it))
        yield lambda now: f"fold:{','.join(it.name for it in now.rules if it not in program.rules)}:{inlined}"
        return
    details = {
        "permute": f":{rule.name}:{','.join(positions)}",
        "unfold": f":{rule.name}:{positions[0]}",
        "extract": f":{rule.name}:{','.join(positions[: random.randint(1, len(positions))])}",
        "magic": f":{OUTPUT}({goal})",
    }
    yield lambda _: kind + details.get(kind, "")


def _fixed(program: Program) -> set[str]:
    """The predicates that must stay as they are: inputs, the output, and all that a negation rests on."""
    negated = [name for it in program.literals if is_assumed(it) for name in predicates_in(it)]
    rules = program.rules
    below = reachable(
        negated,
        lambda name: [
            p for it in rules if it.head.predicate == name for part in it.body for p in predicates_in(part)
        ],
    )
    return {OUTPUT, *below, *INPUTS}


def _with_atoms(program: Program, change: Callable[[Atom], Atom]) -> Program:
    fixed = _fixed(program)

    def changed(literal: Literal) -> Literal:
        return change(literal) if isinstance(literal, Atom) and literal.predicate not in fixed else literal

    rules = [Rule(it.name, changed(it.head), tuple(map(changed, it.body))) for it in program.rules]
    return Program(tuple(rules), tuple(map(changed, program.facts)))


def renamed(random: Random, program: Program, kept: Container[str] = ()) -> Program:
    names = {name: name if name in kept else f"n{random.getrandbits(32):x}x" for name in arities(program)}
    return _with_atoms(program, lambda atom: Atom(names[atom.predicate], atom.arguments))


def columns_permuted(random: Random, program: Program) -> Program:
    orders = {name: random.sample(range(arity), arity) for name, arity in arities(program).items()}
    return _with_atoms(
        program, lambda it: Atom(f"{it.predicate}_p", tuple(it.arguments[at] for at in orders[it.predicate]))
    )


def tagged(random: Random, program: Program) -> Program:
    """One relation for all that may change, with their names in its first column."""
    width, name = max(arities(program).values()), f"all{random.getrandbits(16)}"
    padding = (Constant("none"),) * width
    return _with_atoms(
        program, lambda it: Atom(name, (Constant(it.predicate), *(*it.arguments, *padding)[:width]))
    )


def _variables(*literals: Literal) -> list[Term]:
    return list(
        dict.fromkeys(it for literal in literals for it in literal.arguments if isinstance(it, Variable))
    )


def _prefixes(rule: Rule, first: Atom, name: str) -> Iterator[tuple[Atom, Atom, Atom]]:
    """For each atom of the body: what holds before it, the atom, and what holds after it."""
    atoms = [it for it in rule.body if isinstance(it, Atom) and it is not first]
    for at, atom in enumerate(atoms):
        later = _variables(rule.head, *atoms[at + 1 :], *(it for it in rule.body if not isinstance(it, Atom)))
        after = Atom(f"{name}_{at}", (Constant("0"), *(it for it in _variables(first, atom) if it in later)))
        yield first, atom, after
        first = after


def _numbered(rules: list[tuple[Atom, tuple[Literal, ...]]], facts: tuple[Atom, ...]) -> Program:
    return Program(tuple(Rule(str(number), *rule) for number, rule in enumerate(rules, 1)), facts)


def binarised(random: Random, program: Program) -> Program:
    rules: list[tuple[Atom, tuple[Literal, ...]]] = []
    for rule in program.rules:
        body = random.sample(rule.body, len(rule.body))
        atoms, rest = ([it for it in body if isinstance(it, Atom) is side] for side in (True, False))
        steps = (
            list(_prefixes(replace(rule, body=tuple(body)), atoms[0], f"b{random.getrandbits(32)}"))
            if atoms
            else []
        )
        rules += [(after, (before, atom)) for before, atom, after in steps[:-1]]
        rules.append((rule.head, (*(steps[-1][:2] if steps else atoms), *rest)))
    return _numbered(rules, program.facts)


def supplementary_magic(random: Random, program: Program) -> Program:
    """Each prefix of a body has a predicate, and each adornment its own copy of the rules."""
    fixed, tag = _fixed(program) | {it.predicate for it in program.facts}, random.getrandbits(16)
    numbers = count()
    rules = [(it.head, it.body) for it in program.rules if it.head.predicate in fixed - {OUTPUT}]
    fixed |= set(arities(program)) - program.derived

    def adorned(atom: Atom, bound: tuple[bool, ...]) -> tuple[Atom, Atom]:
        name = f"{atom.predicate}_{tag}_{''.join('01'[it] for it in bound)}"
        given = (term for term, is_bound in zip(atom.arguments, bound, strict=True) if is_bound)
        own = atom.predicate if atom.predicate == OUTPUT else name
        return Atom(own, atom.arguments), Atom(f"m_{name}", (Constant("0"), *given))

    def calls(call: tuple[str, tuple[bool, ...]]) -> Iterator[tuple[str, tuple[bool, ...]]]:
        for rule in (it for it in program.rules if it.head.predicate == call[0]):
            head, last = adorned(rule.head, call[1])
            for before, atom, last in _prefixes(rule, last, f"s{tag}_{next(numbers)}"):  # noqa: B020
                if atom.predicate in fixed:
                    rules.append((last, (before, atom)))
                    continue
                bound = tuple(isinstance(it, Constant) or it in before.arguments for it in atom.arguments)
                answer, guard = adorned(atom, bound)
                rules.extend([(guard, (before,)), (last, (before, answer))])
                yield atom.predicate, bound
            rules.append((head, (last, *(it for it in rule.body if not isinstance(it, Atom)))))

    free = (False,) * arities(program).get(OUTPUT, 0)
    reachable([(OUTPUT, free)], calls)
    called = {name for _, body in rules for it in body for name in predicates_in(it)}
    seed = adorned(Atom(OUTPUT, (Constant("0"),) * len(free)), free)[1]
    # What a predicate with stated facts rests on stays as it is.
    plain = reachable(
        called,
        lambda name: [
            p
            for it in program.rules
            if it.head.predicate == name
            for part in it.body
            for p in predicates_in(part)
        ],
    )
    rules += [(it.head, it.body) for it in program.rules if it.head.predicate in set(plain) - fixed]
    return _numbered(rules, (*program.facts, seed))


OWN_STEPS = {
    kind: own_step(kind) for kind in ("permute", "unfold", "fold", "extract", "filters", "project", "magic")
}
TEXTBOOK: dict[str, Rewriter] = {
    "binarising": binarised,
    "supplementary magic sets": supplementary_magic,
    "tagging": tagged,
    "permuted columns": columns_permuted,
}


class _Recursion:
    """Random parts for a linear recursion from the columns `x` to the columns `y`, above other rules."""

    def __init__(self, random: Random) -> None:
        self._random = random
        lower = random_program(random)
        self._arity = INPUTS | {name: arities(lower)[name] for name in _DERIVED[:2]}
        self._lower = show_program(
            Program(tuple(it for it in lower.rules if it.head.predicate in self._arity))
        )
        self._width = random.choice([1, 1, 2])
        self._links = [self._conjunction("xy") for _ in range(random.randint(1, 2))]
        self._exit, self._back = self._conjunction("xy"), self._conjunction("xy")
        self._start = self._conjunction("x")
        self._seed = ", ".join(random.choices(VALUES, k=self._width)) if random.random() < 0.5 else None

    def _conjunction(self, blocks: str) -> str:
        """It binds all these columns."""
        random, body = self._random, []
        terms = [f"?{block}{at}" for block in blocks for at in range(self._width)]
        unbound = random.sample(terms, len(terms))
        while unbound:
            name = random.choice([*INPUTS, *self._arity])
            spare = random.choices([*terms, "?h", random.choice(VALUES)], k=self._arity[name])
            chosen = (unbound.pop() if unbound and random.random() < 0.8 else it for it in spare)
            body.append(f"{name}({', '.join(chosen)})")
        tests = [f"{random.choice(terms)} != {random.choice(VALUES)}", f"~f({random.choice(terms)})"]
        return ", ".join([*body, *(test for test in tests if random.random() < 0.15)])

    def _text(self, rules: str) -> str:
        """`X` stands for the columns `?x0, ?x1, …`, and `link(X, Z)` for each link between those two."""
        parts = {"link": self._links, "exit": [self._exit], "back": [self._back], "start": [self._start]}
        lines = []
        for rule in rules.split(";"):
            if self._seed and (start := re.search(r"start\((\w)\), | :- start\((\w)\)$", rule)):
                rule = rule.replace(start[0], "").replace(start[1] or start[2], self._seed)
            found = re.search(r"\b(link|exit|back|start)\((\w)(?:, (\w))?\)", rule)
            names = str.maketrans("xy", (found[2] + (found[3] or "y")).lower()) if found else {}
            for part in parts[found[1]] if found else [""]:
                lines.append(rule.replace(found[0], part.translate(names)) if found else rule)
        columns = {it: ", ".join(f"?{it.lower()}{at}" for at in range(self._width)) for it in "CXYZ"}
        return "".join(f"{line.translate(str.maketrans(columns))} .\n" for line in lines)

    def pair(self, original: str, rewritten: str) -> tuple[Program, Program]:
        before, after = (parsed(self._lower + self._text(rules)) for rules in (original, rewritten))
        return before, after


_EDGES = "r(X, Y) :- link(X, Y); out(?y0) :- back(Y, X), r(X, Y)"
_LEFT, _RIGHT = "r(X, Y) :- r(X, Z), link(Z, Y)", "r(X, Y) :- link(X, Z), r(Z, Y)"
_BUSHY = "r(X, Y) :- r(X, Z), r(Z, Y)"
_ASKED = f"r(X, Y) :- exit(X, Y); {_RIGHT}; out(?y0) :- start(X), r(X, Y)"
_MIXED = f"{_ASKED}; r(X, Y) :- r(X, Z), back(Z, Y)"
_SEEN = "m(X) :- start(X); m(Z) :- m(X), link(X, Z)"
REVERSALS = {
    "bushy for left-linear": (f"{_EDGES}; {_LEFT}", f"{_EDGES}; {_BUSHY}"),
    "bushy for right-linear": (f"{_EDGES}; {_RIGHT}", f"{_EDGES}; {_BUSHY}"),
    "left- for right-linear": (f"{_EDGES}; {_RIGHT}", f"{_EDGES}; {_LEFT}"),
    "right- for left-linear": (f"{_EDGES}; {_LEFT}", f"{_EDGES}; {_RIGHT}"),
    "right-linear factoring": (_ASKED, f"{_SEEN}; out(?y0) :- m(X), exit(X, Y)"),
    "context transformation": (
        _MIXED,
        "m(C, C) :- start(C); m(C, Z) :- m(C, X), link(X, Z); a(C, Y) :- m(C, X), exit(X, Y);"
        "a(C, Y) :- a(C, Z), back(Z, Y); out(?y0) :- start(C), a(C, Y)",
    ),
    "separable recursion": (
        _MIXED,
        f"{_SEEN}; a(Y) :- m(X), exit(X, Y); a(Y) :- a(Z), back(Z, Y); out(?y0) :- a(Y)",
    ),
}
"""The rules before and after, in the shorthand of `_Recursion`."""


def rewritten_pair(
    seed: int,
    rewriters: list[Rewriter],
    length: int = 1,
    reversal: str | None = None,
    *,
    renames_all: bool = False,
) -> tuple[Program, Program] | None:
    """A random program, and that after the reversal and so many of these rewritings.

    `None` if they changed nothing.
    """
    random = Random(seed)
    if reversal:
        original, program = _Recursion(random).pair(*REVERSALS[reversal])
    else:
        original = program = random_program(random)
    for rewrite in random.choices(rewriters, k=length) if length else ():
        program = rewrite(random, program)
    if set(program.rules) <= set(original.rules) or OUTPUT not in program.derived:
        return None
    return original, parsed(show_program(renamed(random, program, () if renames_all else original.derived)))


def mutated(random: Random, program: Program) -> Program:
    """With one slip that an optimiser might make. It may leave a variable without a value."""
    at = random.randrange(len(program.rules))
    rule = program.rules[at]
    parts: list[Literal] = [rule.head, *rule.body]
    place = random.randrange(len(parts))
    part, kind = parts[place], random.choice(["drop", "term", "term", "swap", "predicate", "rule"])
    if kind == "rule":
        return replace(program, rules=(*program.rules[:at], *program.rules[at + 1 :]))
    if kind == "drop" and place:
        del parts[place]
    elif kind == "swap" and isinstance(part, Atom):
        parts[place] = Atom(part.predicate, part.arguments[::-1])
    elif kind == "predicate" and isinstance(part, Atom):
        alike = [name for name, arity in arities(program).items() if arity == len(part.arguments)]
        parts[place] = Atom(
            random.choice([it for it in alike if place or it in program.derived]), part.arguments
        )
    else:
        chosen, places = random.randrange(len(part.arguments) or 1), count()
        new = random.choice(
            [*rule.variables, Variable("new"), *map(Constant, VALUES), *program.constants[:5]]
        )
        parts[place] = part.substitute(lambda term: new if next(places) == chosen else term)
    changed = Rule(rule.name, parts[0], tuple(parts[1:]))
    return replace(program, rules=(*program.rules[:at], changed, *program.rules[at + 1 :]))
