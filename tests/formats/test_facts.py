"""The kernel that cuts facts apart must agree with the parser."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msoc.datalog.load import parse_fact
from msoc.errors import InputError, MsocError
from msoc.formats.dag_building import facts as facts_module
from tests.formats.support import facts, leaves, read, refusal, written

XSD = "http://www.w3.org/2001/XMLSchema#"
NUMERALS = st.from_regex(r"-?[019]{1,20}(\.[019]{0,18})?", fullmatch=True)
CONSTANTS = st.one_of(
    st.sampled_from(
        [
            "a",
            "a-b",
            "true",
            "<a>",
            "<http://x.org/a,(b)>",
            "<a:b c>",
            "<9_1>",
            "<9 \\u0041>",
            "_:1",
            '"a"@EN',
            '"a, b)"',
            r'"\"\\"',
            '""',
        ]
    ),
    st.sampled_from(["1 + 2", "(1, 2)", "f(a)", f'"1"^^<{XSD}integer>', f'"a"^^<{XSD}string>', "0x1F", "+1"]),
    st.from_regex(r'"([aé\t]|\\["\\nrtu])*"(@[a-zA-Z](-[aA1])?)?', fullmatch=True),
    NUMERALS,
    NUMERALS.map(lambda numeral: f'"{numeral}"^^<{XSD}double>'),
)
PREDICATES = st.sampled_from(["p", "~p", "<p>", "http://x.org/p", "@magic.p.{bf}", "<a b>", "p1"])
SPACES = st.sampled_from(["", " ", "  ", "\t"])
ATOMS = st.builds(
    lambda predicate, space, arguments: f"{predicate}({space}{f'{space},{space}'.join(arguments)}){space}",
    PREDICATES,
    SPACES,
    st.lists(CONSTANTS, max_size=3),
)
COMPARISONS = st.builds(
    "{0}{1}{2}{1}{3}".format, CONSTANTS, SPACES, st.sampled_from(["=", "<", "<=", ">"]), CONSTANTS
)


@settings(max_examples=300)
@given(st.lists(ATOMS | COMPARISONS | st.text('pa1(), "<>\\~_=-', max_size=9), min_size=1, max_size=2))
def test_facts_are_read_as_the_parser_reads_them(texts):
    try:
        expected = [parse_fact(text) for text in texts]
    except MsocError:
        assert "cannot read the fact" in refusal(InputError, leaves(*texts))
    else:
        proofs = read(leaves(*texts))
        assert [proofs.fact(root) for root in proofs.roots] == expected


def test_one_value_has_one_number_however_it_is_spelt():
    proofs = read(leaves("p(1.5, <a>)", f'p("1.50"^^<{XSD}double>,a)'))
    assert list(proofs.symbols) == [f'"1.5"^^<{XSD}double>', "a"]
    assert proofs.args.tolist() == [0, 1, 0, 1]
    assert len(proofs.forms) == 1


def test_common_facts_and_leaves_need_no_python_each(monkeypatch):
    def refuse(*_):
        raise AssertionError("the slow path was taken")

    monkeypatch.setattr(facts_module, "_read_fact", refuse)
    texts = [
        f'p(a, -1, <http://x.org/a>, "s, t", "0.25"^^<{XSD}double>)',
        "4 = 2 * (1 + 1)",
        "~p(a, _)",
        "q()",
    ]
    assert facts(read(leaves(*texts))) == texts


@pytest.mark.parametrize("text", ["p(<a:b>c>)", "p(<a:b>c)", "a = <a:b", "a = <1"])
def test_an_iri_ends_at_its_own_first_bracket(text):
    assert f"cannot read the fact `{text}`" in refusal(InputError, leaves(text, "q(<a:c>)"))


def test_a_very_wide_fact():
    fact = f"p({', '.join(f'constant{i}' for i in range(40_000))})"
    assert facts(read(written(read(leaves(fact)), "nemo"))) == [fact]


@pytest.mark.parametrize("text", ["p(?x)", "p(a", "p(a,, b)", "", f'p("x"^^<{XSD}double>)'])
def test_an_unreadable_fact_is_quoted(text):
    assert f"cannot read the fact `{text}`" in refusal(InputError, leaves("q(a)", text))


def test_a_quoted_fact_is_short_and_cannot_steer_the_terminal():
    message = refusal(InputError, leaves("p(\x1b[2J" + "a " * 1000))
    assert "`p(\\x1b[2Ja a " in message
    assert len(message) < 400
