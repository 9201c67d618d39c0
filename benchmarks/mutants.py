"""Do the real engines ever contradict a verdict about a rewriting that goes beyond plain Datalog?

    python -m benchmarks.mutants [--seeds N] [--mutants N] [--engine nemo|souffle] [FEATURE...]

Each random program has one feature, and each of its mutants has one slip, often after a sound rewriting. The
engine runs both on random databases. It contradicts

- `derive`, if that gives a spec without a warning and only the mutant derives some fact, or if it gives a
  database that does not show what it claims;
- `verify`, if that proves the derived spec, or one that just copies the proof, for such a mutant;
- `explain`, if that explains such a fact of Nemo's without a warning.

Exits with 1 if a verdict is contradicted.
"""

from __future__ import annotations

import argparse
import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import product
from logging.handlers import BufferingHandler
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import msoc

FEATURES = {
    "nemo": ("facts", "negation", "aggregate", "existential", "arithmetic"),
    "souffle": ("facts", "negation", "aggregate", "subsumption", "choice", "arithmetic"),
}
_INPUTS = {"e": 2, "f": 1, "g": 2}
_VALUES = ("0", "1", "2", "3")
_UNSOUND = re.compile(r"only the rewritten program derives (.*) from (?:this|an empty) database")
_DATABASES = 8

Row = tuple[str, tuple[str, ...]]


class Part(NamedTuple):
    """An atom, or with an operator for its name, a comparison. Terms are written as for Nemo."""

    name: str
    terms: tuple[str, ...]
    wrapping: str = "{}"
    """Makes the atom a negation, or one of Soufflé's aggregates."""

    def __str__(self) -> str:
        if not self.name.isidentifier():
            return f" {self.name} ".join(self.terms)
        return self.wrapping.format(f"{self.name}({', '.join(self.terms)})")


class Clause(NamedTuple):
    heads: tuple[Part, ...]
    body: tuple[Part, ...] = ()
    origins: tuple[int, ...] = ()
    """For each head, which rule of the original it was, from 0."""


@dataclass(frozen=True)
class Draft:
    engine: str
    clauses: tuple[Clause, ...]
    inputs: frozenset[str] = frozenset(_INPUTS)
    subsumption: str = ""
    """When `r(x, y)` gives way to `r(x, z)`."""
    choice: str = ""
    """The column that `r` has one fact for."""

    @property
    def arities(self) -> dict[str, int]:
        parts = (part for clause in self.clauses for part in (*clause.heads, *clause.body))
        return _INPUTS | {"r": 2} | {it.name: len(it.terms) for it in parts if it.name.isidentifier()}

    def __str__(self) -> str:
        rules = "".join(
            f"{', '.join(map(str, heads))}{' :- ' * bool(body)}{', '.join(map(str, body))} .\n"
            for heads, body, _ in self.clauses
        )
        if self.engine == "nemo":
            return rules
        pruned = " btree_delete" if self.subsumption else f" choice-domain {self.choice}" * bool(self.choice)
        lines = [
            f".decl {name}({', '.join(f'{it}: number' for it in 'abcde'[:arity])}){pruned * (name == 'r')}"
            for name, arity in self.arities.items()
        ]
        lines += [f".input {name}" for name in sorted(self.inputs)] + [".output out"]
        lines += [f"r(x, y) <= r(x, z) :- {self.subsumption}."] * bool(self.subsumption)
        return "\n".join([*lines, rules.replace("?", "").replace("~", "!")])


