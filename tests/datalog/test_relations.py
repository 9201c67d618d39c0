import pytest

from msoc.datalog.load import parse_program
from msoc.datalog.program import Dialect
from msoc.datalog.relations import Extent, relations_of
from msoc.datalog.terms import Atom, Constant
from msoc.errors import Source

SOUFFLE = """
.decl offer, best, cheap, path(shop: number, price: number)
.decl pick(shop: number, price: number) choice-domain shop
.input offer
offer(1, 20). best(1, 30). cheap(2, 2).
best(s, p) :- offer(s, p).
best(s, p) <= best(s, q) :- q < p.
pick(s, p) :- offer(s, p).
cheap(s, p) :- best(s, p), !path(s, p).
path(x, y) :- offer(x, y).
path(x, z) :- path(x, y), offer(y, z).
"""


def relations(text, name="p.dl"):
    return relations_of(parse_program(Source(name, text)))


def fact(predicate, *values):
    return Atom(predicate, tuple(Constant(str(value)) for value in values))


@pytest.mark.parametrize(
    "predicate, extent, has_derivations, is_defined",
    [
        ("offer", Extent.OPEN, False, False),
        ("unheard_of", Extent.OPEN, False, False),
        ("best", Extent.PRUNED, True, False),
        ("pick", Extent.PRUNED, True, False),
        ("cheap", Extent.CLOSED, True, True),
    ],
)
def test_where_the_facts_come_from(predicate, extent, has_derivations, is_defined):
    model = relations(SOUFFLE)
    assert model.extent(predicate) is extent
    assert (model.derivations(predicate) is not None) == has_derivations
    assert (model.definition(predicate) is not None) == is_defined


def test_a_stated_fact_may_be_pruned():
    model = relations(SOUFFLE)
    assert list(model.stated("best")) == [fact("best", 1, 30)]
    assert not model.surely_has(fact("best", 1, 30))
    assert model.surely_has(fact("offer", 1, 20))
    assert not model.surely_has(fact("offer", 1, 21))
    assert [len(rule.body) for rule in model.definition("cheap")] == [2, 0]


def test_strata():
    model = relations(SOUFFLE)
    assert model.needed_by(["cheap"]) == {"cheap", "best", "path", "offer"}
    assert 0 == model.stratum("offer") < model.stratum("path") < model.stratum("cheap")
    assert model.strata(["path"]) == [["offer"], ["path"]]
    assert [model.is_recursive(rule) for rule in model.rules("path")] == [False, True]
    assert not list(model.unstratified())


def test_nemo():
    text = 'a(?x, !n), b(!n) :- c(?x) . c(?x) :- d(?x), ~b(?x) . #[name("seed")] d(1) .'
    model = relations(text, "p.rls")
    assert model.program.dialect is Dialect.NEMO
    assert model.extent("c") is Extent.OPEN
    assert model.surely_has(fact("d", 1))
    assert "a" in model.needed_by(["b"])
    assert list(model.unstratified()) == ["b"]
