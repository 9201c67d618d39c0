"""Validation of aggregates, nulls and word sizes, and of the steps that engines show as given."""

import gzip

import pytest

import msoc
from msoc.datalog.load import parse_program
from msoc.datalog.options import EngineOptions
from msoc.engines.repairs import validate, validate_with_map
from msoc.errors import InputError, InvalidProof, Source
from msoc.fitting.outputs import check_output
from tests.proofs.samples import Tree, program_of, proofs_of, step, trees_of

DECLARED = """
    .decl e(x: number, y: number) .decl n(x: number) .decl u(x: unsigned) .input e, n, u
    .decl p(x: number)
"""


def souffle(rules, **options):
    return parse_program(Source("rules.dl", DECLARED + rules), options=EngineOptions(**options))


def validated(program, tree, format="msoc"):
    (result,) = trees_of(
        validate(proofs_of(Tree(tree) if isinstance(tree, str) else tree, format=format), program)
    )
    return result


def test_a_value_that_no_fact_has_comes_from_its_leaf():
    program = souffle("p(x) :- n(x), a = count : { e(x, _) }, b = count : { e(_, x) }, a > b.")
    out, into = "3 = count : { e(1, _) }", "2 = count : { e(_, 1) }"
    assert validated(program, step("p(1)", "1", into, "n(1)", out)) == step(
        "p(1)", "1", "n(1)", out, into, "3 > 2"
    )
    rewritten = step("p(1)", "1", "n(1)", "3 = count : { other(1) }", into)
    assert validated(program, rewritten).children[1] == Tree(out)
    with pytest.raises(InvalidProof, match="1 > 2"):
        validated(program, step("p(1)", "1", "n(1)", "1 = count : { e(1, _) }", into))


@pytest.mark.parametrize(("fact", "reason"), [("p(_:1, b)", "must be a null"), ("p(_:1, _:1)", "a new null")])
def test_an_existential_variable_needs_a_new_null(fact, reason):
    program = program_of("p(?x, !n) :- q(?x) .")
    assert validated(program, step("p(_:1, _:2)", "1", "q(_:1)")).rule == "1"
    with pytest.raises(InvalidProof, match=reason):
        validated(program, step(fact, "1", "q(_:1)"))


def test_a_proof_must_hold_for_one_word_size_throughout():
    rules = "p(x) :- n(x), x * 2 < 0. p(x) :- n(x), x * 2 > 0."
    narrow, wide = (step(f"p({2**30})", rule, f"n({2**30})") for rule in "12")
    for tree, bits in ((narrow, 32), (wide, 64)):
        assert validated(souffle(rules), tree) == validated(souffle(rules, word_size=bits), tree)
        with pytest.raises(InvalidProof):
            validated(souffle(rules, word_size=96 - bits), tree)
    with pytest.raises(InvalidProof):
        validate(proofs_of(narrow, wide), souffle(rules))


def test_only_an_unsigned_difference_wraps():
    program = souffle("p(1) :- u(x), x - 9 > 1000. p(1) :- n(x), x - 9 > 1000.")
    assert validated(program, step("p(1)", "1", "u(5)")).rule == "1"
    with pytest.raises(InvalidProof):
        validated(program, step("p(1)", "2", "n(5)"))


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("p(4) :- !n(1).", step("p(4)", "1", "~n(1)")),
        ("p(4) :- !n(1). p(4) :- 1 < 2.", step("p(4)", "2", "1 < 2")),
        ("p(c + 1) :- c = count : { n(_) }.", step("p(4)", "1", "3 = count : { n(_) }", "4 = 3 + 1")),
        ("p(x * x) :- x = range(1, 9).", step("p(4)", "1", "2 = souffle_range(1, 9)", "4 = 2 * 2")),
        ("p(4). p(4) :- !n(1).", Tree("p(4)")),
        (".input p p(4) :- !n(1).", Tree("p(4)")),
        ("p(5) :- !n(1).", Tree("p(4)")),
    ],
)
def test_an_axiom_of_a_rule_without_positive_atoms_is_a_step(rules, expected):
    assert validated(souffle(rules), "p(4)", "souffle") == expected


def test_an_axiom_that_two_rules_may_have_derived_is_refused():
    with pytest.raises(InputError, match="rule `1` or `2` derived it"):
        validated(souffle("p(4) :- !n(1). p(4) :- !n(2)."), "p(4)", "souffle")


def test_new_leaves_keep_the_map_of_nodes_right():
    program = program_of(
        "@import t :- csv{} . a: p(?x + 1) :- t(?x) . b: q(?x) :- p(?x) . c: r(?x) :- q(?x), s(?x) ."
    )
    proofs = proofs_of(step("r(2)", "c", "q(2)", "s(2)"), format="nemo")
    valid, renumbered = validate_with_map(proofs, program)
    inner = step("q(2)", "b", step("p(2)", "a", "t(1)", "2 = 1 + 1"))
    assert trees_of(valid) == [step("r(2)", "c", inner, "s(2)")]
    assert [valid.fact(new) for new in renumbered] == [proofs.fact(old) for old in range(proofs.node_count)]