def random_draft(random: Random, engine: str, feature: str) -> Draft:
    """`out` rests on `r`, which has the feature, and that on `p` and `q`."""
    arity = _INPUTS | {"p": 2, "q": 1, "r": 2, "s": 1, "m": 2, "n": 2, "out": random.randint(1, 2)}

    def atom(name: str, terms: Sequence[str], wrapping: str = "{}") -> Part:
        chosen = random.sample(terms, arity[name]) if len(terms) >= arity[name] else terms * 2
        return Part(
            name, tuple(it if random.random() < 0.95 else "1" for it in chosen[: arity[name]]), wrapping
        )

    def rule(head: str, first: str, others: Sequence[str], *more: Callable[[list[str]], Part]) -> Clause:
        body = [Part(first, ("?x", "?y")[: arity[first]])]
        body += [atom(random.choice(others), ["?x", "?y", "?z"]) for _ in range(random.randint(0, 1))]
        bound = sorted({term for part in body for term in part.terms if term[0] == "?"})
        return Clause((atom(head, bound),), (*body, *(make(bound) for make in more)))

    def test(bound: list[str]) -> Part:
        left = random.choice([bound[0], bound[-1], f"{bound[0]} + {bound[-1]}", f"{bound[-1]} + 1"])
        return Part(random.choice(["<", "<=", ">", ">=", "!="]), (left, random.choice([*_VALUES, *bound])))

    def negation(*names: str) -> Callable[[list[str]], Part]:
        return lambda bound: atom(random.choice(names), bound, "~{}")

    stated = [name for name in "spq" if name == "s" or random.random() < (0.6 if feature == "facts" else 0.2)]
    clauses = [Clause((atom(name, _VALUES),)) for name in [*stated, "s"]]
    clauses += [rule("p", random.choice("eg"), "efg") for _ in range(random.randint(1, 2))]
    clauses += [rule("p", "p", "eg")] * (random.random() < 0.5)
    below = [negation("f", "s")] * (feature == "negation" and random.random() < 0.5)
    clauses += [rule("q", random.choice("fps"), "fps", *below) for _ in range(random.randint(1, 2))]
    pair, single = Part("r", ("?x", "?y")), Part("r", ("?x", "?x"))
    if feature == "aggregate" and engine == "nemo":
        head = Part("r", ("?x", f"#{random.choice(['count', 'sum', 'min', 'max'])}(?y)"))
        clauses.append(Clause((head,), (Part("p", ("?x", "?y")), atom(random.choice("qfs"), ["?x", "?y"]))))
    elif feature == "aggregate":
        wrapping = f"?y = {random.choice(['count', 'sum ?z', 'min ?z', 'max ?z'])} : {{{{ {{}} }}}}"
        clauses.append(
            Clause((pair,), (Part(random.choice("qf"), ("?x",)), Part("p", ("?x", "?z"), wrapping)))
        )
    elif feature == "existential":
        heads, body = (
            (Part("m", ("?x", "!u")), Part("n", ("?x", random.choice(["!u", "!v"])))),
            (Part("q", ("?x",)),),
        )
        clauses += random.choice([[Clause(heads, body)], [Clause((head,), body) for head in heads]])
        clauses += [rule("m", "e", "f")] * (random.random() < 0.4)
        join = [Part("m", ("?x", "?u")), Part("n", ("?y", random.choice(["?u", "?v"])))]
        clauses.append(Clause((pair,), (*join, *[Part("!=", ("?u", "?v"))] * (join[1].terms[1] == "?v"))))
        clauses.append(Clause((single,), (Part("m", ("?x", "?u")), Part("f", ("?x",)))))
    else:
        more = {"negation": [negation("p", "q", "s", "g")], "arithmetic": [test, test]}.get(feature, [])
        clauses += [rule("r", random.choice("pe"), "pqs", *more) for _ in range(random.randint(1, 2))]
    above = [negation("r")] * (feature in ("negation", "subsumption", "choice") and random.random() < 0.3)
    clauses.append(rule("out", "e" if above else "r", "qfs", *above, *[test] * (feature == "arithmetic")))
    numbers = iter(range(100))
    return Draft(
        engine,
        tuple(it._replace(origins=tuple(next(numbers) for _ in it.heads if it.body)) for it in clauses),
        subsumption=random.choice(["z < y", "y < z", "z < y, f(x)"]) * (feature == "subsumption"),
        choice=random.choice("ab") * (feature == "choice"),
    )


def _with_clause(draft: Draft, old: Clause, *new: Clause) -> Draft:
    at = draft.clauses.index(old)
    return replace(draft, clauses=(*draft.clauses[:at], *new, *draft.clauses[at + 1 :]))


