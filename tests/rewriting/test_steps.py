"""What each step makes of a program, and when it is refused."""

import pytest

from msoc.datalog.load import parse_atom
from msoc.datalog.matching import same_rule
from msoc.datalog.printing import show_literal, show_rule
from msoc.errors import InputError, LimitError, Rejected
from msoc.rewriting.steps import rewrite, rewrite_for_goals
from tests.rewriting.engines import parse

CLOSURE = """
base: r(?x, ?y) :- e(?x, ?y) .
step: r(?x, ?y) :- r(?x, ?z), e(?z, ?y) .
"""
LINKS = """
road: link(?x, ?y) :- street(?x, ?y) .
rail: link(?x, ?y) :- stop(?x, ?l), stop(?y, ?l) .
"""
TRIPS = """
by_road: out(?y) :- out(?x), street(?x, ?y) .
by_rail: out(?b) :- stop(?b, ?line), out(?a), stop(?a, ?line) .
"""
COUNT = "count: n(#count(?y)) :- r(?x, ?y) ."
NULLS = "new: n(?x, !v), m(?x) :- r(?x, ?y), f(?y) ."

REWRITTEN = {
    "permute lists the old positions in their new order": (
        "k: out(?x) :- a(?x), b(?x), ~c(?x) .",
        "permute:k:3,1,2",
        "k: out(?x) :- ~c(?x), a(?x), b(?x) .",
    ),
    "permute need not name the equality of a computed term": (
        "k: out(?x + 1) :- a(?x), b(?x) .",
        "permute:k:2,1",
        "k: out(?v) :- b(?x), a(?x), ?v = ?x + 1 .",
    ),
    "a step on a rule with several heads changes each": (
        "k: out(?x), p(?x) :- a(?x), b(?x) .",
        "permute:k:2,1 extract:k:1",
        """helper_k: helper_k(?x) :- b(?x) .
           #[name("k.1")] out(?x) :- helper_k(?x), a(?x) .
           #[name("k.2")] p(?x) :- helper_k(?x), a(?x) .""",
    ),
    "unfold unifies constants and repeated variables, and renames apart": (
        """same: p(?x, ?x) :- a(?x, ?y) .  one: p(c, ?x) :- b(?x) .  two: p(?x, d) :- b(?x) .
           k: out(?x, ?y) :- p(?x, c), a(?y, ?y) .""",
        "unfold:k:1",
        """same: p(?x, ?x) :- a(?x, ?y) .  one: p(c, ?x) :- b(?x) .  two: p(?x, d) :- b(?x) .
           k_same: out(c, ?y) :- a(c, ?other), a(?y, ?y) .  k_one: out(c, ?y) :- b(c), a(?y, ?y) .""",
    ),
    "a rule unfolds into itself": (
        "base: out(?x) :- s(?x) .  step: out(?y) :- out(?x), e(?x, ?y) .",
        "unfold:step:1",
        """base: out(?x) :- s(?x) .  step_base: out(?y) :- s(?x), e(?x, ?y) .
           step_step: out(?z) :- out(?x), e(?x, ?y), e(?y, ?z) .""",
    ),
    "unfold keeps a case for each stated fact": (
        "out(a) .  step: out(?y) :- out(?x), e(?x, ?y) .",
        "unfold:step:1",
        """out(a) .  step_step: out(?z) :- out(?x), e(?x, ?y), e(?y, ?z) .
           step_fact: out(?y) :- out(a), e(a, ?y) .""",
    ),
    "fold ignores the order of atoms and the names of variables": (
        LINKS + TRIPS,
        "fold:by_road,by_rail:link",
        LINKS + "by_road_or_by_rail: out(?y) :- link(?x, ?y), out(?x) .",
    ),
    "fold generalises constants that the definitions bring": (
        "d1: p(a) :- e(?x) .  d2: p(b) :- f(?x) .  c1: out(a) :- e(?x), g(a) .  c2: out(b) :- g(b), f(?x) .",
        "fold:c1,c2:p",
        "d1: p(a) :- e(?x) .  d2: p(b) :- f(?x) .  c1_or_c2: out(?v) :- p(?v), g(?v) .",
    ),
    "fold passes over definitions that cannot match": (
        "d1: p(a, ?x) :- e(?x) .  d2: p(b, ?x) :- f(?x) .  k: out(?x) :- e(?x) .",
        "fold:k:p",
        "d1: p(a, ?x) :- e(?x) .  d2: p(b, ?x) :- f(?x) .  k: out(?x) :- p(a, ?x) .",
    ),
    "extract keeps only the shared variables, under a new name": (
        "k: out(?x) :- helper_k(?x), e(?x, ?y), ?y > 1 .",
        "extract:k:2,3",
        "helper_k: helper_k_2(?x) :- e(?x, ?y), ?y > 1 .  k: out(?x) :- helper_k_2(?x), helper_k(?x) .",
    ),
    "filters moves a comparison to the base case": (
        CLOSURE + "last: out(?y) :- r(?x, ?y), ?x = a .",
        "filters",
        """base: r(?x, ?y) :- e(?x, ?y), ?x = a .  step: r(?x, ?y) :- r(?x, ?z), e(?z, ?y) .
           last: out(?y) :- r(?x, ?y) .""",
    ),
    "filters stops where the value enters": (
        "k: p(?x, ?y) :- q(?x), e(?y) .  b: q(?x) :- e(?x) .  last: out(?x) :- p(?x, ?y), ?x > 1, ?x < ?y .",
        "filters",
        "k: p(?x, ?y) :- q(?x), e(?y), ?x < ?y .  b: q(?x) :- e(?x), ?x > 1 .  last: out(?x) :- p(?x, ?y) .",
    ),
    "filters takes a comparison either way round": (
        "k: p(?x) :- e(?x) .  a: out(?x) :- p(?x), 1 < ?x .  b: out(0) :- p(?y), ?y > 1 .",
        "filters",
        "k: p(?x) :- e(?x), 1 < ?x .  a: out(?x) :- p(?x) .  b: out(0) :- p(?y) .",
    ),
    "filters still checks stated facts": (
        "p(0) .  k: p(?x) :- e(?x) .  last: out(?x) :- p(?x), ?x > 1 .",
        "filters",
        "p(0) .  k: p(?x) :- e(?x), ?x > 1 .  last: out(?x) :- p(?x), ?x > 1 .",
    ),
    "project drops a position that is only passed on": (
        CLOSURE + "last: out(?y) :- r(?x, ?y) .  unused: s(?x) :- r(?x, ?x) .",
        "project",
        """base: r_2(?y) :- e(?x, ?y) .  step: r_2(?y) :- r_2(?z), e(?z, ?y) .
           last: out(?y) :- r_2(?y) .""",
    ),
    "project shortens database facts by a rule": (
        "p(a, b) .  k: p(?x, ?y) :- e(?x, ?y) .  last: out(?y) :- p(?x, ?y) .",
        "project",
        "p(a, b) .  p_facts: p_2(?y) :- p(?x, ?y) .  k: p_2(?y) :- e(?x, ?y) .  last: out(?y) :- p_2(?y) .",
    ),
    "a predicate that loses all positions gets a placeholder": (
        "k: p(?x) :- e(?x) .  last: out(?y) :- f(?y), p(?x) .",
        "project",
        "k: p_exists(yes) :- e(?x) .  last: out(?y) :- f(?y), p_exists(yes) .",
    ),
    "magic passes a binding to the atom that can use it": (
        CLOSURE + "last: out(?x) :- r(?x, ?y), ?y = b .",
        "magic:out(?x)",
        """magic_r_fb(b) .  magic_r_fb: magic_r_fb(?z) :- magic_r_fb(?y), e(?z, ?y) .
           base: r(?x, ?y) :- magic_r_fb(?y), e(?x, ?y) .
           step: r(?x, ?y) :- magic_r_fb(?y), r(?x, ?z), e(?z, ?y) .
           last: out(?x) :- r(?x, ?y), ?y = b .""",
    ),
    "magic derives a negated predicate in full": (
        CLOSURE + "last: out(?x) :- r(?x, ?y), ~r(?y, ?x) .",
        "magic:out(a)",
        CLOSURE + "magic_out_b(a) .  last: out(?x) :- magic_out_b(?x), r(?x, ?y), ~r(?y, ?x) .",
    ),
    "magic passes constants on below a negation": (
        CLOSURE + "near: p(?y) :- r(a, ?y) .  last: out(?x) :- f(?x), ~p(?x) .",
        "magic:out(?x)",
        """magic_r_bf(a) .  base: r(?x, ?y) :- magic_r_bf(?x), e(?x, ?y) .
           step: r(?x, ?y) :- magic_r_bf(?x), r(?x, ?z), e(?z, ?y) .
           near: p(?y) :- r(a, ?y) .  last: out(?x) :- f(?x), ~p(?x) .""",
    ),
    "magic does not where the guard would depend on that negation": (
        CLOSURE
        + "near: p(?y) :- r(a, ?y) .  q: q(?x) :- f(?x), ~p(?x) .  last: out(?y) :- q(?x), r(?x, ?y) .",
        "magic:out(?x)",
        CLOSURE
        + "near: p(?y) :- r(a, ?y) .  q: q(?x) :- f(?x), ~p(?x) .  last: out(?y) :- q(?x), r(?x, ?y) .",
    ),
    "magic leaves an aggregate alone, and guards the other rules": (
        CLOSURE + "count: out(?x, #count(?y)) :- r(?x, ?y) .  none: out(?x, 0) :- f(?x) .",
        "magic:out(a,?n)",
        CLOSURE
        + """magic_out_bf(a) .  count: out(?x, #count(?y)) :- r(?x, ?y) .
           none: out(?x, 0) :- magic_out_bf(?x), f(?x) .""",
    ),
    "magic leaves alone all that comes before a null": (
        CLOSURE + NULLS + "last: out(?x) :- m(?x) .",
        "magic:out(a)",
        CLOSURE + NULLS + "magic_out_b(a) .  last: out(?x) :- magic_out_b(?x), m(?x) .",
    ),
    "the heads that share a null stay together": (
        "new: out(?x, !v), m(!v) :- e(?x, ?y), f(?y), g(?x) .",
        "permute:new:3,2,1 extract:new:2,3",
        """helper_new: helper_new(?x) :- f(?y), e(?x, ?y) .
           new: out(?x, !v), m(!v) :- helper_new(?x), g(?x) .""",
    ),
    "part of an aggregate's body moves to a helper": (
        "k: out(?x, #sum(?n, ?y)) :- e(?x, ?y), g(?y, ?n, ?z), f(?z) .",
        "extract:k:2,3",
        """helper_k: helper_k(?y, ?n) :- g(?y, ?n, ?z), f(?z) .
           k: out(?x, #sum(?n, ?y)) :- helper_k(?y, ?n), e(?x, ?y) .""",
    ),
    "filters still checks what an aggregate gives, and moves no negation": (
        """k: p(#max(?x)) :- e(?x) .  j: p(?x) :- f(?x) .
           last: out(?x) :- p(?x), ?x > 1, ~g(?x, ?y), ?y > 2 .""",
        "filters",
        """k: p(#max(?x)) :- e(?x) .  j: p(?x) :- f(?x), ?x > 1 .
           last: out(?x) :- p(?x), ?x > 1, ~g(?x, ?y), ?y > 2 .""",
    ),
    "magic does not count down for ever": (
        "k: out(?n) :- ?m = ?n - 1, out(?m), e(?n) .",
        "magic:out(3)",
        "k: out(?n) :- ?m = ?n - 1, out(?m), e(?n) .",
    ),
    "a named fact becomes a rule, and a copied variable goes": (
        "given: p(a) .  k: out(?y) :- p(?x), ?x = ?y .",
        "filters",
        "always(yes) .  given: p(a) :- always(yes) .  k: out(?x) :- p(?x) .",
    ),
}


