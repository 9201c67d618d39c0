"""Damages an engine's valid proofs at random, and lets the engine judge each one that `validate` accepts.

    python -m benchmarks.damaged_proofs nemo|souffle [--seeds N]

The engine runs the program on an accepted proof's database leaves, and again with its first database too. In
each run in which all that the proof takes on trust is true, the proof's fact must be derived. Otherwise the
verdict is wrong. It is also wrong to refuse a proof that the engine has printed.
"""

from __future__ import annotations

import argparse
import json
import logging
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from random import Random
from typing import Any, NamedTuple

import msoc
from benchmarks.souffle_answers import run_souffle
from benchmarks.souffle_claims import claim_of
from msoc.datalog.builtins import is_trusted
from msoc.datalog.load import parse_fact
from msoc.datalog.matching import atoms_of, instance, match
from msoc.datalog.printing import show_literal
from msoc.datalog.terms import Atom, Constant, Literal, Negation, Wildcard

_PROOFS, _DAMAGES = 4, 30
_VALUES = "0123"
_VALUE = re.compile(r"_:\d+|(?<![\w:])\d+")

# P is the new predicate, A and B are earlier ones, and M and N are earlier ones with a null in column 2.
_COMMON = (
    "P(?x, ?z) :- A(?x, ?y), B(?y, ?z).",
    "P(?x, ?y) :- A(?x, ?y). P(?x, ?z) :- P(?x, ?y), B(?y, ?z).",
    "P(?x, ?y) :- A(?x, ?y), ?x < ?y. P(?y, ?x) :- B(?x, ?y), ?x != 1.",
    "P(?x, ?y + 1) :- A(?x, ?y), ?y < 3.",
    "P(?x, ?y) :- A(?x, ?y), ~B(?y, ?x).",
    "P(?x, ?y) :- A(?x, ?y), A(?y, ?z), ~A(?y, ?x).",
    "P(?x, ?y) :- A(?x, ?y), ~B(?y, _).",
)
_NEMO = (
    "P(?x, #count(?y)) :- A(?x, ?y).",
    "P(?x, #max(?y)) :- A(?x, ?y).",
    "P(?x, ?z) :- A(?x, ?y), A(?x, ?z), ?y < ?z.",
)
_INVENTING = (
    "P(?x, !n) :- A(?x, ?y).",
    "P(?x, !n), Q(?y, !n) :- A(?x, ?y).",
    "P(?x, !n), Q(?x, !n) :- A(?x, ?y).",
)
_ON_NULLS = (
    "P(?x, ?y) :- M(?x, ?n), N(?y, ?n).",
    "P(?x, ?y) :- M(?x, ?n), N(?y, ?m), ?n != ?m.",
    "P(?x, ?x) :- M(?x, ?n), M(?x, ?m), ?n != ?m.",
)
_SOUFFLE = (
    "P(?x, ?n) :- A(?x, _), ?n = count : { B(?x, _) }.",
    "P(?x, ?y) :- A(?x, ?y), ?n = sum ?z : { B(?x, ?z) }, ?n > 1.",
    "P(?n, ?m) :- A(?x, _), ?n = max ?z : { A(?x, ?z) }, ?m = count : { B(_, ?x) }.",
)


class Claims(NamedTuple):
    """Those of one accepted proof."""

    root: Atom
    leaves: list[Atom]
    trusted: list[Literal]


class Nemo:
    suffix = "rls"

    def __init__(self, rules: str, predicates: Sequence[str]) -> None:
        self._predicates = predicates
        self.text = rules + "".join(f"\n@output {name} ." for name in predicates) + "\n"

    def _run(self, database: Sequence[Atom]) -> tuple[Any, set[Atom]]:
        from nmo_python import NemoEngine, load_string

        facts = "".join(f"{show_literal(fact)} .\n" for fact in database).replace("_:", "null")
        engine = NemoEngine(load_string(self.text + facts))
        engine.reason()
        return engine, {
            Atom(name, tuple(Constant(str(value)) for value in row))
            for name in self._predicates
            for row in engine.result(name)
        }

    def proofs(
        self, program: msoc.Program, database: Sequence[Atom], random: Random
    ) -> Iterator[msoc.Proofs]:
        engine, model = self._run(database)
        facts = sorted(show_literal(fact) for fact in model if fact.predicate.startswith("p"))
        for fact in random.sample(facts, min(len(facts), _PROOFS)):
            yield msoc.validate(program, {fact: engine.trace(fact)})

    def holds(self, database: Sequence[Atom], literals: Sequence[Literal]) -> list[bool]:
        model = self._run(database)[1]

        def is_absent(negation: Negation) -> bool:
            return not any(
                all(
                    it in (value, Wildcard())
                    for it, value in zip(negation.operands, fact.arguments, strict=True)
                )
                for fact in model
                if fact.predicate == negation.predicate
            )

        return [is_absent(it) if isinstance(it, Negation) else it in model for it in literals]