def rewritten(random: Random, draft: Draft) -> Draft:
    """As it is, or with a new name, a helper, or a new order."""
    rule = random.choice([clause for clause in draft.clauses if clause.body])
    match random.choice(["keep", "keep", "rename", "extract", "shuffle"]):
        case "rename":
            old = random.choice("pq")

            def renamed(parts: tuple[Part, ...]) -> tuple[Part, ...]:
                return tuple(part._replace(name="new") if part.name == old else part for part in parts)

            return replace(
                draft, clauses=tuple(Clause(renamed(a), renamed(b), c) for a, b, c in draft.clauses)
            )
        case "extract":
            helper = Part("helper", tuple(dict.fromkeys(it for it in rule.body[0].terms if it[0] == "?")))
            shorter = rule._replace(body=(helper, *rule.body[1:]))
            return _with_clause(draft, rule, Clause((helper,), rule.body[:1]), shorter)
        case "shuffle":
            return replace(draft, clauses=tuple(random.sample(draft.clauses, len(draft.clauses))))
    return draft


def mutated(random: Random, draft: Draft) -> Draft:
    """With one slip, which may do no harm, and may make the program unusable."""
    rules = [clause for clause in draft.clauses if clause.body]
    rule, name = random.choice(rules), random.choice(sorted(draft.arities))
    part = rule.body[at := random.randrange(len(rule.body))]
    inventing = [clause for clause in rules if "!" in str(clause.heads[0])]

    def with_part(*new: Part) -> Draft:
        return _with_clause(draft, rule, rule._replace(body=(*rule.body[:at], *new, *rule.body[at + 1 :])))

    stated = Clause((Part(name, tuple(random.choices(_VALUES, k=draft.arities[name]))),))
    alike = [other for other, arity in draft.arities.items() if arity == len(part.terms) and other != "out"]
    others = alike if part.name.isidentifier() else ["<", "<=", ">", ">=", "!="]
    slips = [
        draft,
        _with_clause(draft, random.choice([clause for clause in draft.clauses if not clause.body])),
        replace(draft, clauses=(*draft.clauses, stated)),
        _with_clause(draft, rule),
        with_part(),
        with_part(part._replace(name=random.choice(others))),
        with_part(part._replace(terms=part.terms[::-1])),
        with_part(part._replace(terms=(*part.terms[:-1], random.choice(_VALUES)))),
        with_part(
            part,
            Part(random.choice("fs"), (random.choice(rule.body[0].terms),), random.choice(["{}", "~{}"])),
        ),
    ]
    if draft.engine == "souffle":
        slips += [replace(draft, inputs=draft.inputs ^ {random.choice("efgsp")})]
    if draft.subsumption or draft.choice:
        sources = [clause for clause in rules if clause.heads[0].name == "r"]
        bypass = [it._replace(heads=(it.heads[0]._replace(name="all"),)) for it in sources]
        user = next(clause for clause in rules if clause.heads[0].name == "out")
        body = tuple(it._replace(name="all") if it.name == "r" else it for it in user.body)
        slips += [
            replace(draft, subsumption="", choice=""),
            replace(draft, subsumption=draft.subsumption and "z < y - 1", choice=draft.choice and "b"),
            _with_clause(draft, user, *bypass, user._replace(body=body)),
        ]
    if inventing:
        heads = tuple(
            it._replace(terms=(it.terms[0], random.choice(["!u", "!u", "!v"])))
            for c in inventing
            for it in c.heads
        )
        origins, body = tuple(it for c in inventing for it in c.origins), inventing[0].body
        rest = tuple(clause for clause in draft.clauses if clause not in inventing)
        apart = (Clause((head,), body, (origin,)) for head, origin in zip(heads, origins, strict=False))
        slips += [
            replace(draft, clauses=(*rest, *new)) for new in ([Clause(heads, body, origins)], apart)
        ] * 2
    return random.choice(slips)


class EngineFails(Exception):
    """It refuses the program, or crashes."""


def _nemo(draft: Draft, database: Sequence[Row]) -> Any:
    from nmo_python import NemoEngine, load_string

    facts = "".join(f"{Part(*row)} .\n" for row in database)
    try:
        engine = NemoEngine(load_string(f"{draft}{facts}@output out ."))
        engine.reason()
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # Nemo's panics are no `Exception`
        raise EngineFails(error) from None
    return engine


