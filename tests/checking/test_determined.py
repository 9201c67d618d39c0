import pytest

from msoc.datalog.load import parse_fact
from msoc.datalog.program import Dialect
from msoc.fitting.determined import verdict
from tests.datalog.examples import souffle

PROGRAM = """
.decl item(kind: symbol, n: number) item("a", 1). item("a", 4). item("b", 4).
.decl big(n: number) big(n * 2) :- item(k, n), !item("b", n - 3), n > count : { item(k, _) }.
.decl weight(w: float) weight(0.5). weight(2).
.decl none(n: number)
.decl read(n: number) .input read
.decl from_read(n: number) from_read(n) :- read(n).
.decl up(n: number) up(0). up(n + 1) :- up(n), n < 3.
.decl chosen(a: number, b: number) choice-domain a chosen(1, 1). chosen(1, 2).
.decl opaque(n: number) opaque(ord("a")). opaque(0).
.decl small(n: number) inline small(n) :- n < 3.
.decl many(n: number) many(a) :- item(_, a), ITEMS.
""".replace("ITEMS", ", ".join(f"item(_, x{n})" for n in range(15)))


@pytest.mark.parametrize(
    ("leaf", "expected"),
    [
        ('2 = count : { item("a", _) }', True),
        ('3 = count : { item("a", _) }', False),
        ("9 = sum ?n : { item(?k, ?n) }", True),
        ("8 = max ?n : { @neglabel.big(?n) }", True),
        ("1 = min ?c : { item(?k, _), ?c = count : { item(?k, _) } }", True),
        ("1.25 = mean ?w : { weight(?w) }", True),
        ("1.3 = mean ?w : { weight(?w) }", None),
        ("0 = sum ?n : { none(?n) }", True),
        ("0 = min ?n : { none(?n) }", False),
        ("4 = count : { up(_) }", True),
        ("!big(2)", True),
        ("!big(_)", False),
        ("2 = count : { item(_, ?n), big((?n*2)) }", None),
        *[(f"1 = count : {{ {name}(_) }}", None) for name in ("from_read", "opaque", "small", "many")],
        ("2 = count : { chosen(_, _) }", None),
    ],
)
def test_only_what_the_program_determines_is_decided(leaf, expected):
    assert verdict(parse_fact(leaf, Dialect.SOUFFLE), souffle(PROGRAM)) is expected