@pytest.mark.parametrize(("text", "steps", "expected"), REWRITTEN.values(), ids=REWRITTEN)
def test_the_rewritten_rules(text, steps, expected):
    found, wanted = parse(rewrite(parse(text), steps.split(), ["out"]).files["program.rls"]), parse(expected)
    assert [rule.name for rule in found.rules] == [rule.name for rule in wanted.rules]
    assert all(map(same_rule, found.rules, wanted.rules)), list(map(show_rule, found.rules))
    assert found.facts == wanted.facts


@pytest.mark.parametrize(
    ("step", "rest"),
    [
        ("filters", "out(?y) :- r(?x, ?y), ?y = a ."),
        ("filters", "out(?y) :- r(?x, ?y), ?x = a .  out(?y) :- r(?x, ?y), ?x = b ."),
        ("filters", "out(?y) :- r(?x, ?y), ?x = a, ~r(?y, ?y) ."),
        ("filters", "out(?y) :- r(?x, ?y), ?x = a, n(?y) ." + COUNT),
        ("filters", "out(?y) :- r(?x, ?y), ?x = a, ~r(?y, ?z), ?z > 1 ."),
        ("filters", "out(?x) :- n(?x, ?y), ?x = a .  n(?x, ?y) :- e(?x, ?y) ." + NULLS),
        ("project", "out(?x) :- n(?x, ?y) ." + NULLS),
        ("project", "out(?y) :- r(a, ?y) ."),
        ("project", "out(?y) :- r(?x, ?y), f(?x) ."),
        ("project", "out(?y) :- r(?x, ?y), ?x != b ."),
        ("project", "out(?y) :- r(?x, ?y), ~r(_, ?y) ."),
        ("project", "out(?y) :- r(?x, ?y), n(?y) ." + COUNT),
    ],
)
def test_what_the_output_needs_is_left_alone(step, rest, caplog):
    program = parse(CLOSURE + rest)
    rewriting = rewrite(program, [step], ["out"])
    assert rewriting.program.rules == program.rules
    assert len(rewriting.specs) == 1
    assert f"{step} changes nothing" in caplog.text


