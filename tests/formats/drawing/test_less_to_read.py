"""Following a value, folding a recursion, and the names of values."""

import re
from itertools import cycle, pairwise

import pytest

import msoc
from msoc.datalog.load import parse_atom
from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom
from msoc.datalog.values import Iri, Text, constant_of
from msoc.formats.drawing.opened import AggregatePlace, OpenedExplanation, Range
from msoc.formats.drawing.spelling import as_program_reads, spelling_of
from tests import paths
from tests.formats.drawing import samples
from tests.formats.drawing.samples import proved
from tests.text_trees import tree


def rows(proof, **view):
    """Without the tree's lines, the places and the footer."""
    return [
        re.sub(r"^[ │├└─]+|  \S+:[\d:]+", "", line)
        for line in tree(proof, **view).split("\n\n")[0].splitlines()
    ]


def test_a_value_is_followed_through_variables_and_not_by_chance():
    assert rows(samples.flows(), follow="key") == ["flows(b, key)", "flows(a, key)", "source(a, key)"]
    assert rows(samples.flows(), follow="b") == ["flows(b, key)", "live(b)", "used(b, key)", "copy(b, a)"]
    assert "Left out by --follow key: 1 step and 2 leaves, below 1 fact." in tree(
        samples.flows(), follow="key"
    )


def test_a_value_is_followed_into_a_record():
    assert rows(samples.records(), follow="0xff") == ["out(255)", "pair([255, 255])", "u(255)"]


@pytest.mark.parametrize(
    ("value", "below"),
    [("1", ["q(1)"]), ("3", ["3 = 2 + 1"]), ("own", [])],
    ids=["equal", "computed", "constant"],
)
def test_where_a_followed_value_comes_from(value, below):
    program = "p(?a, ?c, own) :- q(?x), r(?y), ?a = ?x, ?c = ?y + 1, ~no(?a) ."
    root, *rest = rows(proved(program, "p(1, 3, own) by 1\n  q(1)\n  r(2)"), follow=value)
    assert rest == below
    assert root.endswith("(the value comes from this rule)") == (not below)


def test_following_needs_an_argument_and_the_rules():
    with pytest.raises(msoc.InputError, match=r"(?s)cannot follow `a`.*there is b, key"):
        msoc.show(samples.flows(), follow="a")
    with pytest.raises(msoc.InputError, match="needs a valid proof"):
        msoc.show(paths.broken(), follow="a")
    assert "r(x, z)  [step]  (has no such value)" in tree(paths.bushy("abc", "xyz"), follow="a")


def test_a_pattern_hides_and_one_that_matches_nothing_gets_a_note(caplog):
    assert "used(b, key)" not in tree(samples.flows(), hide="l*e")
    assert not caplog.text
    assert tree(samples.flows(), hide=["l?ve", "x*"]) == tree(samples.flows())
    assert caplog.text.count("is not hidden") == 2


def test_a_chain_is_folded_to_its_ends():
    assert tree(paths.linear(paths.stops(600))) == (
        "r(v0, v600)  [step]\n"
        "├─ r(v0, v599)  [step]\n"
        "│  ├─ ⋮ 595 more steps by [step]\n"
        "│  │  └─ r(v0, v3)  [step]\n"
        "│  │     ├─ r(v0, v2)  [step]\n"
        "│  │     │  ├─ r(v0, v1)  [base]\n"
        "│  │     │  │  └─ e(v0, v1)\n"
        "│  │     │  └─ e(v1, v2)\n"
        "│  │     └─ e(v2, v3)\n"
        "│  └─ e(v598, v599)\n"
        "└─ e(v599, v600)\n"
        "\n"
        "Folded in 1 long recursion: 595 steps and 595 leaves, which --full shows.\n"
    )
    assert "⋮" not in tree(paths.linear(paths.stops(15)))


def test_a_balanced_recursion_is_no_run():
    assert len(rows(paths.bushy(paths.stops(64)))) == 63 + 2 * 64


def chain(rules):
    names = {name: f"r(?x, ?y) :- r(?x, ?z), {name}(?z, ?y) ." for name in rules}
    document = paths.Document({"base": paths.BASE, **names})
    steps = [document.edge("s", "v0")]
    for rule, (start, end) in zip(rules, pairwise(paths.stops(len(rules))), strict=True):
        steps.append(document.add(f"r(s, {end})", rule, steps[-1], document.add(f"{rule}({start}, {end})")))
    return document, steps


