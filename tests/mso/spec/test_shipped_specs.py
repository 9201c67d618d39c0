import pytest

from msoc.api.reading import read_proofs
from msoc.engines.repairs import validate
from msoc.mso.spec.faults import Fault, SpecFault
from msoc.mso.spec.load import load_spec
from tests.engines import both_engines
from tests.outlines import assert_outline, outline
from tests.paths import SPECS

pytestmark = both_engines


def run(engine, name):
    spec = load_spec(SPECS / f"{name}.mso")
    proofs = validate(read_proofs(SPECS / f"{name}.json"), spec.source)
    return proofs, engine.transform(spec, proofs)


def test_the_papers_first_figure(engine):
    before, after = run(engine, "bushy_to_linear")
    assert_outline(
        before,
        """
        r(a, d) by step
          r(a, b) by base
            e(a, b)
          r(b, d) by step
            r(b, c) by base
              e(b, c)
            r(c, d) by base
              e(c, d)
        """,
    )
    assert_outline(
        after,
        """
        r(a, d) by step
          r(a, c) by step
            r(a, b) by base
              e(a, b)
            e(b, c)
          e(c, d)
        """,
    )


def test_the_papers_second_figure(engine):
    before, after = run(engine, "shared_subproofs")
    assert_outline(
        before,
        """
        r(a) by step
          r(b) by step
            r(c) by base
              s(c)
            e(c, b)
          e(b, a)
        """,
    )
    r_c = ["r(c) by base", "  s(c)"]

    def step(here, there, below):
        shared = [f"    {line}" for line in below]
        branches = [f"  p({there}) by via_p", *shared, f"  q({there}) by via_q", *shared]
        return [f"r({here}) by step", *branches, f"  e({there}, {here})"]

    assert outline(after).splitlines() == step("a", "b", step("b", "c", r_c))
    assert after.node_count == 10


def test_the_counter_counts_in_two_digits(engine):
    lines = [line.strip() for line in outline(run(engine, "counter")[1]).splitlines()]
    rule = {(0, 0): "base", (1, 0): "carry", (2, 0): "carry"}
    counted = [f"r({x}, {y}) by {rule.get((x, y), 'tick')}" for x in (2, 1, 0) for y in (2, 1, 0)]
    assert [line for line in lines if " by " in line] == ["goal() by done", *counted]


@pytest.mark.parametrize(("name", "filter_leaf"), [("filter", "a = a"), ("projection", "")])
def test_a_path_gets_its_start_back(engine, name, filter_leaf):
    expected = f"""
        out(d) by last
          r(a, d) by step
            r(a, c) by step
              r(a, b) by base
                e(a, b)
              e(b, c)
            e(c, d)
          {filter_leaf}
        """
    assert_outline(run(engine, name)[1], expected)


def test_only_links_below_the_folded_rule_dissolve(engine):
    assert_outline(
        run(engine, "folding")[1],
        """
        reach(harbour) by by_rail
          reach(market) by by_road
            reach(bakery) by back
              link(bakery, flat) by road
                street(bakery, flat)
              home(flat)
            street(bakery, market)
          stop(market, tram4)
          stop(harbour, tram4)
        """,
    )


@pytest.mark.parametrize(
    ("name", "fault", "line", "node"),
    [
        ("ambiguous_child", Fault.TWO_CHILDREN, 18, "r(a, d) at /1"),
        ("missing_child", Fault.MISSING_CHILD, 23, "reach(bakery) at /2/2"),
        ("wrong_argument", Fault.NOT_AN_INSTANCE, 26, "r(b, c) at /2/1"),
    ],
)
def test_a_faulty_spec_fails_on_its_sample(engine, name, fault, line, node):
    with pytest.raises(SpecFault) as caught:
        run(engine, f"faulty/{name}")
    assert caught.value.fault is fault
    assert f"{name}.mso:{line}:3" in str(caught.value)
    assert node in str(caught.value)
    assert "expected" in str(caught.value)