class Souffle:
    suffix = "dl"

    def __init__(self, rules: str, predicates: Sequence[str]) -> None:
        names = ", ".join(predicates)
        self._declared = f".decl {names}(a: number, b: number)\n" + rules.replace("?", "").replace("~", "!")
        self._derived = [name for name in predicates if name.startswith("p")]
        self.text = f"{self._declared}\n.input e, f\n.output {', '.join(self._derived)}(IO=stdout)\n"

    def proofs(
        self, program: msoc.Program, database: Sequence[Atom], random: Random
    ) -> Iterator[msoc.Proofs]:
        files = {"p.dl": self.text, "e.facts": "", "f.facts": ""}
        for fact in database:
            files[f"{fact.predicate}.facts"] += "\t".join(value.text for value in fact.arguments) + "\n"
        questions = [f"{name}({x}, {y})" for name in self._derived for x in _VALUES for y in _VALUES]
        script = "setdepth 100\nformat json\n" + "".join(f"explain {fact}\n" for fact in questions)
        printed = run_souffle(["-t", "explain", "p.dl"], script, files).stdout
        answers = [it for it in re.findall(r'(?s)\{ "proof":.*?\n\}\n', printed) if "not found" not in it]
        for answer in random.sample(answers, min(len(answers), _PROOFS)):
            yield msoc.explain(program, answer.encode()).output

    def holds(self, database: Sequence[Atom], literals: Sequence[Literal]) -> list[bool]:
        facts = "".join(f"{show_literal(fact)}.\n" for fact in database)
        claims = "".join(f"holds({at}) :- {claim_of(it)}.\n" for at, it in enumerate(literals))
        text = f"{self._declared}\n{facts}.decl holds(n: number)\n.output holds(IO=stdout)\n{claims}"
        run = run_souffle(["p.dl"], files={"p.dl": text})
        assert run and not run.returncode, run
        return [str(at) in run.stdout.split() for at in range(len(literals))]


ENGINES = {"nemo": Nemo, "souffle": Souffle}


def random_rules(random: Random, engine: str) -> tuple[str, list[str]]:
    """A stratified program over the inputs `e` and `f`, and all its predicates."""
    plain, with_nulls, rules = ["e", "f"], [], []
    for number in range(random.randint(3, 6)):
        shapes = _COMMON + (
            _NEMO + _INVENTING + _ON_NULLS * 3 * bool(with_nulls) if engine == "nemo" else _SOUFFLE
        )
        shape = random.choice(shapes)
        names = dict(zip("AB", random.choices(plain, k=2), strict=True))
        names |= dict(zip("MN", random.choices(with_nulls or plain, k=2), strict=True))
        names |= {"P": f"{'m' if shape in _INVENTING else 'p'}{number}", "Q": f"n{number}"}
        rules.append(shape.translate(str.maketrans(names)))
        (with_nulls if shape in _INVENTING else plain).extend(names[head] for head in "PQ" if head in shape)
    if len(plain) == 2:
        return random_rules(random, engine)
    return "\n".join(rules), plain + with_nulls


def damaged(document: dict[str, Any], program: msoc.Program, random: Random) -> dict[str, Any]:
    """A file in the `msoc` format with some faults, and then perhaps new steps that build on them."""
    nodes = [dict(node) for node in document["nodes"]]
    for _ in range(random.choice((1, 1, 2))):
        at = random.randrange(len(nodes))
        node, values = nodes[at], _VALUE.findall(nodes[at]["fact"]) or ["0"]
        old = random.choice(values)
        new = f"_:{random.randrange(4)}" if old.startswith("_:") else random.choice(_VALUES)
        match random.choice(("rename", "rename", "copy", "value", "cut", "rule", "premise")):
            case "rename":
                for other in nodes:
                    other["fact"] = _replaced(other["fact"], old, new)
            case "copy":
                nodes.append(node | {"fact": _replaced(node["fact"], old, new)})
            case "value":
                node["fact"] = _replaced(node["fact"], old, new)
            case "cut":
                nodes[at] = {"fact": node["fact"]}
            case "rule" if "rule" in node:
                node["rule"] = random.choice(program.rules).name
            case "premise" if node.get("children"):
                node["children"] = list(node["children"])
                node["children"][random.randrange(len(node["children"]))] = random.randrange(at)
    root = random.choice(document["roots"])
    for _ in range(random.choice((0, 8, 8))):
        if step := _forged_step(nodes, program, random):
            nodes.append(step)
            root = len(nodes) - 1 if step["fact"].startswith("p") else root
    return {key: value for key, value in document.items() if key != "rules"} | {
        "nodes": nodes,
        "roots": [root],
    }