OUT = "k: out(?y) :- r(?x, ?y), ?x != ?y, ~f(?y) ."


@pytest.mark.parametrize(
    ("text", "step", "reason"),
    [
        (CLOSURE + OUT, "unfold:k:2", r"`\?x != \?y` is a built-in"),
        (CLOSURE + OUT, "unfold:base:1", r"no rule derives `e\(\?x, \?y\)`"),
        (CLOSURE + OUT + '@import r :- csv{resource = "r.csv"} .', "unfold:k:1", "also imported"),
        (CLOSURE + COUNT + "k: out(?x) :- n(?x) .", "unfold:k:1", "`count`, which has an aggregate"),
        (CLOSURE + COUNT + OUT, "unfold:count:1", "`count` has an aggregate"),
        (CLOSURE + COUNT + OUT, "permute:count:2,1", "must stay together, with their terms"),
        (CLOSURE + COUNT + OUT, "extract:count:1,2", "ranges over the whole body"),
        (CLOSURE + NULLS + OUT, "permute:new.1:2,1", "its heads must stay together"),
        (CLOSURE + NULLS + OUT, "unfold:new:1", "`new.1` has an existential variable"),
        (CLOSURE + NULLS + "k: out(?x) :- m(?x) .", "unfold:k:1", "`new.2`, which has an existential"),
        (CLOSURE + OUT, "extract:k:3", r"`~f\(\?y\)` needs a value for \?y"),
        ("k: out(?z) :- e(?x), ?z = ?x + 1 .", "extract:k:2", r"needs a value for \?x"),
        (LINKS + TRIPS, "fold:by_road:link", "could derive more: rule `rail`"),
        (LINKS + TRIPS + "link(a, b) .", "fold:by_road,by_rail:link", "the stated fact"),
        (LINKS + "k: out(?l) :- stop(?x, ?l), stop(?y, ?l) .", "fold:k:link", "does not contain the body"),
        (LINKS + "k: out(?x) :- stop(?x, m), stop(?y, m) .", "fold:k:link", "does not contain the body"),
        (LINKS + TRIPS.replace("out(?a)", "f(?a)"), "fold:by_road,by_rail:link", "differ in more than"),
        ("k: out(?x) :- e(?x) .", "fold:k:out", "does not contain the body of another rule"),
        (
            "d: out(?x) :- e(?x) .  k: out(?y) :- e(?x), f(?x, ?y) .",
            "fold:k:out",
            "could derive more: rule `k`",
        ),
        (
            "d: p(a, ?x) :- e(?x) .  n: p(b, ?x) :- e(?x), ~out(?x) .  k: out(?x) :- e(?x) .",
            "fold:k:p",
            "`out` would depend on its own negation",
        ),
        (CLOSURE + OUT, "magic:r(a,?y)", "`r` is not among the outputs"),
    ],
)
def test_a_step_that_would_change_the_output_is_refused(text, step, reason):
    with pytest.raises(Rejected, match=reason) as refusal:
        rewrite(parse(text), [step], ["out"])
    assert f"{step}: " in str(refusal.value)


