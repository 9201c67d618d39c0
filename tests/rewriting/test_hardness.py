from functools import cache
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msoc
from examples.hardness import circuit, grammar


@st.composite
def circuits(draw):
    gates = {"g0": (draw(st.sampled_from(["true", "false"])), [])}
    for number in range(1, draw(st.integers(1, 12))):
        kind, arity = draw(st.sampled_from([("and", 2), ("not", 1), *circuit.RULES]))
        gates[f"g{number}"] = kind, [draw(st.sampled_from(list(gates)[-3:])) for _ in range(arity)]
    return gates


def evaluate(gates):
    values = {}
    for gate, (kind, inputs) in gates.items():
        given = [values[name] for name in inputs]
        values[gate] = {"true": True, "false": False, "and": all(given), "not": not any(given)}[kind]
    return values[gate]


@settings(max_examples=40)
@given(circuits())
def test_the_root_rule_gives_the_value_of_a_circuit(gates):
    assert circuit.value(circuit.explain(gates)) == evaluate(gates)


@pytest.mark.parametrize(("x", "y"), list(product([False, True], repeat=2)))
def test_the_shipped_circuit_is_xor(x, y):
    gates = circuit.parse((circuit.HERE / "xor.circuit").read_text())
    gates |= {"x": (str(x).lower(), []), "y": (str(y).lower(), [])}
    assert circuit.value(circuit.explain(gates)) == (x != y)


def test_a_circuit_that_unfolds_to_2_to_the_200_nodes():
    gates = {"g0": ("true", [])} | {f"g{n + 1}": ("and", [f"g{n}"] * 2) for n in range(200)}
    assert circuit.value(circuit.explain(gates))


def test_on_a_tree_a_spec_can_evaluate_the_gates():
    text = msoc.derive(circuit.HERE / "circuit_value.rls", circuit.HERE / "circuit_shape.rls")
    assert msoc.verify(msoc.Source("circuit.mso", text)).exit_code == 0


def produces(productions, word):
    @cache
    def derives(stack, rest):
        if not stack or not rest:
            return not stack and not rest
        options = productions[stack[0]]
        return any(derives((*more, *stack[1:]), rest[1:]) for letter, more in options if letter == rest[0])

    return derives((next(iter(productions)),), word)


production = st.tuples(st.sampled_from("ab"), st.lists(st.sampled_from("ST"), max_size=2))
grammars = st.fixed_dictionaries({name: st.lists(production, min_size=1, max_size=3) for name in "ST"})


@settings(max_examples=20)
@given(grammars, st.data())
def test_the_root_rule_gives_membership(productions, data):
    words = [
        "".join(word) for size in range(1, 7) for word in product(grammar.alphabet(productions), repeat=size)
    ]
    for member in (True, False):
        if fitting := [word for word in words if produces(productions, word) == member]:
            assert (
                grammar.is_member(grammar.explain(productions, data.draw(st.sampled_from(fitting)))) == member
            )


@pytest.mark.parametrize(
    ("script", "arguments", "verdict"),
    [
        (circuit, ["xor.circuit"], "The circuit's value is true."),
        (grammar, ["brackets.grammar", "(())()"], "(())() is in the language."),
        (grammar, ["brackets.grammar", "(()))("], "(()))( is not in the language."),
    ],
)
def test_the_scripts_run(script, arguments, verdict, monkeypatch, capsys):
    monkeypatch.chdir(circuit.HERE)
    monkeypatch.setattr("sys.argv", ["script", *arguments])
    script.main()
    assert capsys.readouterr().out.splitlines()[-1] == verdict


@pytest.mark.parametrize(
    ("script", "text", "message"),
    [
        (circuit, "a = or b c", "expected"),
        (circuit, "a = not a", "earlier gates"),
        (grammar, "S -> a S S S", "expected"),
        (grammar, "S -> a T", "`T` has no production"),
    ],
)
def test_bad_input_is_named(script, text, message):
    with pytest.raises(ValueError, match=message):
        script.parse(text)
