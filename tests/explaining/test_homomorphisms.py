"""Each case is undone by the homomorphism, by the spec that `derive` writes for it, and by re-derivation."""

from typing import NamedTuple

import pytest

import msoc
from benchmarks.rewritings import OWN_STEPS, TEXTBOOK, rewritten_pair
from msoc.errors import Rejected, Source
from msoc.explaining.derive import derive_spec
from msoc.explaining.deriving.whole_programs import homomorphism_between
from msoc.explaining.explain import explain
from tests.explaining.support import by_derived_spec, outline, program, traced, tree

LINEAR = "base: r(?x, ?y) :- e(?x, ?y) .  step: r(?x, ?y) :- r(?x, ?z), e(?z, ?y) ."
BUSHY = "base: r(?x, ?y) :- e(?x, ?y) .  step: r(?x, ?y) :- r(?x, ?z), r(?z, ?y) ."
PATH = "e(a, b) . e(b, c) ."
LINEAR_PROOF = """
    r(a, c) by step
      r(a, b) by base
        e(a, b)
      e(b, c)
"""


class Case(NamedTuple):
    original: str
    rewritten: str
    database: str
    expected: str

    @property
    def goal(self):
        return self.expected.strip().partition(" by ")[0]


def magic(guard, adorned):
    return f"""
        {guard}(a) .
        {guard}(?y) :- {guard}(?x), e(?x, ?y) .
        {adorned}(?x, ?y) :- {guard}(?x), e(?x, ?y) .
        {adorned}(?x, ?y) :- {guard}(?x), {adorned}(?x, ?z), e(?z, ?y) .
        r(a, ?y) :- {adorned}(a, ?y) .
    """


