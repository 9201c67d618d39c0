"""`why-not`, `repair`, `--proofs` and `--without`: what they say, and what they do at their limits."""

import io
import shutil
import sys
from pathlib import Path

import pytest

import msoc
from msoc.cli.main import main
from msoc.engines import data_files

pytest.importorskip("nmo_python")
needs_souffle = pytest.mark.skipif(not shutil.which("souffle"), reason="it needs Soufflé")

REACH = "reach(?x, ?y) :- edge(?x, ?y) .\nreach(?x, ?z) :- reach(?x, ?y), edge(?y, ?z) .\n"


def results_of(text, name="p.rls", **options):
    return msoc.reason(msoc.Source(name, text), **options)


def changes(findings):
    return [list(map(str, edits)) for edits in findings.sets]


def test_a_gap_in_a_long_path_is_found_and_the_way_there_is_folded():
    edges = [(f"n{at}", f"n{at + 1}") for at in range(300) if at != 120]
    text = 'reach(?y) :- start(?y) .\nreach(?z) :- reach(?y), edge(?y, ?z) .\nstart("n0") .'
    with results_of(text, data={"edge": edges}) as results:
        findings = results.why_not('reach("n300")')
        assert changes(findings)[0] == ['+ edge("n120", "n121")']
        assert "⋮ 175 more missing facts" in str(findings)
        assert len(str(findings).splitlines()) < 30
        assert str(results.why_not('reach("n300")', full=True)).count("✗ reach(") >= 180


def test_only_the_smallest_proof_of_a_premise_counts_for_a_fix():
    edges = "edge(a, b) . edge(b, c) . edge(c, d) . edge(d, e) . edge(a, e) . edge(y, z) ."
    with results_of(REACH + edges) as results:
        assert changes(results.why_not("reach(a, z)"))[0] == ["+ edge(d, y)"]


def test_a_fix_may_be_needed_twice_in_one_proof():
    with results_of(
        "both(?x) :- left(?x), right(?x) . left(?x) :- s(?x) . right(?x) :- s(?x) . s(b) ."
    ) as results:
        findings = results.why_not("both(a)")
        assert (changes(findings), findings.is_complete) == ([["+ s(a)"]], True)


def test_a_fix_may_add_a_fact_that_blocks_the_blocker():
    text = "ok(?x) :- u(?x), ~bad(?x) . bad(?x) :- u(?x), ~signed(?x) . u(a) . signed(b) ."
    with results_of(text) as results:
        assert changes(results.why_not("ok(a)")) == [["+ signed(a)"]]
        assert sorted(changes(results.repair("bad(a)"))) == [["- u(a)"]]


def test_a_side_effect_beyond_the_limit_of_the_search_still_spoils_a_fix():
    text = "ok(?x) :- key(?x), ~seen(?x, 0) . seen(?x, ?n) :- seen(?x, ?m), next(?n, ?m) . key(b) ."
    chain = "seen(?x, 99) :- key(?x) . " + "".join(f"next({at}, {at + 1}) ." for at in range(99))
    with results_of(text + chain, limits=msoc.Limits(max_facts=30_000)) as results:
        findings = results.why_not("ok(a)", blame="key")
        assert (findings.sets, findings.is_complete) == ([], False)


def test_an_aggregate_shows_its_value_and_is_moved_by_its_facts():
    text = """
    size(?t, #count(?p)) :- member(?p, ?t) . big(?t) :- size(?t, ?n), ?n >= 3 .
    member(a, x) . member(b, x) . member(a, y) . member(b, y) . member(c, y) . member(d, y) .
    """
    with results_of(text) as results:
        findings = results.why_not("big(x)", limit=1)
        assert "✗ 2 >= 3" in str(findings)
        assert changes(findings) in ([["+ member(c, x)"]], [["+ member(d, x)"]])
        assert "(it is 2)" in str(results.why_not("size(x, 5)"))
        repairs = changes(results.repair("big(y)", limit=20))
        assert (len(repairs), {len(edits) for edits in repairs}) == (6, {2})


def test_an_existential_rule_has_its_sets_confirmed_by_the_engine():
    text = "has(?x, !p), part(!p) :- whole(?x) . ok(?x) :- has(?x, ?p), part(?p) ."
    with results_of(f"{text} whole(a) . has(a, k) . part(k) .") as results:
        assert changes(results.why_not("ok(b)", blame="whole")) == [["+ whole(b)"]]
        assert changes(results.repair("ok(a)")) == [
            ["- has(a, k)", "- whole(a)"],
            ["- part(k)", "- whole(a)"],
        ]


@pytest.mark.parametrize(
    ("facts", "question", "words"),
    [
        ("edge(berlin, paris) .", "reach(berlin, pairs)", "did you mean paris?"),
        (
            'edge(oslo, "paris") . edge(rome, paris) .',
            "reach(oslo, paris)",
            'there is edge(oslo, "paris") at p.rls:3. Is one misspelt?',
        ),
        ("edges(a, b) .", "reach(a, b)", "`edge` has no facts, rules or import; did you mean `edges`?"),
    ],
)
def test_a_misspelt_name_is_said_to_be_one(facts, question, words):
    with results_of(REACH + facts) as results:
        assert words in str(results.why_not(question))


def test_names_that_differ_in_a_number_are_no_misspellings():
    with results_of(REACH + "edge(node1, node2) . edge(node3, node4) .") as results:
        assert "misspelt" not in str(results.why_not("reach(node1, node4)"))


