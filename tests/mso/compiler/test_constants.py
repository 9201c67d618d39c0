"""The constants and rules of a program cost no states unless a formula names them."""

import pytest

import msoc
from msoc.mso.spec.faults import Fault, SpecFault
from tests.outlines import outline

COPY = "rule * if rule[*](x); child * = main(c) if child[*](c, x);"


def spec(constants, clauses):
    rules = "pair: p(?x, ?y) :- q(?x), q(?y) . same: p(?x, ?x) :- q(?x) ." + "".join(
        f" r{number}: q(c{number}) :- e{number}(c{number}) ." for number in range(constants)
    )
    return msoc.Source(
        "s.mso", f"source {{ {rules} }} target {{ {rules} }} component main(x) {{ {clauses} }}"
    )


def proof(first, second):
    nodes = []
    for number in (first, second):
        step = {"fact": f"q(c{number})", "rule": f"r{number}", "children": [len(nodes)]}
        nodes += [{"fact": f"e{number}(c{number})"}, step]
    root = {"fact": f"p(c{first}, c{second})", "rule": "pair", "children": [1, 3]}
    return {"msoc": 1, "nodes": [*nodes, root], "roots": [4]}


@pytest.mark.parametrize(
    "clauses",
    [
        "arg * = d if arg[*](x, d);",
        "arg 2 = d if exists y. child[2](y, x) and arg[1](y, d);",
        "arg 1 = d if leaf(x) and arg[1](x, d);"
        "arg 1 = d if exists y. rule(x) and child[1](y, x) and arg[1](y, d);",
        "root if root(x) and exists d. arg[1](x, d) and not const[c1](d);",
        "root if root(x) and not exists d. const[c1](d) and arg[1](x, d) and arg[2](x, d);",
    ],
)
def test_states_do_not_grow(clauses):
    small, large = (msoc.compile(spec(constants, COPY + clauses)) for constants in (4, 150))
    assert {states for _, _, states in small.sizes} == {states for _, _, states in large.sizes} - {0}
    assert 0 not in {states for _, _, states in large.sizes}
    explanation = msoc.run(large, proof(120, 7))
    assert outline(explanation.output) == outline(explanation.input)


@pytest.mark.parametrize(
    "formula",
    [
        "exists d. arg[1](x, d) and arg[2](x, d)",
        "exists d. arg[1](x, d) and not const[c1](d)",
        "forall d. arg(x, d) -> const[c1, c2](d)",
        "leaf(x) and leaf(y) and exists d. arg(x, d) and arg(y, d)",
        "arg[2](x, d)",
    ],
)
@pytest.mark.parametrize("constants", [(1, 1), (1, 2), (110, 110), (110, 111)])
def test_unnamed_constants_are_still_told_apart(formula, constants):
    arguments = spec(120, ""), proof(*constants), formula
    assert msoc.query(*arguments) == msoc.query(*arguments, engine="reference")


def test_a_formula_may_name_every_constant():
    arguments = spec(1, ""), proof(0, 0), "exists d. const[c0](d) and arg[2](x, d)"
    assert [answer.values for answer in msoc.query(*arguments)] == [{"x": "/"}]


def test_two_holders_of_one_element_are_no_fault_and_of_two_elements_are():
    ambiguous = spec(4, f"{COPY} arg 1 = d if exists y. child(y, x) and arg[1](y, d);")
    assert msoc.roots(msoc.run(ambiguous, proof(2, 2)))[0].fact == "p(c2, c2)"
    with pytest.raises(SpecFault) as caught:
        msoc.run(ambiguous, proof(2, 3))
    assert caught.value.fault is Fault.TWO_ARGUMENTS
