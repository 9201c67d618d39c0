import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msoc.datalog.program import Dialect
from msoc.datalog.terms import Constant
from msoc.errors import Source
from msoc.mso.spec import core
from msoc.mso.spec.core import Sort, Var
from msoc.mso.spec.load import load_spec, parse_query, parse_spec
from msoc.mso.spec.printing import show_formula, show_name, show_predicate
from tests import strategies
from tests.paths import SPECS

PROGRAMS = """
source { a: p(?x) :- e(?x, ?y) .  split: p(?x), q(?x) :- p(?x), p(?x) .  q(k) :- p(1) . }
target { a: p(?x) :- f(?x, ?y, ?z) .  split: p(?x), q(?x) :- p(?x), p(?x), p(?x), p(?x) .  b: q(k) . }
"""


def parse(text, programs=PROGRAMS):
    return parse_spec(Source("test.mso", programs + text))


def formula(text, macros="", programs=PROGRAMS):
    return parse_query(parse(macros, programs), text).formula


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("not A and B or C", "((not A) and B) or C"),
        ("A or B and C", "A or (B and C)"),
        ("A or B -> C", "not (A or B) or C"),
        ("A -> B -> C", "not A or not B or C"),
        ("A -> B <-> C", "(not A or B) <-> C"),
        ("A and exists y. B or C <-> A", "A and (exists y. ((B or C) <-> A))"),
        ("not forall y. A and B", "not (forall y. (A and B))"),
        ("x != y", "not x = y"),
        ("rule[split](x)", 'rule["split.2", split.1](x)'),
        ("rule(x)", "rule[a, split, 3](x)"),
        ("child[3](x, y) or child[99999999999999999999](x, y)", "false or false"),
        ("A % and B\n", "A"),
    ],
)
def test_what_a_formula_is_short_for(written, meant):
    def spelt_out(text):
        return formula(text.replace("A", "root(x)").replace("B", "leaf(x)").replace("C", "x < x"))

    assert spelt_out(written) == spelt_out(meant)


def test_sorts_come_from_use_and_default_to_node():
    query = parse_query(parse(""), "exists S. e in S and d in S and arg(x, d) and u = v")
    assert [(v.name, v.sort.value) for v in query.variables] == [
        ("e", "constant"), ("d", "constant"), ("x", "node"), ("u", "node"), ("v", "node")
    ]  # fmt: skip
    assert query.formula.variables == (Var("S", Sort.CONSTANT, is_set=True),)


def test_a_macro_takes_several_sorts_and_may_be_defined_later():
    macros = "def Differ(a, b) := not Same(a, b); def Same(a, b) := exists c. a = c and c = b;"
    on_nodes, on_constants, again, _ = formula(
        "Differ(x, y) and Differ(d, e) and Differ(y, x) and arg(x, e)", macros
    ).parts
    assert on_nodes.macro is again.macro
    assert on_nodes.macro.body.body.macro.body.variables == (Var("c", Sort.NODE),)
    assert on_constants.macro.body.body.macro.body.variables == (Var("c", Sort.CONSTANT),)


def test_an_inner_variable_may_have_another_sort():
    assert formula("leaf(x) and exists x. const[k](x)").parts[1].variables == (Var("x", Sort.CONSTANT),)


def test_only_connectives_are_reserved():
    text = "exists left, root, notable, inner, größe, x'. left(left, root) and notable = inner and größe = x'"
    assert show_formula(formula(text)) == text


def test_stars_repeat_a_clause():
    spec = parse(
        "component m(x) { rule * if rule[*](x);child * = m(c) if child[*](c, x); arg * = d if arg[*](x, d); }"
    )
    shown = [
        (getattr(c, "rule", None) or c.index, show_formula(c.condition)) for c in spec.components[0].clauses
    ]
    assert shown == [
        *((name, f"rule[{name}](x)") for name in ("a", "split.1", "split.2")),
        *[(1, "child[1](c, x)"), (2, "child[2](c, x)"), (3, "false"), (4, "false")],
        *[(1, "arg[1](x, d)"), (2, "arg[2](x, d)"), (3, "arg[3](x, d)")],
    ]
    assert {clause.span.text for clause in spec.components[0].clauses[:3]} == {"rule * if rule[*](x);"}


