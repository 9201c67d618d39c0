"""Programs as `souffle --show=transformed-ast` prints them."""

from pathlib import Path

import pytest

import msoc
from msoc.datalog.printing import show_literal
from msoc.errors import Source
from msoc.explaining.guards import without_guards

CASE = Path(__file__).parents[1] / "cases" / "derive" / "souffle_transformed"
PRINTED = (CASE / "printed.dl").read_text()
OUTPUT = '.output p(IO="file",attributeNames="x",name="p",operation="output",params="{"records": {}}")\n'


@pytest.mark.parametrize(
    ("printed", "written"),
    [
        ("(x**2)", "x ^ 2"),
        ("(x^2)", "x bxor 2"),
        ("(x>>>-2)", "x bshru -2"),
        ("(~(x)&&!(x))", "(bnot x) land (lnot x)"),
        (r'strlen("a\d")', r'strlen("a\\d")'),
        ('strlen(")_"")', r'strlen(")_\"")'),
        ('strlen("// #x")', 'strlen("// #x")'),
    ],
)
def test_a_printed_term_is_the_one_that_was_written(printed, written):
    declarations = ".decl p(x:number) \n.decl q(x:number) \n"
    rules = (
        msoc.load_program(Source("rules.dl", f"{declarations}p({term}) :- \n   q(x).\n{output}")).rules
        for term, output in ((printed, OUTPUT), (written, ""))
    )
    assert next(rules) == next(rules)


def guards_left(text):
    plain = without_guards(msoc.load_program(Source("printed.dl", text)), ["@neglabel.cut"])
    rules = (rule for rule in plain.rules if rule.head.predicate.startswith("@poscopy_2."))
    return [show_literal(it) for rule in rules for it in rule.body if "@magic." in show_literal(it)]


def test_guards_go_only_if_every_premise_is_asked_for():
    assert not guards_left(PRINTED)
    clauses = PRINTED.split("\n\n")
    asking = [at for at, clause in enumerate(clauses) if clause.startswith("@magic.@poscopy_2.")]
    assert asking
    for at in asking:
        assert guards_left("\n\n".join(clauses[:at] + clauses[at + 1 :]))


@pytest.mark.parametrize(("original", "has_steps"), [("p(1).", False), ("p(x) :- x = 1.", True)])
def test_a_program_of_which_only_facts_are_left_gets_a_spec(original, has_steps):
    declaration = ".decl p(x:number) \n"
    printed = Source("printed.dl", f"{declaration}p(1).\n{OUTPUT}")
    spec = msoc.derive(Source("rules.dl", f"{declaration}.output p\n{original}"), printed)
    assert ("output p;" in spec) == has_steps
    assert msoc.verify(Source("derived.mso", spec)).exit_code == 0
    with pytest.raises(msoc.Rejected, match="unsound"):
        msoc.derive(Source("rules.dl", f"{declaration}.output p\n{original.replace('1', '2')}"), printed)