def test_magic_derives_a_goal_in_full_where_another_output_needs_that(caplog):
    program = parse(CLOSURE + OUT)
    assert rewrite(program, ["magic:r(a, ?y)"], ["r", "out"]).program.rules == program.rules
    assert "changes nothing" in caplog.text
    rewrite(parse(CLOSURE + COUNT), ["magic:r(a, ?y)"], ["r", "n"])
    assert "`r` is in rule `count`, which has an aggregate, so it is derived in full" in caplog.text


def test_magic_sets_for_several_goals():
    program = parse(CLOSURE + OUT + '@export r :- csv{} .  @import g :- csv{resource = "g.csv"} .')
    goals = [parse_atom(goal, program) for goal in ("r(a, ?y)", "r(b, ?y)", "r(?x, c)", "g(a)")]
    rewriting = rewrite_for_goals(program, goals)
    assert list(map(show_literal, rewriting.program.facts)) == [
        "magic_r_bf(a)",
        "magic_r_bf(b)",
        "magic_r_fb(c)",
    ]
    assert [line.kind for line in rewriting.program.directives] == ["import"]
    assert rewriting.specs[-1].target is program
    assert not rewrite_for_goals(program, goals[-1:]).specs[0].source.rules


@pytest.mark.parametrize(
    ("steps", "output", "message"),
    [
        ([], "out", "no step is given"),
        (["filter"], "out", "did you mean `filters`"),
        (["filters:k"], "out", "is written `filters`"),
        (["unfold:k"], "out", "is written `unfold:RULE:K`"),
        (["unfold:k:1,2"], "out", "is written `unfold:RULE:K`"),
        (["magic"], "out", "is written `magic:GOAL`"),
        (["unfold:stepp:1"], "out", "did you mean `step`"),
        (["unfold:k:1", "unfold:k:1"], "out", "the rules at this point are: base, step, k_base, k_step"),
        (["unfold:k:0"], "out", "no body position `0`"),
        (["extract:k:"], "out", r"no body position ``\n  1: r\(\?x, \?y\)"),
        (["permute:k:1,1,2"], "out", "position 1 is given twice"),
        (["permute:k:2,1"], "out", "leaves out position 3"),
        (["fold:k,k:r"], "out", "named twice"),
        (["fold:k:e"], "out", "no rule derives `e`"),
        (["magic:out(a, b)"], "out", "`out` has arity 1, not 2"),
        (["magic:outt(a)"], "out", "did you mean `out`"),
        (["magic:out(a"], "out", r"magic:out\(a: "),
        (["project"], "outt", "did you mean `out`"),
    ],
)
def test_a_malformed_call_is_unusable_input(steps, output, message):
    with pytest.raises(InputError, match=message):
        rewrite(parse(CLOSURE + OUT), steps, [output])


def test_the_search_for_a_folding_gives_up():
    body = ", ".join(f"e(?x{index})" for index in range(12))
    program = parse(f"d: p(a) :- {body}, f(?x0) .  k: out(a) :- {body}, g(?x0) .")
    with pytest.raises(LimitError, match="gave up"):
        rewrite(program, ["fold:k:p"], ["out"])


def test_unfold_does_not_make_a_rule_of_each_of_many_facts():
    program = parse(CLOSURE + OUT + "".join(f"r({number}, a) ." for number in range(101)))
    with pytest.raises(LimitError, match="over 100 stated facts"):
        rewrite(program, ["unfold:k:1"], ["out"])
