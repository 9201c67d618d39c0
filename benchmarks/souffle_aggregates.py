"""Compares the values of aggregates in explanations with those in Soufflé's own tables.

    python -m benchmarks.souffle_aggregates [--seeds N]

Each random rule has aggregates and comparisons in any order, and a head that shows few of their values. A
second rule with the same body has them all in its head. Every fact is explained from Soufflé's JSON, with and
without magic sets, and from its text tree, by the `souffle` that is first on the path.
"""

from __future__ import annotations

import argparse
import logging
import re
import sys
from collections import Counter
from collections.abc import Iterator
from random import Random

import msoc
from benchmarks.souffle_answers import run_souffle
from msoc.datalog.literals import aggregate_of
from msoc.datalog.values import known_value

_RULES = 6
_DECLARATIONS = """.decl shop(s: number, name: symbol)
.decl sale(s: number, item: number, price: float, stock: unsigned)
.input shop, sale
"""
# Each has its own function, by which its leaf is known, and the type of its value.
_AGGREGATES = {
    "count": ("count : { sale(s, _, _, _) }", "number"),
    "sum": ("sum i : { sale(s, i, _, _) }", "number"),
    "mean": ("mean p : { sale(s, _, p, _) }", "float"),
    "max": ("max k : { sale(s, _, _, k) }", "unsigned"),
    "min": ("min j : { sale(s, j, _, _), shop(s, _) }", "number"),
}
_TESTS = ("s > 0", "s != 9", "s <= 70", 'name != "z"', "s + 1 > s", 'contains("a", name)')
_BOUNDS = (">= 1", "!= 2", "< 99")
_HEADS = (("s", "number"), ("name", "symbol"), ("s + 1", "number"), ("7", "number"))
_WAYS = {"json": ([], "format json\n"), "magic": (["-m", "*"], "format json\n"), "text": ([], "")}


def _random_rule(random: Random, number: int) -> tuple[str, list[str], int]:
    """The rules of `pN` and `allN`, the functions of their aggregates, and the arity of `pN`."""
    functions = random.sample(sorted(_AGGREGATES), random.choice((1, 1, 2, 3)))
    values = [(f"v_{function}", _AGGREGATES[function][1]) for function in functions]
    body = [f"v_{function} = {_AGGREGATES[function][0]}" for function in functions]
    body += random.sample(_TESTS, random.randrange(3))
    body += [f"{value} {random.choice(_BOUNDS)}" for value, _ in values if random.random() < 0.6]
    body = ", ".join(["shop(s, name)", *random.sample(body, len(body))])
    head = [random.choice(_HEADS[:3]), *random.sample([*_HEADS, *values], random.randrange(3))]
    text = ""
    for name, columns in ((f"p{number}", head), (f"all{number}", head + values)):
        types = ", ".join(f"c{at}: {kind}" for at, (_, kind) in enumerate(columns))
        terms = ", ".join(term for term, _ in columns)
        text += f".decl {name}({types})\n.output {name}(IO=stdout)\n{name}({terms}) :- {body}.\n"
    return text, functions, len(head)


def outcomes(seed: int) -> Iterator[tuple[str, str, str]]:
    """For each aggregate of each proof: the way of asking, the outcome, and the evidence."""
    random = Random(seed)
    rules = [_random_rule(random, number) for number in range(_RULES)]
    text = _DECLARATIONS + "".join(rule for rule, _, _ in rules)
    shops = random.sample((1, 2, 3, 5, 70), 3)
    stocks = (1, 2, 3, 40, 2**32 - 5)
    files = {
        "p.dl": text,
        "shop.facts": "".join(f"{shop}\ta{shop}\n" for shop in shops),
        "sale.facts": "".join(
            f"{shop}\t{item}\t{random.randrange(4, 20) / 4}\t{random.choice(stocks)}\n"
            for shop in shops
            for item in random.sample(range(-1, 6), random.choice((1, 2, 4)))
        ),
    }
    program, tables = msoc.load_program(msoc.Source("p.dl", text)), run_souffle(["p.dl"], files=files).stdout
    questions = []
    for number, (rule, functions, arity) in enumerate(rules):
        table = re.search(rf"(?ms)^all{number}\n.*?^=+\n(.*?)^=+$", tables)[1]
        for row in (line.split("\t") for line in table.splitlines()[:2]):
            if any(re.search(r"[-.]|\d{10}", cell) for cell in row[:arity]):
                continue  # the prompt cannot name it
            terms = ", ".join(f'"{cell}"' if cell[0] == "a" else cell for cell in row[:arity])
            questions.append((f"p{number}({terms})", dict(zip(functions, row[arity:], strict=True)), rule))
    for way, (flags, setting) in _WAYS.items():
        script = setting + "".join(f"explain {fact}\nexplain end(0)\n" for fact, _, _ in questions)
        printed = run_souffle(["-t", "explain", *flags, "p.dl"], f"setdepth 100\n{script}", files).stdout
        answers = re.split(
            r'(?s)(?:\{ "proof":\s*\{ "axiom": "Relation not.*?\n\}|Relation not found *)\n', printed
        )
        for (fact, expected, rule), answer in zip(questions, answers, strict=False):
            if answer.strip() and "Tuple not found" not in answer:
                for outcome, evidence in _compared(program, answer, expected):
                    yield way, outcome, f"{fact}: {evidence}\n{rule}{answer}"


def _compared(program: msoc.Program, answer: str, expected: dict[str, str]) -> Iterator[tuple[str, str]]:
    try:
        output = msoc.explain(program, answer.encode()).output
    except msoc.MsocError as error:
        yield "wrong" if error.exit_code == 1 else "refused", str(error)
        return
    for leaf in filter(aggregate_of, map(output.fact, range(output.node_count))):
        value, true = known_value(leaf.left), float(expected[leaf.right.function])
        outcome = "unknown" if value is None else "right" if abs(value - true) < 1e-5 else "wrong"
        yield outcome, f"{leaf.right.function} is {true}, and msoc shows {value}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.souffle_aggregates", description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help=f"programs of {_RULES} rules; default: 20")
    logging.getLogger("msoc").setLevel(logging.ERROR)
    counts: dict[str, Counter[str]] = {way: Counter() for way in _WAYS}
    for seed in range(parser.parse_args().seeds):
        for way, outcome, evidence in outcomes(seed):
            counts[way][outcome] += 1
            if outcome in ("wrong", "refused"):
                print(f"{outcome}, seed {seed}, {way}: {evidence}", flush=True)
    print(*re.findall(r"(?:Version|Word size):.*", run_souffle(["--version"]).stdout), sep=", ")
    kinds = ("right", "unknown", "wrong", "refused")
    print(f"\n| values from | {' | '.join(kinds)} |\n|{' --- |' * 5}")
    for way, found in counts.items():
        print(f"| {way} | {' | '.join(str(found[kind]) for kind in kinds)} |")
    return int(any(found["wrong"] or not found["right"] for found in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