CASES = {
    "linear to bushy": Case(
        BUSHY,
        LINEAR,
        PATH,
        """
        r(a, c) by step
          r(a, b) by base
            e(a, b)
          r(b, c) by base
            e(b, c)
        """,
    ),
    "permutation": Case(
        LINEAR, "r(?u, ?v) :- e(?u, ?v) .  r(?u, ?v) :- e(?w, ?v), r(?u, ?w) .", PATH, LINEAR_PROOF
    ),
    "unfolding": Case(LINEAR, "r(?x, ?y) :- e(?x, ?z), e(?z, ?y) .", PATH, LINEAR_PROOF),
    "magic sets": Case(LINEAR, magic("magic_r_bf", "r_bf"), PATH, LINEAR_PROOF),
    "a short guard name": Case(LINEAR, magic("m_r", "r_bf"), PATH, LINEAR_PROOF),
    "names without a hint": Case(LINEAR, magic("p1", "p2"), PATH, LINEAR_PROOF),
    "a misleading hint": Case(LINEAR, magic("m", "e_bf"), PATH, LINEAR_PROOF),
    "names swapped": Case(
        """
        zero: even(?x) :- start(?x) .        up: odd(?y) :- even(?x), e(?x, ?y) .
        on: even(?y) :- odd(?x), e(?x, ?y) .  last: out(?x) :- even(?x), end(?x) .
        """,
        """
        u(?y) :- v(?x), e(?x, ?y) .  v(?x) :- start(?x) .
        v(?y) :- u(?x), e(?x, ?y) .  out(?x) :- v(?x), end(?x) .
        """,
        PATH + "start(a) . end(c) .",
        """
        out(c) by last
          even(c) by on
            odd(b) by up
              even(a) by zero
                start(a)
              e(a, b)
            e(b, c)
          end(c)
        """,
    ),
    "a chain of copies": Case(
        LINEAR,
        """
        e1(?x, ?y) :- e(?x, ?y) .  e2(?x, ?y) :- g(?x), e1(?x, ?y) .  g(?x) :- e(?x, _) .
        r(?x, ?y) :- e2(?x, ?y) .  r(?x, ?y) :- r(?x, ?z), e2(?z, ?y) .
        """,
        PATH,
        LINEAR_PROOF,
    ),
    "an equality that names a constant": Case(
        "from: out(?y) :- e(a, ?y) .",
        "out(?y) :- e(?x, ?y), ?x = ?c, ?c = a .",
        PATH,
        "out(b) by from\n  e(a, b)",
    ),
    "a constant that an equality names": Case(
        "from: out(?y) :- e(?x, ?y), ?x = a .",
        "out(?y) :- e(a, ?y) .",
        PATH,
        "out(b) by from\n  e(a, b)\n  a = a",
    ),
    "a join written as an equality": Case(
        "loop: out(?x) :- e(?x, ?y), ?x = ?y .",
        "out(?x) :- e(?x, ?x) .",
        "e(a, a) .",
        "out(a) by loop\n  e(a, a)\n  a = a",
    ),
    "a rule that can never apply": Case(
        "from: out(?y) :- e(a, ?y) .",
        "out(?y) :- e(a, ?y) .  out(?x) :- e(?x, ?y), ?x = a, ?x = b .",
        PATH,
        "out(b) by from\n  e(a, b)",
    ),
    "a renamed predicate that nothing can derive": Case(
        "from: out(?y) :- e(a, ?y) .",
        "out(?y) :- e(a, ?y) .  out(?x) :- aux(?x) .  aux(?x) :- e(?x, ?y), ?x = a, ?x = b .",
        PATH,
        "out(b) by from\n  e(a, b)",
    ),
    "an aggregate that both programs have": Case(
        "size(#count(?x)) :- e(?x, ?y) .  from: out(?y) :- e(a, ?y) .",
        "size(#count(?u)) :- e(?u, ?v) .  out(?y) :- e(?x, ?y), ?x = a .",
        PATH,
        "out(b) by from\n  e(a, b)",
    ),
    "a flipped comparison": Case(
        "small: out(?x) :- n(?x), ?x < 5 .",
        "out(?x) :- 5 > ?x, n(?x) .",
        "n(3) .",
        "out(3) by small\n  n(3)\n  3 < 5",
    ),
    "a ground comparison": Case(
        "small: out(?x) :- n(?x), ?x < 5 .", "out(3) :- n(3) .", "n(3) .", "out(3) by small\n  n(3)\n  3 < 5"
    ),
    "a computed value in an inner step": Case(
        "next: m(?x + 1) :- n(?x) .  both: out(?x) :- m(?y), k(?x, ?y) .",
        "out(?z) :- n(?x), k(?z, ?y), ?y = ?x + 1 .",
        "n(3) . k(a, 4) .",
        """
        out(a) by both
          m(4) by next
            n(3)
            4 = 3 + 1
          k(a, 4)
        """,
    ),
    "a value that only the original computes": Case(
        "next: m(?x + 1) :- n(?x) .  some: out(a) :- m(?y), ?y > 3 .",
        "out(a) :- n(3) .",
        "n(3) .",
        """
        out(a) by some
          m(4) by next
            n(3)
            4 = 3 + 1
          4 > 3
        """,
    ),
    "negation": Case(
        "free: f(?x) :- n(?x), ~busy(?x, _) .  last: out(?x) :- f(?x) .",
        "out(?x) :- ~busy(?x, _), n(?x) .",
        "n(a) . busy(b, b) .",
        """
        out(a) by last
          f(a) by free
            n(a)
            ~busy(a, _)
        """,
    ),
    "a stated fact that was folded in": Case(
        'hub(h, "x y") .  via: out(?x) :- e(?x, ?y), hub(?h, ?name) .',
        "out(?x) :- e(?x, ?y) .",
        PATH,
        'out(a) by via\n  e(a, b)\n  hub(h, "x y")',
    ),
    "a stated fact below a guard": Case(
        "n(a) .  go: n(?y) :- n(?x), e(?x, ?y) .",
        "m(yes) .  n_f(a) :- m(yes) .  n_f(?y) :- n_f(?x), e(?x, ?y) .  n(?x) :- n_f(?x) .",
        PATH,
        "n(b) by go\n  n(a)\n  e(a, b)",
    ),
    "a stated fact under a new name": Case(
        "n(a) .  go: n(?y) :- n(?x), e(?x, ?y) .",
        "n_f(a) .  n_f(?y) :- n_f(?x), e(?x, ?y) .  n(?x) :- n_f(?x) .",
        PATH,
        "n(b) by go\n  n(a)\n  e(a, b)",
    ),
    "the smallest derivation": Case(
        """
        long1: p(?x) :- n(?x) .  long2: q(?x) :- p(?x) .  long3: out(?x) :- q(?x) .
        short1: s(?x) :- n(?x) .  short2: out(?x) :- s(?x) .
        """,
        "out(?x) :- n(?x) .",
        "n(a) .",
        "out(a) by short2\n  s(a) by short1\n    n(a)",
    ),
    "a rule stays itself although another subsumes it": Case(
        "wide: out(?x) :- n(?x) .  narrow: out(?x) :- n(?x), k(?x) .",
        "out(?x) :- k(?x), n(?x) .",
        "n(a) . k(a) .",
        "out(a) by narrow\n  n(a)\n  k(a)",
    ),
    "several heads": Case(
        "split: p(?x), q(?y) :- e(?x, ?y) .  last: out(?x) :- p(?x), q(?x) .",
        "out(?y) :- e(?x, ?y), e(?y, ?z) .",
        PATH,
        """
        out(b) by last
          p(b) by split.1
            e(b, c)
          q(b) by split.2
            e(a, b)
        """,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_rewriting_is_undone(name):
    case = CASES[name]
    original, rewritten = program(case.original), program(case.rewritten)
    proofs = traced(rewritten, case.database, case.goal)
    explanation = explain(original, proofs)
    assert explanation.method == "homomorphism"
    assert outline(explanation.output) == tree(case.expected)
    assert outline(by_derived_spec(original, rewritten, proofs)) == tree(case.expected)
    assert outline(explain(original, proofs, method="rederive").output).startswith(case.goal)


def test_only_the_rules_that_a_proof_needs_must_have_templates():
    rewritten = program(
        LINEAR + "wrong: r(?x, ?x) :- e(?x, ?y) .  guarded: out(?y) :- r(?x, ?x), r(?x, ?y) ."
    )
    original = program(LINEAR + "all: out(?y) :- r(?x, ?y) .")
    proofs = traced(rewritten, PATH, "out(b)")
    assert outline(explain(original, proofs, method="homomorphism").output) == tree("""
        out(b) by all
          r(a, b) by base
            e(a, b)
    """)
    with pytest.raises(Rejected, match="rule `wrong` has no template"):
        derive_spec(original, rewritten)


@pytest.mark.parametrize(
    ("original", "rewritten", "message"),
    [
        (
            LINEAR.replace("e(?z, ?y)", "f(?z, ?y)"),
            BUSHY,
            r"rules.rls:1:\d+: rule `step` has no template(.|\n)*derive r\(\?x, \?y\) from r\(\?x, \?z\)",
        ),
        (LINEAR, magic("m", "r_bf") + "bad: r_bf(?y, ?x) :- e(?x, ?y) .", "rule `bad` has no template"),
        (LINEAR, "other: r(?x, ?y) :- f(?x, ?y) .", "was found to stand for `f`"),
        (LINEAR, "r(?x, ?y) :- e_bf(?x, ?y) .", "which the original does not state"),
        (LINEAR, "r_bf(a, b) .  r(?x, ?y) :- r_bf(?x, ?y) .", r"fact r_bf\(a, b\) has no template"),
        (LINEAR, "s(?x) :- e(?x, ?y) .", "derives no predicate of the original"),
        ("p(?x) :- n(?x), ?x < 5 .", "loose: p(?x) :- n(?x), ?x < 6 .", "rule `loose` has no template"),
        ("p(?x) :- n(?x), ~k(?x) .", "bare: p(?x) :- n(?x) .", "rule `bare` has no template"),
        ("n(0) .  n(?x + 1) :- n(?x) .", "any: n(?x) :- k(?x) .", "as far as a bounded search can tell"),
        ("p(?x) :- n(?x) .", "sum: p(#sum(?x)) :- n(?x) .", "rule `sum` has no template"),
    ],
)
def test_derive_says_what_has_no_template(original, rewritten, message):
    with pytest.raises(Rejected, match=message):
        derive_spec(program(original), program(rewritten))


def test_a_derived_spec_is_short():
    spec = derive_spec(program(BUSHY), program(LINEAR))
    assert spec[spec.index("component") :].strip() == tree("""
        component main(x) {
          rule *             if rule[*](x);
          child * = main(c)  if rule[base](x) and child[*](c, x);
          child 1 = main(c)  if rule[step](x) and child[1](c, x);
          child 2 = part1(x) if rule[step](x);
          arg * = d          if arg[*](x, d);
          root               if root(x);
        }

        component part1(x) if rule[step](x) {
          rule base;
          child 1 = main(c) if child[2](c, x);
        }
    """)


def test_odd_names_and_strings_stay_text_in_a_spec():
    original = program('''
        #[name("a }; %b")] <http://x.org/p>(?x) :- n(?x, """two
        lines } %""") .
        #[name("*")] <http://x.org/q>(?x) :- <http://x.org/p>(?x) .
    ''')
    rewritten = program('''
        #[name("c ] d")] <http://x.org/q>(?x) :- n(?x, """two
        lines } %""") .
    ''')
    proofs = traced(rewritten, 'n(a, """two\nlines } %""") .', "<http://x.org/q>(a)")
    expected = outline(explain(original, proofs, rewritten=rewritten).output)
    assert outline(by_derived_spec(original, rewritten, proofs)) == expected
    assert "by a }; %b" in expected


@pytest.mark.parametrize(
    ("rule", "leaf", "root"),
    [
        ("p(x, y) :- e(x, y), x < y.", 'e("a", "b")', 'p("a", "b")'),
        ("q(x + 1) :- n(x).", "n(2147483647)", "q(-2147483648)"),
    ],
)
def test_a_derived_spec_computes_as_souffle_does(rule, leaf, root, tmp_path, caplog):
    text, path = f".decl e, p(x: symbol, y: symbol)\n.decl n, q(x: number)\n{rule}", tmp_path / "rules.dl"
    path.write_text(text)
    proof = {
        "proof": {"premises": root, "rule-number": "(R1)", "children": [{"axiom": leaf}]},
        "rules": [{"rule-number": "(R1)", "rule": rule}],
    }
    spec = tmp_path / "specs" / "derived.mso"
    spec.parent.mkdir()
    for rewritten in (path, Source("unsaved.dl", text)):
        spec.write_text(msoc.derive(path, rewritten, directory=spec.parent))
        assert 'target "../rules.dl";' in spec.read_text()
        assert [node.fact for node in msoc.roots(msoc.run(spec, proof))] == [root]
    assert not caplog.text


def test_a_helper_is_read_from_its_rule_where_examples_would_mislead():
    original, rewritten = rewritten_pair(29, list((OWN_STEPS | TEXTBOOK).values()), 3, renames_all=True)
    homomorphism = homomorphism_between(rewritten, original, ["out"])
    assert not homomorphism.failures
    assert homomorphism.prover.effort < 100 * len(rewritten.rules)


def test_a_search_stops_counting_at_its_bound_on_values():
    original, rewritten = program("n(0) .  n(?x + 1) :- n(?x) ."), program("n(?x) :- k(?x) .")
    assert homomorphism_between(rewritten, original, ["n"]).prover.effort < 20_000
