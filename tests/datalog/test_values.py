import pytest
from hypothesis import given
from hypothesis import strategies as st

from msoc.datalog.load import parse_constant, parse_fact
from msoc.datalog.printing import show_literal, show_program
from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import Iri, Single, Text, Typed, constant_of, unsigned_zero, value_of
from msoc.errors import InputError
from tests.datalog.examples import XSD, nemo

PREFIXES = {"ex": "http://example.org/", "xsd": XSD}
SPELLINGS = {
    "a": ["a", "<a>", "_:a"],
    "a-b": ["<a-b>"],
    "<1a>": ["<1a>"],
    "<http://example.org/a%20b>": ["ex:a%20b", "<http://example.org/a%20b>"],
    "31": ["31", "+031", "0x1F", "0o37", "0b11111", "31d", '"31"^^xsd:byte', '"31.0"^^xsd:decimal', "30 + 1"],
    "0": ["-0"],
    f'"1.5"^^<{XSD}double>': ["1.5", "15e-1", "1.50d", '"1.50"^^xsd:double'],
    f'"100"^^<{XSD}double>': ["100.0", "1e2"],
    f'"0.0000001"^^<{XSD}double>': ["1e-7"],
    f'"18446744073709552000"^^<{XSD}double>': ["18446744073709551615"],
    f'"0.1"^^<{XSD}float>': ["0.1f"],
    f'"-0.5"^^<{XSD}decimal>': ['"-00.50"^^xsd:decimal'],
    f'"true"^^<{XSD}boolean>': ["true", '"1"^^xsd:boolean'],
    '"a"': ['"a"', '"""a"""', '"a"^^xsd:string'],
    '"a"@en': ['"a"@EN'],
    '"a\\\\n"': ['"a\\n"'],
    '"a\\n\\"b"': ['"""a\n"b"""'],
    '"x"^^<http://example.org/t>': ['"x"^^ex:t'],
}
CASES = [(written, printed) for printed, spellings in SPELLINGS.items() for written in spellings]
HEADER = "".join(f"@prefix {prefix}: <{iri}> .\n" for prefix, iri in PREFIXES.items())

texts = st.text(st.sampled_from(list('ab"\\,;()<>{}%. \n\tü世')), max_size=6)
values = st.one_of(
    st.booleans(),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(allow_nan=False, allow_infinity=False).map(unsigned_zero),
    st.floats(allow_nan=False, allow_infinity=False, width=32).map(Single).map(unsigned_zero),
    st.builds(Text, texts),
    st.builds(Text, st.text("ab,) ", max_size=4), st.just("en")),
    st.builds(Iri, st.text('ab1-:/(), "ü', max_size=6) | st.sampled_from(["true", "max"])),
    st.builds(Typed, st.text("ab, ", max_size=3), st.just("t")),
)
predicates = st.sampled_from(
    ["p", "max", "isIri", "http://x.org/a_(b)", "@magic.p.{bf}", "+aux0", "1", "a,b"]
)
facts = st.builds(Atom, predicates, st.lists(values.map(constant_of), max_size=3).map(tuple))


@pytest.mark.parametrize(("written", "printed"), CASES)
def test_a_value_has_one_spelling(written, printed):
    assert parse_constant(written, prefixes=PREFIXES) == Constant(printed)
    assert nemo(f"{HEADER} p({written}) .").facts == (Atom("p", (Constant(printed),)),)
    assert parse_constant(printed) == Constant(printed)


def test_the_spellings_are_those_of_the_real_nemo():
    engine_module = pytest.importorskip("nmo_python")
    rules = "".join(f"p{n}({written}) . out({n}) :- p{n}(?x) .\n" for n, (written, _) in enumerate(CASES))
    engine = engine_module.NemoEngine(engine_module.load_string(f"{HEADER}{rules} @output out ."))
    engine.reason()
    printed = [engine.trace(f"out({n})").dict()["subtraces"][0]["fact"] for n in range(len(CASES))]
    assert printed == [f"p{n}({text})" for n, (_, text) in enumerate(CASES)]


@pytest.mark.parametrize(
    "written", ['"300"^^xsd:byte', '"x"^^xsd:integer', '"yes"^^xsd:boolean', "1e999", "?x"]
)
def test_what_is_no_value_is_refused(written):
    with pytest.raises(InputError):
        parse_constant(written, prefixes=PREFIXES)
    with pytest.raises(InputError, match=r"test\.rls:3"):
        nemo(f"{HEADER} p({written}) .")


@given(values)
def test_a_constant_gives_its_value_back(value):
    found = value_of(constant_of(value))
    assert (type(found), found) == (type(value), value)


@given(facts)
def test_a_fact_survives_a_trace_and_a_program(fact):
    assert parse_fact(show_literal(fact)) == fact
    assert nemo(show_program(Program((), (fact,)))).facts == (fact,)


@given(
    predicates, st.lists(values.filter(lambda value: '"' not in getattr(value, "content", "")), max_size=3)
)
def test_a_fact_survives_souffle(predicate, arguments):
    fact = Atom(predicate, tuple(map(constant_of, arguments)))
    assert parse_fact(show_literal(fact, Dialect.SOUFFLE), Dialect.SOUFFLE) == fact