def test_a_component_without_variables_stands_at_the_root():
    main, top = parse("component m(x) { child 1 = top(); }; component top {}").components
    assert top.domain == core.And((core.IsRoot(*top.variables), core.Truth(True)))
    assert main.clauses[0].arguments == top.variables


def test_outputs():
    assert parse("").outputs == {"p", "q"}
    assert parse("output q;").outputs == {"q"}
    assert parse("output q; output e, p;").outputs == {"e", "p", "q"}


def test_a_block_ends_at_its_own_brace():
    source = '''source {
        @import e :- csv { resource = "a};.csv" } .  % }
        /* } */ a: p("}\\", """ " } """, <http://x.org/%7D#;>) :- e(?x), ?x < 3 .
    } target { }'''
    assert len(parse("", source).source.rules[0].head.arguments) == 3


def test_iris_prefixes_and_literals():
    programs = """source {
        @prefix ex: <http://x.org/> .
        ex:p(ex:a, "b c"@en, -1.5) :- ex:q(?x) .
    } target { }"""
    for name in ("ex:p", "<http://x.org/p>", '"http://x.org/p"'):
        assert formula(f"pred[{name}](x)", programs=programs).predicates == {"http://x.org/p"}
    values = formula('const[ex:a, <http://x.org/a>, "b c"@en, -1.5](d)', programs=programs).values
    assert values == set(parse("", programs).source.constants)


def test_names_under_a_base():
    programs = "source { @base <http://x.org/> . p(a) :- q(?x) . } target { }"
    on_node, on_constant = formula("pred[p](x) and const[a](d)", programs=programs).parts
    assert (on_node.predicates, on_constant.values) == ({"http://x.org/p"}, {Constant("<http://x.org/a>")})


@pytest.mark.parametrize(
    "name", ["if", "root", "3.2", "*", "two words", "a;b}%", "a]", "back\\slash", "名前"]
)
def test_any_rule_name_can_be_written(name):
    program = f'{{ #[name("{name}")] p(?x) :- e(?x) . }}'
    shown = show_name(name)
    spec = parse(
        f"component m(x) {{ rule {shown} if rule[{shown}](x); }}", f"source {program} target {program}"
    )
    assert spec.components[0].clauses == (core.RuleClause(name, core.HasRule(frozenset([name]), Var("x"))),)


def test_programs_in_files_are_relative_to_the_spec(tmp_path):
    (tmp_path / "rules").mkdir()
    (tmp_path / "rules/a.dl").write_text(
        '.decl e(x: symbol)\n.decl p(x: symbol)\np(x) :- e(x), x != "ada".\n'
    )
    (tmp_path / "b.rls").write_text("p(?x) :- e(?x) .")
    (tmp_path / "t.mso").write_text('source "rules/a.dl";\r\ntarget "b.rls";\r\n', encoding="utf-16")
    spec = load_spec(tmp_path / "t.mso")
    assert (spec.source.dialect, spec.target.dialect) == (Dialect.SOUFFLE, Dialect.NEMO)
    assert parse_query(spec, 'const["ada"](d)').formula.values == {Constant('"ada"')}
    assert list(spec.included) == ["rules/a.dl", "b.rls"]
    assert parse_spec(spec.text, spec.included.__getitem__).source.rules == spec.source.rules


def test_odd_predicates_read_back():
    for predicate in ("@magic.p.{bf}", "http://x.org/p#q"):
        programs = f"source {{ <{predicate}>(?x) :- e(?x) . }} target {{ }}"
        assert parse(f"output {show_predicate(predicate)};", programs).outputs == {predicate}


def test_chains_are_flat_and_may_be_long():
    assert len(formula(" and ".join(["leaf(x)"] * 3000)).parts) == 3000


def test_macros_are_not_expanded():
    doubling = "".join(f"def M{n + 1}(x) := M{n}(x) and M{n}(x);" for n in range(45))
    first, second = formula("M45(x)", doubling + "def M0(x) := leaf(x);").macro.body.parts
    assert first.macro is second.macro


@settings(max_examples=60)
@given(st.data())
def test_a_printed_formula_reads_back(data):
    spec = load_spec(SPECS / "filter.mso")
    shown = show_formula(parse_query(spec, data.draw(strategies.formula_texts(spec.source, "xd"))).formula)
    assert show_formula(parse_query(spec, shown).formula) == shown
