"""`--open-aggregates`."""

import json
import shutil
from pathlib import Path

import pytest

import msoc

pytest.importorskip("nmo_python")
needs_souffle = pytest.mark.skipif(not shutil.which("souffle"), reason="Soufflé is absent")

SALES = """
sale(north, ann, 5) . sale(north, bob, 5) . sale(north, cy, 8) . sale(south, dee, 1) . left(cy) .
rate(north, 0.1) . rate(north, 0.2) . rate(north, 0.7) . rate(north, 3) .
"""
DECLARED_SALES = """
.decl sale(region: symbol, who: symbol, n: number) .decl left(who: symbol) .decl rate(r: float)
sale("north", "ann", 5). sale("north", "bob", 5). sale("north", "cy", 8). sale("south", "dee", 1). left("cy").
rate(0.1). rate(0.2). rate(0.0000004).
.decl region(r: symbol) region("north"). region("west").
.decl total(region: symbol, n: number) .decl share(r: float)
"""


def opened(outcome):
    """The remark on each aggregate."""
    assert outcome.code == 0, outcome.err
    return [
        line.rpartition("  (")[2][:-1]
        for line in outcome.out.splitlines()
        if "checked against" in line or "ranges over" in line
    ]


@pytest.mark.parametrize("way", [[], ["--magic"]], ids=["plain", "magic"])
def test_the_facts_are_listed_below_the_aggregate(why, way):
    program = SALES + "total(?r, #sum(?n, ?who)) :- sale(?r, ?who, ?n), ~left(?who) ."
    assert (
        "├─ ~left(ann)\n└─ 10 = #sum(?n, ?who)\n\nRules"
        in why("p.rls", program, "total(north, 10)", *way).out
    )
    assert (
        "  (checked against 2 facts)\n   ├─ sale(north, ann, 5)  p.rls:2\n"
        "   └─ sale(north, bob, 5)  p.rls:2\n\nRules"
        in why("p.rls", program, "total(north, 10)", "--open-aggregates", *way).out
    )


@pytest.mark.parametrize(
    ("rule", "remark"),
    [
        ("total(?r, #sum(?n)) :- sale(?r, _, ?n) .", "checked against 3 facts with 2 distinct values"),
        ("total(?r, #count(?w)) :- sale(?r, ?w, ?n), ?n < 8 .", "checked against 2 facts"),
        ("total(?r, 1 + #max(2 * ?n)) :- sale(?r, _, ?n) .", "checked against 3 facts"),
        (
            "total(?r, #min(?n)) :- sale(?r, ?w, ?n), sale(?r, ?v, ?n), ?w != ?v .",
            "checked against 2 matches",
        ),
        ("total(?r, #sum(?n)) :- rate(?r, ?n) .", "checked against 4 facts"),
        ("total(north, #count(?r)) :- sale(?r, _, _) .", "checked against 4 facts with 2 distinct values"),
        ("total(?r, #max(?w)) :- sale(?r, ?w, _) .", "trusted; ranges over 3 facts"),
    ],
)
def test_nemos_aggregates(why, rule, remark):
    assert opened(why("p.rls", SALES + rule, "total(north, _)", "--open-aggregates")) == [remark]


def test_a_step_shows_a_match_of_its_own_group(why):
    program = "e(2, 7) . e(4, 5) . r(?z * #sum(?y)) :- e(?y, ?z) ."
    assert "├─ e(2, 7)  p.rls:1\n└─ 14 = 7 * #sum(?y)" in why("p.rls", program, "r(14)").out
    assert "├─ e(4, 5)  p.rls:1\n└─ 20 = 5 * #sum(?y)" in why("p.rls", program, "r(20)").out


def test_groups_with_equal_leaves_keep_their_own_facts(why):
    program = "e(a, 1) . e(b, 1) . n(?x, #count(?y)) :- e(?x, ?y) ."
    out = why("p.rls", program, "n(_, _)", "--open-aggregates").out
    assert (out.count("e(a, 1)"), out.count("e(b, 1)")) == (2, 2)


def test_the_first_twenty_are_shown_and_all_are_checked(why):
    program = "n(1) . n(?x + 1) :- n(?x), ?x < 50 . total(#sum(?x)) :- n(?x) ."
    outcome = why("p.rls", program, "total(1275)", "--open-aggregates")
    assert opened(outcome) == ["checked against 50 facts, of which these are the first 20"]
    assert ("20 = 19 + 1" in outcome.out, "n(21)" in outcome.out) == (True, False)