def _replaced(fact: str, old: str, new: str) -> str:
    return _VALUE.sub(lambda value: new if value[0] == old else value[0], fact)


def _forged_step(nodes: list[dict[str, Any]], program: msoc.Program, random: Random) -> dict[str, Any] | None:
    """Its premises match its rule. Its other values are guesses."""
    rule, binding, children = random.choice(program.rules), {}, []
    for atom in atoms_of(rule):
        own = (at for at, node in enumerate(nodes) if node["fact"].startswith(f"{atom.predicate}("))
        matches = ((at, match(atom, parse_fact(nodes[at]["fact"]), binding)) for at in own)
        if not (fitting := [(at, wider) for at, wider in matches if wider is not None]):
            return None
        child, binding = random.choice(fitting)
        children.append(child)
    for variable in rule.variables:
        binding.setdefault(variable, Constant("_:" * variable.is_existential + random.choice(_VALUES)))
    return {"fact": show_literal(instance(rule.head, binding)), "rule": rule.name, "children": children}


def claims_of(proof: msoc.Proofs) -> Claims:
    """A step with one of Nemo's aggregates is trusted as a whole."""
    claims = Claims(proof.fact(proof.roots[0]), [], [])
    for node, rule in enumerate(proof.rule.tolist()):
        fact = proof.fact(node)
        if rule >= 0:
            if proof.program.rules[rule].is_replayed and not proof.program.rules[rule].existentials:
                claims.trusted.append(fact)
        elif isinstance(fact, Atom):
            claims.leaves.append(fact)
        elif is_trusted(fact, proof.program.dialect) and "#" not in (text := show_literal(fact)):
            claims.trusted.append(parse_fact(text))  # an unknown value is spelt as its aggregate
    return claims


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1


def verdicts(engine_name: str, seed: int) -> Iterator[tuple[str, str]]:
    """For one random program: the outcome of each proof, and what shows it if it is `wrong`."""
    random = Random(seed)
    engine = ENGINES[engine_name](*random_rules(random, engine_name))
    program = msoc.load_program(msoc.Source(f"p.{engine.suffix}", engine.text))
    pairs = [(name, x, y) for name in "ef" for x in _VALUES for y in _VALUES]
    database = [parse_fact(f"{name}({x}, {y})") for name, x, y in random.sample(pairs, 10)]
    try:
        documents = [json.loads(msoc.show(it, "msoc")) for it in engine.proofs(program, database, random)]
    except msoc.MsocError as error:
        yield "wrong", f"the engine's own proof is refused: {error}\n{engine.text}"
        return
    log, warnings, judged = logging.getLogger("msoc"), _Warnings(), set()
    for _ in range(_DAMAGES * bool(documents)):
        document = damaged(random.choice(documents), program, random)
        log.addHandler(warnings)
        try:
            warnings.count = 0
            proof = msoc.validate(program, document)
        except msoc.MsocError:
            yield "refused", ""
            continue
        finally:
            log.removeHandler(warnings)
        if (shown := msoc.show(proof)) in judged:
            continue
        judged.add(shown)
        root, leaves, trusted = claims_of(proof)
        runs = (engine.holds(given, [root, *trusted]) for given in (leaves, database + leaves))
        derived = [holds[0] for holds in runs if all(holds[1:])]
        if all(derived):
            yield "confirmed" if derived else "trusted", ""
        else:
            yield "warned" if warnings.count else "wrong", f"{engine.text}{shown}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.damaged_proofs", description=__doc__)
    parser.add_argument("engine", choices=ENGINES)
    parser.add_argument("--seeds", type=int, default=100, help="how many programs; default: 100")
    options = parser.parse_args()
    logging.getLogger("msoc").addHandler(logging.NullHandler())
    counts: Counter[str] = Counter()
    for seed in range(options.seeds):
        for outcome, evidence in verdicts(options.engine, seed):
            counts[outcome] += 1
            if outcome == "wrong":
                print(f"wrong, seed {seed}:\n{evidence}", flush=True)
    print(f"{counts.total():,} damaged proofs; {counts['refused']:,} are refused. Of the others,")
    print(f"{counts['confirmed']:8,} have a fact that the engine derives")
    print(f"{counts['trusted']:8,} rest on a false negation or aggregate, which is marked as trusted")
    print(f"{counts['warned']:8,} have a fact that the engine does not derive, and get a warning")
    print(f"{counts['wrong']:8,} are wrong")
    return int(bool(counts["wrong"]) or not counts["confirmed"])


if __name__ == "__main__":
    sys.exit(main())
