"""Is each implication between comparisons that msoc claims true, and how many true ones does it miss?

    python -m benchmarks.implications [--count N] [--solver]

Each claim is tried on the values where arithmetic is odd. With `--solver`, the package z3-solver decides the
questions about Soufflé's integers exactly, for both word sizes. Exits with 1 if a claim is false.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter
from collections.abc import Iterator
from random import Random
from typing import Any, NamedTuple

from msoc.datalog.arithmetic import ORDERS
from msoc.datalog.builtins import holds
from msoc.datalog.implication import Implications, is_integer
from msoc.datalog.literals import rebuilt, with_operands
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect
from msoc.datalog.souffle.functors import integers
from msoc.datalog.terms import Call, Comparison, Constant, Expression, Variable, Word
from msoc.datalog.values import Single, constant_of

KINDS = ("number", "unsigned", "Nemo's integers", "Nemo's values")
_VARIABLES = tuple(map(Variable, "xyz"))
_FRACTIONS = (0.5, -0.5, 1e-30, 2.0, 3.5, 2.0 + 2**-51, 2.0**53, 1e308, -1e308, Single(2.0**24), Single(1.5))
_POINTS = 400


class Question(NamedTuple):
    kind: str
    given: tuple[Comparison, ...]
    wanted: Comparison

    @property
    def dialect(self) -> Dialect:
        return Dialect.NEMO if self.kind.startswith("Nemo") else Dialect.SOUFFLE

    def is_claimed(self) -> bool:
        kind = "unsigned" if self.kind == "unsigned" else "number"
        typing = [] if self.kind == "Nemo's values" else [is_integer(it, kind) for it in _VARIABLES]
        return Implications([*self.given, *typing], self.dialect).implies(self.wanted)


def random_question(random: Random, kind: str) -> Question:
    def term(depth: int) -> Expression:
        if depth and random.random() < 0.4:
            operands = term(depth - 1), term(0) if random.random() < 0.5 else number()
            return Call(random.choice("++-*"), tuple(random.sample(operands, 2)), Word(kind))
        return random.choice(_VARIABLES)

    def number() -> Constant:
        return constant_of(random.randint(0 if kind == "unsigned" else -2, 5))

    def comparison(left: Expression) -> Comparison:
        right = number() if random.random() < 0.6 else term(1)
        return Comparison(random.choice(["<", "<=", ">", ">=", "<", "<=", ">", ">=", "=", "!="]), left, right)

    given = tuple(comparison(term(2)) for _ in range(random.randint(1, 5)))
    return Question(kind, given, comparison(random.choice([term(1), random.choice(given).left])))


def refutation(question: Question, random: Random) -> tuple[Constant, ...] | None:
    """Values that satisfy what is given, and not what is wanted."""
    is_nemo = question.dialect is Dialect.NEMO
    for bits in [64] if is_nemo else [32, 64]:
        word = integers(question.kind, bits)
        odd = [word[0], word[0] + 1, word[-1], word[-1] - 1, word[-1] // 2 + 1, 2**53 + 1, 2**53]
        pool: list[Any] = [it for it in (*range(-3, 8), *odd) if it in word]
        values = list(map(constant_of, [*pool, *_FRACTIONS] if question.kind == "Nemo's values" else pool))
        *given, wanted = (_with_bits(it, bits) for it in (*question.given, question.wanted))
        for point in (tuple(random.choices(values, k=len(_VARIABLES))) for _ in range(_POINTS)):
            binding = dict(zip(_VARIABLES, point, strict=True))
            is_given = all(holds(instance(it, binding), question.dialect) for it in given)
            if is_given and not holds(instance(wanted, binding), question.dialect):
                return point
    return None


def _with_bits(comparison: Comparison, bits: int) -> Comparison:
    def sized(part: Expression) -> Expression:
        return (
            Call(part.function, part.operands, Word(part.word.kind, bits)) if isinstance(part, Call) else part
        )

    return with_operands(comparison, lambda side: rebuilt(side, sized))


def by_solver(question: Question) -> str:
    import z3  # type: ignore[import-untyped, import-not-found, unused-ignore]

    unsigned = {"<": z3.ULT, "<=": z3.ULE, ">": z3.UGT, ">=": z3.UGE} if question.kind == "unsigned" else {}

    def term(part: Any, bits: int) -> Any:
        if isinstance(part, Call):
            left, right = (term(operand, bits) for operand in part.operands)
            return {"+": left + right, "-": left - right, "*": left * right}[part.function]
        return (
            z3.BitVec(part.name, bits) if isinstance(part, Variable) else z3.BitVecVal(int(part.text), bits)
        )

    def test(comparison: Comparison, bits: int) -> Any:
        return (ORDERS | unsigned)[comparison.operator](
            term(comparison.left, bits), term(comparison.right, bits)
        )

    for bits in (32, 64):
        solver = z3.SolverFor("QF_BV")
        solver.set(timeout=2000)
        solver.add(*(test(it, bits) for it in question.given))
        if bits == 32 and solver.check() == z3.unsat:
            return "contradictory"
        if (answer := solver.check(z3.Not(test(question.wanted, bits)))) != z3.unsat:
            return "false" if answer == z3.sat else "undecided"
    return "true"


def outcomes(kind: str, count: int, seconds: Counter[str], *, solves: bool = False) -> Iterator[str]:
    random = Random(0)
    for question in [random_question(random, kind) for _ in range(count)]:
        start = time.process_time()
        is_claimed, middle = question.is_claimed(), time.process_time()
        truth = by_solver(question) if solves and question.dialect is Dialect.SOUFFLE else None
        seconds.update({"msoc": middle - start, "z3": time.process_time() - middle})
        if is_claimed and (truth == "false" or refutation(question, random)):
            yield f"WRONG: {question}"
        else:
            yield ("claimed" if is_claimed else "not claimed") + (f" and {truth}" if truth else "")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.implications", description=__doc__)
    parser.add_argument("--count", type=int, default=500, help="how many questions to draw for each kind")
    parser.add_argument("--solver", action="store_true", help="compare with z3")
    options, total = parser.parse_args(), Counter[str]()
    for kind in KINDS:
        seconds = Counter[str]()
        counts = Counter(outcomes(kind, options.count, seconds, solves=options.solver))
        times = ", ".join(
            f"{name} {1000 * it / options.count:.1f} ms" for name, it in seconds.items() if it > 0.01
        )
        print(
            f"{kind}:", "; ".join(f"{number} {it}" for it, number in counts.most_common()), f"({times} each)"
        )
        total += counts
    return int(any(outcome.startswith("WRONG") for outcome in total))


if __name__ == "__main__":
    sys.exit(main())