def test_a_run_may_alternate_but_a_rare_rule_stays_in_view():
    rules = [rule for rule, _ in zip(cycle(["road", "rail"]), range(200))]
    rules[100] = "ferry"
    document, steps = chain(rules)
    text = tree(document.of(steps[-1]))
    assert "ferry(v100, v101)" in text
    assert text.count("more steps by [road], [rail]") == 2
    assert len(text.splitlines()) < 35


def test_a_step_that_is_shown_anyway_is_not_folded():
    document, steps = chain(["road"] * 100)
    text = tree(document.of(steps[-1], steps[50]))
    assert "% proof 1\nr(s, v50)  (see #1 above)" in text
    shown, folded = text.count("[road]") - 2, sum(map(int, re.findall(r"⋮ (\d+)", text)))
    assert shown + folded == 100


def test_a_wrong_step_is_never_folded_and_each_proof_has_its_own():
    document, steps = chain(["road"] * 100)
    document.nodes[steps[50] - 1]["fact"] = "road(x, v50)"
    other = document.add("r(a, b)", "base", document.add("e(b, a)"))
    text = tree(document.of(steps[-1], steps[10], other))
    assert text.startswith("Proofs 0, 2 are not valid.")
    assert re.findall(r"✗ (r\S+ \S+)", text) == ["r(s, v50)", "r(a, b)"]
    assert "What is left out has 1 wrong step." in tree(document.of(steps[-1]), depth=3)


def test_a_long_start_gets_a_name_and_a_legend():
    start = "http://example.org/ontologies/anatomy#"
    proof = paths.linear([f"<{start}{name}>" for name in ("Arm", "Left-Hand", "a/b", "Nail")])
    text = msoc.show(proof)
    assert "e(anatomy:Left-Hand, anatomy:<a/b>)" in text
    assert f"Names:\n  anatomy:  {start}\n" in text
    assert "anatomy:" not in msoc.show(proof, full=True) + msoc.show(proof, "leaves")
    assert "e(body:Arm, body:Left-Hand)" in msoc.show(proof, "leaves", prefixes={"body": start})
    assert "Names" not in msoc.show(paths.linear([f"<{start}Arm>", f"<{start}Hand>"]))


def test_strings_are_shortened_as_well():
    text = msoc.show(paths.linear([f'"</home/ann/project/lib.ll>:main:%{number}"' for number in range(5)]))
    assert text.startswith('r(main:"%0", main:"%4")')
    assert "  main:  </home/ann/project/lib.ll>:main:\n" in text


def test_many_nulls_are_named_by_the_steps_that_made_them():
    program = "boss(?x, !b) :- staff(?x) .\nok(?x) :- boss(?x, ?b) ."
    outline = "\n".join(f"ok(p{n}) by 2\n  boss(p{n}, _:90{n}) by 1\n    staff(p{n})" for n in range(5))
    text = msoc.show(proved(program, outline), hide="boss")
    assert "└─ boss(p3, _:boss4)" in text
    assert "  _:boss4  _:903, made by p.rls:1 for ?x = p3\n" in text
    few = msoc.show(proved(program, outline.partition("\nok(p1)")[0]))
    assert "boss(p0, _:900)" in few
    assert "  _:900  made by p.rls:1 for ?x = p0\n" in few


def test_the_nulls_of_the_data_are_named_by_a_property():
    outline = "\n".join(f"ok(a) by 1\n  t(_:7{n}, <http://x.org/#first>, a)" for n in range(5))
    text = msoc.show(proved("ok(?x) :- t(?list, ?p, ?x) .", outline))
    assert "└─ t(_:first5, " in text
    assert "from the data: _:first5 is _:74\n" in text


def test_labels(caplog):
    assert rows(samples.labelled(), labels="label")[0] == "part(\u2039wheel\u203a, \u2039bicycle\u203a)"
    assert len(rows(samples.labelled(), labels="label", follow="wheel")) == 2
    label = "<http://www.w3.org/2000/01/rdf-schema#label>"
    program = f'q(?x, ?y) :- p(?x, ?y) . t(a, {label}, "Paris") . t(b, {label}, "Paris") . t(a, other, "A") .'
    proof = proved(program, "q(a, b) by 1\n  p(a, b)")
    assert rows(proof, labels="rdfs:label")[0] == "q(\u2039Paris\u203a=a, \u2039Paris\u203a=b)"
    assert not caplog.text
    assert rows(proof, labels="name")[0] == "q(a, b)"
    assert "`name` gives none" in caplog.text