def test_the_row_of_a_merged_rule_is_looked_up_where_the_fact_does_not_tell_it(tmp_path):
    rules = tmp_path / "rules.rls"
    rules.write_text(
        '@import s :- csv { resource = "s.csv" } . @import t :- tsv { resource = f"{?n}.tsv.gz" }, ?n = "t" .'
        "p(?x) :- s(?x, ?y), ?y > 1 . p(?x) :- t(?x) ."
    )
    with pytest.raises(InputError, match=r"(?s)does not say which.*@output"):
        validated(msoc.load_program(rules), "p(a)", "nemo")
    (tmp_path / "s.csv").write_text("a,1\nb,1\na,2\n")
    (tmp_path / "t.tsv.gz").write_bytes(gzip.compress(b"b\n"))
    assert validated(msoc.load_program(rules), "p(a)", "nemo") == step("p(a)", "1", "s(a, 2)", "2 > 1")
    assert validated(msoc.load_program(rules), "p(b)", "nemo") == step("p(b)", "2", "t(b)")


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"p": "a", "s": "a"}, Tree("p(a)")),
        ({"p": "a"}, Tree("p(a)")),
        ({"s": "b"}, Tree("p(a)")),
        ({"p": "b", "s": "a"}, step("p(a)", "1", "s(a)")),
        ({"s": "a"}, step("p(a)", "1", "s(a)")),
        ({"p": "b"}, None),
        ({}, None),
    ],
)
def test_the_tables_tell_whether_a_fact_was_imported_or_derived(tables, expected, tmp_path, caplog):
    (rules := tmp_path / "rules.rls").write_text("@import s :- csv{} . @import p :- csv{} . p(?x) :- s(?x) .")
    for name, row in tables.items():
        (tmp_path / f"{name}.csv").write_text(row)
    if expected:
        assert validated(msoc.load_program(rules), "p(a)", "nemo") == expected and not caplog.text
    else:
        with pytest.raises(InputError, match="would show it so too if rule `1` derived it"):
            validated(msoc.load_program(rules), "p(a)", "nemo")


def test_a_fact_stays_given_with_a_warning_where_only_a_rewriting_could_have_merged_its_rule(caplog):
    program = program_of("@import s :- csv{} . @import p :- csv{} . p(?x) :- s(?x) . q(?x) :- s(?x), p(?x) .")
    assert validated(program, "p(a)", "nemo") == Tree("p(a)")
    assert "would show it so too if rule `1` derived it" in caplog.text


def checked(source, given, target, output):
    check_output(
        validate(proofs_of(output), program_of(target)), validate(proofs_of(given), program_of(source))
    )


def test_a_null_may_be_invented_only_by_its_rule():
    rules = "a: p(?x, !n) :- v(?x) . b: q(?x, !n) :- v(?x) . c: r(?x) :- p(?x, ?n) . d: r(?x) :- q(?x, ?n) ."
    given = step("r(1)", "c", step("p(1, _:1)", "a", "v(1)"))
    checked(rules, given, rules, given)
    checked(rules.replace("p(", "o("), step("r(1)", "c", step("o(1, _:1)", "a", "v(1)")), rules, given)
    for rule, inner in (("d", step("q(1, _:1)", "b", "v(1)")), ("c", step("p(1, _:2)", "a", "v(1)"))):
        with pytest.raises(InvalidProof, match="but not in the input proof"):
            checked(rules, given, rules, step("r(1)", rule, inner))


@pytest.mark.parametrize(
    ("body", "premises", "is_alike"),
    [
        ("i(?h, ?m)", ["i(a, 4)"], True),
        ("guard(?h), i(?h, ?m)", ["guard(a)", "i(a, 4)"], True),
        ("i(?h, ?m), ?m > 0", ["i(a, 4)"], False),
        ("i(?h, ?m), even(?m)", ["i(a, 4)", "even(4)"], False),
    ],
)
def test_an_aggregate_of_nemos_must_range_over_the_same_matches(body, premises, is_alike):
    source, given = f"t(?h, #sum(?m)) :- {body} .", step("t(a, 9)", "1", *premises)
    target, output = "t(?g, #sum(?n)) :- i(?g, ?n) .", step("t(a, 9)", "1", "i(a, 4)")
    if is_alike:
        checked(source, given, target, output)
    else:
        with pytest.raises(InvalidProof, match="by an aggregate over the body of rule `1`"):
            checked(source, given, target, output)