def answers(draft: Draft, database: Sequence[Row], folder: Path) -> set[str]:
    """The facts of `out` that have no null, by the real engine."""
    if draft.engine == "nemo":
        rows = [tuple(map(str, row)) for row in _nemo(draft, database).result("out")]
    else:
        for name in draft.inputs:
            (folder / f"{name}.facts").write_text(
                "".join("\t".join(row) + "\n" for it, row in database if it == name)
            )
        (folder / "run.dl").write_text(str(draft))
        if subprocess.run(
            ["souffle", "-w", "--no-preprocessor", "run.dl"], cwd=folder, capture_output=True
        ).returncode:
            raise EngineFails
        rows = [tuple(line.split("\t")) for line in (folder / "out.csv").read_text().splitlines()]
    return {str(Part("out", row)) for row in rows if not any("_:" in value for value in row)}


def _databases(random: Random, draft: Draft) -> Iterator[list[Row]]:
    """Soufflé's have rows for more relations than it reads."""
    arities = _INPUTS | ({"s": 1, "p": 2} if draft.engine == "souffle" else {})
    for _ in range(_DATABASES):
        density = random.uniform(0.2, 0.8)
        rows = ((name, row) for name, arity in arities.items() for row in product(_VALUES, repeat=arity))
        yield [(name, row) for name, row in rows if random.random() < density / len(row)]


@contextmanager
def _warnings() -> Iterator[list[logging.LogRecord]]:
    logger, handler = logging.getLogger("msoc"), BufferingHandler(1000)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _copying_spec(original: Path, path: Path, mutant: Draft) -> str:
    """It gives each step the rule that its own came from."""
    ours, theirs = (msoc.load_program(it).rules for it in (path, original))
    origins = [it for clause in mutant.clauses if clause.body for it in clause.origins or [None]]
    pairs = ((rule, theirs[at]) for rule, at in zip(ours, origins, strict=True) if at is not None)
    clauses = "".join(f"  rule {target.name} if rule[{source.name}](x);\n" for source, target in pairs)
    rest = "  child * = main(c) if child[*](c, x);\n  arg * = d if arg[*](x, d);\n  root if root(x);\n"
    programs = f'source "{path.name}";\ntarget "{original.name}";\n'
    return f"{programs}output out;\ncomponent main(x) {{\n{clauses}{rest}}}\n"


