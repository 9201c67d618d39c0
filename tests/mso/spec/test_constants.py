"""`arg 1 = const[c]`, and the warning about a variable that is spelt like a constant."""

import pytest

from msoc.errors import InputError
from msoc.mso.spec.faults import Fault, SpecFault
from msoc.mso.spec.load import parse_query
from tests.engines import both_engines
from tests.mso.verification.judging import assert_proved, assert_refuted, between
from tests.outlines import assert_outline, from_outline, outline

SOURCE = 'k: p(?x) :- e(?x, old), ?x != "text" .'
PROOF = "p(a) by k\n  e(a, old)"


def giving(clauses, stated="mode(old) . mode(new) ."):
    components = f"""
        component main(x) if pred[p, e](x) {{
          rule k if root(x);  child 1 = main(c) if child[1](c, x);  child 2 = mode(x) if root(x);
        }}
        component mode(x) if root(x) {{ {clauses} }}"""
    target = f"@prefix ex: <http://example.org/> . k: p(?x) :- e(?x, ?y), mode(?m) . {stated}"
    return between(SOURCE, target, components)


@both_engines
@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("old", "old"),
        ("new", "new"),
        ("-12", "-12"),
        ('"a b"@en', '"a b"@en'),
        ("ex:a", "<http://example.org/a>"),
    ],
)
def test_a_clause_gives_a_constant_whether_the_source_has_it_or_not(engine, written, value):
    spec = giving(f"arg 1 = const[{written}];", f"mode({value}) .")
    output = engine.transform(spec, from_outline(PROOF, spec.source))
    assert_outline(output, f"p(a) by k\n  e(a, old)\n  mode({value})")
    assert_proved(spec)


@both_engines
@pytest.mark.parametrize(
    "clauses",
    [
        "arg * = const[new]; arg 1 = const[new] if rule(x); arg 1 = const[other] if leaf(x);",
        "arg 1 = const[old]; arg 1 = d if exists c. child[1](c, x) and arg[2](c, d);",
    ],
)
def test_clauses_that_give_one_element_agree(engine, clauses):
    spec = giving(clauses)
    assert len(engine.transform(spec, from_outline(PROOF, spec.source))) == 1
    assert_proved(spec)


@both_engines
@pytest.mark.parametrize(
    ("clauses", "fault"),
    [
        ("arg 1 = const[new]; arg 1 = const[other];", Fault.TWO_ARGUMENTS),
        ("arg 1 = const[new]; arg 1 = const[old];", Fault.TWO_ARGUMENTS),
        ("arg 1 = const[a]; arg 1 = d if arg[1](x, d);", Fault.TWO_ARGUMENTS),  # equal by chance
        ("arg 1 = const[other];", Fault.FOREIGN_LEAF),
    ],
)
def test_faults_with_a_new_constant(engine, clauses, fault):
    spec = giving(clauses)
    with pytest.raises(SpecFault) as raised:
        engine.transform(spec, from_outline(PROOF, spec.source))
    assert raised.value.fault is fault
    assert_refuted(spec, fault, 3)


@both_engines
def test_formulas_do_not_see_a_new_constant(engine):
    spec = giving("arg 1 = const[new];")
    answers = engine.answers(
        spec, from_outline(PROOF, spec.source), parse_query(spec, "const[old](d) or true")
    )
    assert sorted(answer.values["d"] for answer in answers) == ['"text"', "a", "old"]


def test_a_new_constant_at_a_copied_leaf_is_refuted():
    copy = "component main(x) { rule *; child 1 = fact(c) if child(c, x); }"
    copy += "component fact(x) { arg 1 = const[c]; }"
    program = "p() :- e(?x) ."
    assert_refuted(
        between(program, program, copy.replace("main(x)", "main(x) if root(x)")), Fault.FOREIGN_LEAF, 2
    )


@pytest.mark.parametrize(
    ("clause", "message"),
    [
        ("arg 1 = cosnt[new];", r"as in `arg 1 = const\[a\]`"),
        ("arg 1 = const[?x];", r"`\?x` is not a constant"),
        ("arg 1 = const[no:such];", "`no:such` is not a constant"),
        ("arg 1 = const[*];", r"`\*` is not a constant"),
        ("arg 1 = const[a, b];", "`]`"),
        ("arg 1 = d if const[new](d);", "the source program has no constant `new`"),
    ],
)
def test_malformed_constants(clause, message):
    with pytest.raises(InputError, match=message):
        giving(clause)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("arg[2](x, old)", "const[old](d)"),
        ("arg(x, text)", 'const["text"](d)'),
        ("exists old. arg(x, old)", ""),
    ],
)
def test_a_free_variable_of_a_query_that_is_spelt_like_a_constant(formula, advice, caplog):
    parse_query(giving("arg 1 = const[new];"), formula)
    assert advice in caplog.text if advice else not caplog.text


def test_an_argument_that_is_spelt_like_a_constant(caplog):
    giving("arg 1 = old;")
    assert "write `arg … = const[old]`" in caplog.text
    caplog.clear()
    between("p(d) :- e(d) .", "", "component main(x) { arg * = d if arg[*](x, d); }")
    assert not caplog.text


@both_engines
def test_a_record_is_a_constant(engine):
    spec = giving('arg 1 = const[[1, ["a", nil]]];', 'mode([1, ["a", nil]]) .')
    assert 'mode([1, ["a", nil]])' in outline(engine.transform(spec, from_outline(PROOF, spec.source)))
