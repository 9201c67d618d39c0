"""Evaluates a Boolean circuit by explaining a proof that knows only its shape.

Usage: python circuit.py xor.circuit
"""

import argparse
import re
from pathlib import Path
from typing import Any

import msoc

HERE = Path(__file__).parent
RULES = {
    ("true", 0): "true_input",
    ("false", 0): "false_input",
    ("and", 2): "and_gate",
    ("not", 1): "not_gate",
}

Circuit = dict[str, tuple[str, list[str]]]
"""For each gate, its kind and its inputs."""


def parse(text: str) -> Circuit:
    circuit: Circuit = {}
    for line in filter(None, (line.partition("%")[0].strip() for line in text.splitlines())):
        gate = re.fullmatch(r"(\w+)\s*=\s*(\w+)(.*)", line)
        inputs = gate[3].split() if gate else []
        if not gate or (gate[2], len(inputs)) not in RULES:
            raise ValueError(f"`{line}`: expected `NAME = true`, `false`, `not GATE` or `and GATE GATE`")
        if gate[1] in circuit or not all(name in circuit for name in inputs):
            raise ValueError(f"`{line}`: a gate needs a new name, and uses only earlier gates")
        circuit[gate[1]] = gate[2], inputs
    if not circuit:
        raise ValueError("the circuit has no gate")
    return circuit


def shape_proof(circuit: Circuit) -> dict[str, Any]:
    """The circuit itself, relabelled as a proof under circuit_shape.rls: two nodes for each gate."""
    nodes: list[dict[str, Any]] = []
    defined: dict[str, int] = {}

    def step(fact: str, rule: str, gates: list[str], premises: list[str]) -> int:
        arguments = ", ".join(f'"{gate}"' for gate in gates)
        nodes.append({"fact": f"{rule}({arguments})"})
        nodes.append({"fact": fact, "rule": rule, "children": [len(nodes) - 1, *map(defined.get, premises)]})
        return len(nodes) - 1

    for gate, (kind, inputs) in circuit.items():
        defined[gate] = step(f'defined("{gate}")', RULES[kind, len(inputs)], [gate, *inputs], inputs)
    output = list(circuit)[-1:]
    return {"msoc": 1, "nodes": nodes, "roots": [step("goal(reached)", "output", output, output)]}


def explain(circuit: Circuit) -> msoc.Proofs:
    original, rewritten = HERE / "circuit_value.rls", HERE / "circuit_shape.rls"
    return msoc.explain(original, shape_proof(circuit), rewritten=rewritten).output


def value(explanation: msoc.Proofs) -> bool:
    return msoc.roots(explanation)[0].rule == "output_is_true"


def main() -> None:
    parser = argparse.ArgumentParser(description="Evaluate a circuit by explaining a proof.")
    parser.add_argument("circuit", type=Path, help="a file such as xor.circuit")
    try:
        explanation = explain(parse(parser.parse_args().circuit.read_text(encoding="utf-8")))
    except (OSError, ValueError, msoc.MsocError) as error:
        parser.error(str(error))
    print(msoc.show(explanation))
    print("The circuit's value is", "true." if value(explanation) else "false.")


if __name__ == "__main__":
    main()