class Trial:
    """One program, and what its engine derives from some databases."""

    def __init__(self, random: Random, original: Draft, folder: Path) -> None:
        self._original, self._folder = original, folder
        self._paths = [
            folder / f"{it}.{'rls' if original.engine == 'nemo' else 'dl'}" for it in ("original", "mutant")
        ]
        self._paths[0].write_text(str(original))
        self._expected = [(it, answers(original, it, folder)) for it in _databases(random, original)]

    def verdicts(self, mutant: Draft) -> Iterator[str]:
        """Each starts with `WRONG` if the engine contradicts it."""
        self._paths[1].write_text(str(mutant))
        try:
            if "out" not in msoc.load_program(self._paths[1]).derived:
                return
            extras = ((rows, answers(mutant, rows, self._folder) - before) for rows, before in self._expected)
            witness = next(((rows, min(extra)) for rows, extra in extras if extra), None)
        except (EngineFails, msoc.InputError):
            return
        yield "mutants"
        yield from ["that derive more"] * bool(witness)
        yield from self._by_derive(mutant, differs=bool(witness))
        if witness and "helper" not in mutant.arities:
            code = self._verified(_copying_spec(*self._paths, mutant))  # type: ignore[call-arg]
            yield {0: "WRONG: a copying spec is proved", 1: "copying spec refuted", 3: "copying spec open"}[
                code
            ]
        if witness and mutant.engine == "nemo":
            yield from self._by_explain(mutant, *witness)

    def _verified(self, text: str) -> int:
        (spec := self._folder / "undo.mso").write_text(text)
        return msoc.verify(spec, max_size=0).exit_code

    def _by_derive(self, mutant: Draft, *, differs: bool) -> Iterator[str]:
        try:
            with _warnings() as warnings:
                text = msoc.derive(*self._paths, output="out", directory=self._folder)
        except msoc.Rejected as refusal:
            last = refusal.diagnostics[-1]
            if claim := _UNSOUND.search(last.message):
                yield (
                    "confirmed databases"
                    if self._confirms(mutant, claim[1], last.notes)
                    else "WRONG database"
                )
            else:
                yield f"refused without a database, {'rightly' if differs else 'with no difference seen'}"
            return
        code = self._verified(text)
        if warnings:
            yield f"specs with a proviso, {'which is false' if differs else 'with no difference seen'}"
            yield from ["WRONG: proved despite a proviso"] * (code == 0)
        else:
            yield "WRONG spec" if differs or code == 1 else "proved specs" if code == 0 else "specs left open"

    def _confirms(self, mutant: Draft, fact: str, rows: Sequence[str]) -> bool:
        parsed = (row.rstrip(" .)").partition("(") for row in rows)
        database = [(name, tuple(terms.split(", "))) for name, _, terms in parsed]
        extra = answers(mutant, database, self._folder) - answers(self._original, database, self._folder)
        return re.sub(r'"|\^\^<.*?>', "", fact) in {re.sub("[<>]", "", it) for it in extra}

    def _by_explain(self, mutant: Draft, database: Sequence[Row], fact: str) -> Iterator[str]:
        try:
            trace = _nemo(mutant, database).trace(fact)
        except BaseException:  # Nemo panics on some traces
            return
        try:
            with _warnings() as warnings:
                msoc.explain(self._paths[0], {fact: trace}, rewritten=self._paths[1])
        except msoc.MsocError:
            yield "explanations refused"
            return
        is_warned = any("no homomorphism" not in record.getMessage() for record in warnings)
        yield "explanations with a warning" if is_warned else "WRONG explanation"


def outcomes(
    engine: str, feature: str, seeds: range, mutants: int, folder: Path
) -> Iterator[tuple[str, Draft, Draft]]:
    for seed in seeds:
        random = Random(f"{engine} {feature} {seed}")
        original = random_draft(random, engine, feature)
        with suppress(EngineFails):
            trial = Trial(random, original, folder)
            for mutant in dict.fromkeys(mutated(random, rewritten(random, original)) for _ in range(mutants)):
                yield from ((verdict, original, mutant) for verdict in trial.verdicts(mutant))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mutants", description=__doc__)
    parser.add_argument("features", nargs="*", metavar="FEATURE", help="by default all")
    parser.add_argument("--engine", choices=FEATURES, help="by default each that is there")
    parser.add_argument("--seeds", type=int, default=4, help="how many programs to draw for each feature")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--mutants", type=int, default=6, help="how many of each program")
    parser.add_argument(
        "--show", default="WRONG", metavar="PATTERN", help="print the programs for these outcomes"
    )
    options, total = parser.parse_args(), Counter[str]()
    report = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Nemo prints the predicates that it makes up
    engines = [options.engine] if options.engine else ["nemo", *["souffle"] * bool(shutil.which("souffle"))]
    seeds = range(options.first, options.first + options.seeds)
    for engine, feature in ((name, it) for name in engines for it in FEATURES[name]):
        if options.features and feature not in options.features:
            continue
        counts = Counter[str]()
        with tempfile.TemporaryDirectory() as folder:
            for outcome, original, mutant in outcomes(engine, feature, seeds, options.mutants, Path(folder)):
                counts[outcome] += 1
                if re.search(options.show, outcome):
                    print(f"{outcome}\n{original}% the mutant\n{mutant}", file=sys.stderr)
        print(f"{engine}, {feature}: {_listed(counts)}", file=report)
        total += counts
    print(f"all: {_listed(total)}", file=report)
    return int(any(outcome.startswith("WRONG") for outcome in total))


def _listed(counts: Counter[str]) -> str:
    return "; ".join(f"{number} {outcome}" for outcome, number in counts.most_common())


if __name__ == "__main__":
    sys.exit(main())