@pytest.mark.parametrize("more_rows", [0, 20_000])
def test_a_row_that_the_engine_dropped_is_the_cause(folder, more_rows):
    Path("age.csv").write_text("ann,30\ntim,eighteen\n" + "bob,4\n" * more_rows)
    text = (
        '@import age :- csv{resource = "age.csv", format = (any, int)} . adult(?p) :- age(?p, ?n), ?n >= 18 .'
    )
    with results_of(text) as results:
        assert "The engine dropped the row at age.csv:2" in str(results.why_not("adult(tim)"))


def test_the_line_of_a_row_with_iris_is_found_without_parsing_its_file(folder, monkeypatch):
    monkeypatch.setattr(data_files, "_LONGEST_PARSED", 0)
    Path("edge.csv").write_text("x,y\n<http://a>,b\nb,<http://c>\n")
    with results_of(REACH + '@import edge :- csv{resource = "edge.csv"} .') as results:
        sets = results.repair("reach(<http://a>, <http://c>)").sets
        assert sorted(edit.place for (edit,) in sets) == ["edge.csv:2", "edge.csv:3"]


def test_millions_of_sets_do_not_delay_the_first():
    edges = "".join(
        f"edge(n{at}, {side}{at}) . edge({side}{at}, n{at + 1}) ." for at in range(30) for side in "ab"
    )
    with results_of(REACH + edges) as results:
        findings = results.repair("reach(n0, n30)", limit=3)
        assert ([len(edits) for edits in findings.sets], findings.is_complete) == ([2, 2, 2], False)
        assert len(results.why("reach(n0, n30)", proofs=3).output) == 3


def test_at_its_limit_a_search_gives_what_it_has_and_says_so(caplog):
    edges = "".join(f"edge(n{at}, n{at + 1}) ." for at in range(60))
    with results_of(REACH + edges, limits=msoc.Limits(max_facts=2000)) as results:
        findings = results.repair("reach(n0, n60)", limit=100)
        assert 0 < len(findings.sets) < 60
        assert "stopped at its limit" in str(findings)
        assert len(results.why("reach(n0, n60)", proofs=2).output) == 1
        assert "reached its limit" in caplog.text
        with pytest.raises(msoc.LimitError, match="--max-facts"):
            results.why("reach(n0, n60)", without="edge(n0, n1)")


def test_a_pattern_goes_only_with_all_its_facts():
    with results_of(REACH + "edge(a, b) . edge(b, c) . edge(a, d) .") as results:
        assert changes(results.repair("reach(a, _)")) == [["- edge(a, b)", "- edge(a, d)"]]
        assert results.repair("reach(a, d)").sets == [[msoc.Edit(False, "edge(a, d)", "p.rls:3")]]


def test_the_prompt_the_page_and_the_exit_codes(folder, capsys, monkeypatch):
    Path("p.rls").write_text(REACH + 'edge(a, b) . edge(b, "<script>") .')
    lines = [
        "why-not reach(b, a) --to changes --limit 1",
        "repair reach(a, b) --to changes",
        "reach(a, _) --without edge(a, b)",
    ]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("\n".join(lines).encode())))
    assert main(["why", "p.rls", "-i"]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines() == ['+ edge("<script>", a)', "- edge(a, b)"]
    assert "no proof of reach(a, b) does without edge(a, b)" in err

    assert main(["why-not", "p.rls", "reach(b, a)", "-o", "page.html"]) == 0
    assert "Fixes" in Path("page.html").read_text()
    assert '"<script>' not in Path("page.html").read_text()
    assert main(["repair", "p.rls", "reach(b, a)"]) == 1
    assert "why-not" in capsys.readouterr().err
    assert main(["repair", "p.rls", "reach(a, b)", "--blame", "egde"]) == 2
    assert "did you mean `edge`" in capsys.readouterr().err


@needs_souffle
def test_the_winner_of_a_choice_is_the_cause():
    text = """
    .decl bid(item: symbol, by: symbol) bid("tea", "ann"). bid("tea", "bob").
    .decl sold(item: symbol, to: symbol) choice-domain item
    sold(i, p) :- bid(i, p). .output sold
    """
    with results_of(text, "p.dl") as results:
        (winner,) = results.facts("sold")
        (loser,) = {"ann", "bob"} - {winner.arguments[1]}
        findings = results.why_not(f'sold("tea", "{loser}")')
        assert f"{winner.fact} won the choice  p.dl:3" in str(findings)
        assert changes(findings) == [[f"- {winner.fact.replace('sold', 'bid')}"]]


@needs_souffle
def test_a_subsumed_fact_that_comes_back_spoils_a_repair():
    text = """
    .decl offer(item: symbol, price: number) offer("tea", 4). offer("tea", 3).
    .decl cheap(item: symbol, price: number) btree_delete
    cheap(i, p) :- offer(i, p). cheap(i, p) <= cheap(i, q) :- q < p.
    .decl sold(item: symbol) sold(i) :- cheap(i, _). .output sold
    .decl few(n: number) few(n) :- n = count : { offer(_, _) }, n < 2. .output few
    """
    with results_of(text, "p.dl") as results:
        assert changes(results.repair('sold("tea")')) == [['- offer("tea", 3)', '- offer("tea", 4)']]
        findings = results.why_not("few(1)")
        assert changes(findings) == [['- offer("tea", 3)'], ['- offer("tea", 4)']]
        assert "(it is 2)" in str(findings)


@needs_souffle
def test_a_fix_has_only_values_of_the_declared_types():
    text = """
    .type T = A {} | B {x: number, s: symbol}
    .decl p(t: T) p($B(1, "k")).
    .decl q(x: number) q(x) :- p($B(x, _)). .output q
    """
    with results_of(text, "p.dl") as results:
        assert changes(results.why_not("q(7)")) == [['+ p($B(7, "new1"))']]