def test_only_unsigned_numbers_are_hexadecimal():
    shown = rows(samples.records(), hex=True, bindings=True)
    assert {"out(0xff)", "u(0xff)", "n(255)", "with a = 0xff, b = 255"} <= set(shown)
    assert (
        rows(proved("q(?x, ?y) :- p(?x, ?y) .", "q(16, -1) by 1\n  p(16, -1)"), hex=True)[0] == "q(0x10, -1)"
    )


@pytest.mark.parametrize(
    "value",
    [
        *map(Text, ['27"', '"', '""', 'a "b" c', 'x""",y', "C:\\", "w:Q1", "urn:w:a b", 'urn:w:"', "\u05d0"]),
        *map(Iri, ["urn:w:Q1", "urn:w:a-b.c", "urn:w:a/w:b", "w:x"]),
    ],
    ids=repr,
)
def test_a_value_is_drawn_as_it_is_and_can_be_asked_about(value):
    program, prefixes = Program(()), {"w": "urn:w:"}
    fact = Atom("p", (constant_of(value), constant_of(Text("z")), constant_of(value)))
    drawn = spelling_of(program, prefixes).literal(fact)
    assert "CONCAT" not in drawn
    assert (
        parse_atom(as_program_reads(drawn.replace(", ", "\u200e, "), prefixes, Dialect.NEMO), program) == fact
    )


def test_a_prefix_in_a_question_for_souffle():
    asked = as_program_reads('p(w:Q1, w:"a\\"b", "w:Q1", x)', {"w": 'u"rn:'}, Dialect.SOUFFLE)
    assert asked == 'p("u\\"rn:Q1", "u\\"rn:a\\"b", "w:Q1", x)'


def test_what_the_tables_add():
    program = "total(#count(?x)) :- big(?x), ~off(?x) .\nbig(?x) :- n(?x) ."
    below = proved(program, "big(1) by 2\n  n(1)\nbig(2) by 2\n  n(2)")
    document = paths.Document({})
    step = document.add("total(2)", "1", document.add("big(1)", "2", document.add("n(1)")))
    proofs = msoc.validate(below.program, document.of(step))
    root = proofs.roots[0]
    place = AggregatePlace("1", proofs.fact(root), proofs.fact(proofs.children_of(root)[-1]))
    ranges = {place: Range(tuple((below.fact(it),) for it in below.roots), 2, 2, True)}
    known = OpenedExplanation(
        *(proofs, proofs, "engine"),
        ranges=ranges,
        below=below,
        checked=True,
        place_of=lambda fact: f"n.csv:{fact.arguments[0].text}",
    )
    assert tree(known).splitlines()[1:] == [
        "├─ big(1)  p.rls:2  #1",
        "│  └─ n(1)  n.csv:1",
        "├─ ~off(1)",
        "└─ 2 = #count(?x)  (checked against 2 facts)",
        "   ├─ big(1)  (see #1 above)",
        "   └─ big(2)  p.rls:2",
        "      └─ n(2)  n.csv:2",
    ]


def test_branches_and_the_places_of_stated_facts():
    program = """.type T = Leaf {n: unsigned} | Pair {a: T, b: T} | None {}
        .decl n(x: unsigned) .decl t(x: T) .decl no(x: T)
        n(16).
        t($Pair($Leaf(x), $None())) :- n(x), !no($Leaf(x))."""
    proof = proved(program, "t([<$Pair>, [<$Leaf>, 16], [<$None>]]) by 1\n  n(16)", "p.dl")
    assert tree(proof, hex=True) == (
        "t($Pair($Leaf(0x10), $None()))  p.dl:4\n├─ n(0x10)  p.dl:3\n└─ !no($Leaf(0x10))  (trusted)\n"
    )


def test_a_value_that_nobody_knows_is_not_drawn_as_its_own_term():
    program = ".functor f(number): number .decl e, p(x: number)\np(x) :- e(x), y = @f(x), y < 8."
    shown = rows(proved(program, "p(1) by 1\n  e(1)", "p.dl"))
    assert shown[2:] == ["? = @f(1)  (trusted; value unknown)", "? < 8  (trusted)"]


def test_an_invented_prefix_serves_predicates_and_spares_the_programs_own():
    start = "http://example.org/ontologies/zoo/"
    program = f"@prefix own: <{start}own#> . <{start}fed>(?x) :- <{start}keeps>(?x, ?y) ."
    outline = "\n".join(
        f"<{start}fed>(<{start}own#a{n}>) by 1\n  <{start}keeps>(<{start}own#a{n}>, b)" for n in range(9)
    )
    assert "zoo:keeps(own:a1, b)" in tree(proved(program, outline))