@needs_souffle
@pytest.mark.parametrize(
    ("body", "remarks"),
    [
        ("n = sum v : { sale(r, _, v) }", ["checked against 3 facts", "checked against 0 facts"]),
        ("n = count : { sale(r, w, _), !left(w) }", ["checked against 2 facts", "checked against 0 facts"]),
        ("n = max v * 2 : { sale(r, w, v), left(w) }", ["checked against 1 match"]),
        (
            "n = count : { sale(r, _, v), v > min u : { sale(_, _, u), u > 1 } }",
            ["checked against 1 fact", "checked against 0 facts"],
        ),
    ],
)
def test_souffles_aggregates(why, body, remarks):
    program = DECLARED_SALES + f"total(r, n) :- region(r), {body}."
    assert opened(why("p.dl", program, "total(_, _)", "--open-aggregates")) == remarks


@needs_souffle
@pytest.mark.parametrize("way", [[], ["--magic"]], ids=["plain", "magic"])
def test_souffles_floats(why, way):
    program = DECLARED_SALES + "share(s) :- s = mean r : { rate(r) }."
    assert opened(why("p.dl", program, "share(_)", "--open-aggregates", *way)) == ["checked against 3 facts"]


def test_the_facts_below_have_proofs_and_are_in_the_file_too(why):
    program = "e(1) . e(2) . p(?x) :- e(?x) . n(#count(?x)) :- p(?x) . n(7) . total(#sum(?x)) :- n(?x) ."
    assert json.loads(why("p.rls", program, "total(9)", "--to", "msoc").out)["msoc"] == 2
    assert why("p.rls", program, "total(9)", "--open-aggregates", "-o", "out.json") == (0, "", "")
    file = json.loads(Path("out.json").read_text())
    facts = [node["fact"] for node in file["nodes"]]
    ranged = {facts[it["step"]]: [facts[node] for (node,) in it["facts"]] for it in file["aggregates"]}
    assert (file["msoc"], ranged) == (3, {"total(9)": ["n(2)", "n(7)"], "n(2)": ["p(1)", "p(2)"]})
    assert [facts[child] for child in file["nodes"][facts.index("p(2)")]["children"]] == ["e(2)"]
    assert [root.fact for root in msoc.roots(msoc.validate("p.rls", "out.json"))] == ["total(9)"]


@pytest.mark.parametrize("values", [("1", "2"), ('"x"', '"y"')], ids=["computed", "listed"])
def test_the_match_that_a_step_shows_has_the_maximum(why, values):
    program = f"s({values[0]}) . s({values[1]}) . most(#max(?v)) :- s(?v) ."
    assert why("p.rls", program, "most(_)", "--to", "leaves").out == f"s({values[1]})\n"


@needs_souffle
def test_souffle_counts_no_wildcard_in_a_join(why):
    program = DECLARED_SALES + 'total("all", n) :- n = count : { region(r), sale(r, _, _) }.'
    outcome = why("p.dl", program, "total(_, _)", "--open-aggregates")
    assert (outcome.roots, opened(outcome), outcome.err) == (
        ['total("all", 1)'],
        ["checked against 3 matches with 1 distinct value"],
        "",
    )


def test_a_negation_with_a_filter_is_looked_up(why):
    program = "t(a) . t(b) . d(a, 1) . d(b, 9) . low(?t) :- t(?t), ~d(?t, ?m), ?m > 5 ."
    outcome = why("p.rls", program, "low(_)")
    assert (outcome.code, outcome.roots, outcome.err) == (0, ["low(a)"], "")


@pytest.mark.parametrize("suffix", ["rls", pytest.param("dl", marks=needs_souffle)])
def test_a_large_table_is_aggregated_by_columns(folder, suffix):
    program = {
        "rls": "r(#count(?b)) :- e(1, _, ?b) . r(#sum(?b, ?a)) :- e(_, ?a, ?b) . r(#max(?a)) :- e(_,?a,_) .",
        "dl": """.decl e(g: number, a: number, b: number) .input e .decl r(n: number) .output r
            r(count : { e(1, _, _) }). r(sum b : { e(_, _, b) }). r(max a : { e(_, a, _) }).""",
    }[suffix]
    rows = [(at % 2, at // 2, at // 2 % 7) for at in range(2000)]
    with msoc.reason(msoc.Source(f"p.{suffix}", program), data={"e": rows}) as results:
        assert len(results.why("r(_)").output) == 3
        (inquiry,) = results._inquiries.values()
        assert (inquiry.joins.effort < 50, inquiry.model.recorded) == (True, {})
