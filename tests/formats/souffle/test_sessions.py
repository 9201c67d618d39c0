"""Text trees, console output, subproofs, and answers that are no proofs."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msoc.engines.souffle.proofs.console import answers_as_json
from msoc.errors import InputError, PartlyRead
from tests.formats.support import program, read, refusal, trees

RULES = [
    {"rule-number": "(R1)", "rule": "r(x,y) :- e(x,y)."},
    {"rule-number": "(R2)", "rule": "r(x,z) :- r(x,y), r(y,z)."},
]
PROGRAM = ".decl e, r(x: number, y: number)\nr(x, y) :- e(x, y).\nr(x, z) :- r(x, y), r(y, z)."
EDGE = "e(1, 2) \n----(R1)\nr(1, 2) \n"


def node(tree, number=None):
    if isinstance(tree, str):
        return {"axiom": tree}
    fact, *children = tree
    return {
        "premises": fact,
        "rule-number": f"(R{number or len(children)})",
        "children": list(map(node, children)),
    }


def answers(*proofs):
    return "".join(f'{{ "proof":\n{json.dumps(node(it))},"rules": {json.dumps(RULES)}\n}}\n' for it in proofs)


def edge(start):
    return f"r({start}, {start + 1})", f"e({start}, {start + 1})"


def drawn(tree):
    """The lines of a tree from the bottom up, placed as Soufflé places them."""
    if isinstance(tree, str):
        return [tree.encode()]
    fact, *children = tree
    parts = [drawn(child) for child in children]
    widths = [max(map(len, part)) + 1 for part in parts]
    width = max(sum(widths), len(fact.encode()))
    above = [
        b"".join(
            (part[row] if row < len(part) else b"").ljust(own)
            for part, own in zip(parts, widths, strict=True)
        )
        for row in range(max(map(len, parts)))
    ]
    return [
        (b" " * ((width - len(fact.encode())) // 2) + fact.encode()).ljust(width),
        b"(R1)".rjust(width, b"-"),
        *above,
    ]


VALUES = st.integers(-9, 99).map(str) | st.text("aé -(R1),", max_size=6).map('"{}"'.format)
FACTS = st.lists(VALUES, min_size=2, max_size=2).map(lambda values: f"p({', '.join(values)})")
TREES = st.recursive(FACTS, lambda inner: st.tuples(FACTS, inner) | st.tuples(FACTS, inner, inner, inner))


@settings(max_examples=60)
@given(st.lists(st.tuples(FACTS, TREES), min_size=1, max_size=2), st.booleans())
def test_text_trees_are_read_as_they_were_drawn(proofs, is_trimmed):
    lines = [line.rstrip() if is_trimmed else line for tree in proofs for line in reversed(drawn(tree))]
    assert trees(read(b"\n".join(lines) + b"\n")) == proofs


@pytest.mark.parametrize(
    "text",
    [
        f"r\t3\n{EDGE}",
        f"{'-' * 15}\nr\nx\n{'=' * 15}\ne(9, 9)\n{'=' * 15}\n{EDGE}",
        f"Explain is invoked.\nEnter command > Enter command > {EDGE}Enter command > Exiting explain\n",
        f"Enter command > explain r(1, 2)\n{EDGE}Enter command > rule r 1\nr(x,y) :- \n   e(x,y).\n".replace(
            "\n", "\r\n"
        ),
        answers(edge(1)) + "Usage: setdepth <depth>\n",
        (answers(edge(1)) + "Enter command > exit\n").replace("\n", "  \n"),
        "\ufeff" + EDGE,
    ],
)
def test_what_is_no_answer_is_skipped(text):
    assert trees(read(text)) == [edge(1)]


def test_a_session_may_arrive_in_any_pieces():
    session = f"r\t3\n{answers(edge(1)).replace('1', 'é')}{EDGE}{answers(edge(2))}".encode()
    whole = b"".join(answers_as_json(iter([session]), "log"))
    for size in (1, 2, 3, 7):
        pieces = (session[at : at + size] for at in range(0, len(session), size))
        assert b"".join(answers_as_json(pieces, "log")) == whole


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EDGE[: EDGE.index("r(")], "cut short"),
        ("e(1, 2) ???\n--------(R1)\nr(1, 2)\n", r"cannot read the proof tree at `???`"),
        ("Tuple not found\n", "Tuple not found"),
        ("r\t3\nEnter command > Exiting explain\n", "has no proof"),
        ("e(1,3) x \n-----(R1)\n r(1,3)  \n", "explainnegation"),
        (answers(("r(1,2)", "e(1, 2) ✓")), "explainnegation"),
    ],
)
def test_what_is_no_proof_is_named(text, message):
    assert message in refusal(InputError, text)


def test_a_text_tree_gets_the_rules_of_the_program_only_where_they_fit():
    text = "e(1, 2) !e(2, 0) \n-------------(R1)\n     r(1, 2)     \n"
    rules = ".decl e, r(x: number, y: number)\nr(x, y) :- e(x, y), !e({}, _)."
    assert read(text, program=program(rules.format("y"))).citations[0].readings
    assert not read(text, program=program(rules.format("x"))).citations[0].readings


def test_one_subproof_serves_every_place_of_its_label():
    loop = ("r(1, 1)", "subproof r(0)", "subproof r(0)")
    proofs = read(answers(loop, ("r(1, 2)", "subproof r(0)", edge(1)), ("r(1, 1)", "e(1, 1)")))
    inner = ("r(1, 1)", "e(1, 1)")
    assert trees(proofs) == [("r(1, 1)", inner, inner), ("r(1, 2)", inner, edge(1))]


def test_subproofs_find_their_places_in_any_order_and_leave_other_proofs_alone():
    cut = ("r(1, 3)", "subproof r(0)", "subproof r(1)")
    assert trees(read(answers(cut, edge(7), edge(2), edge(1)))) == [("r(1, 3)", edge(1), edge(2)), edge(7)]


def test_a_text_tree_has_subproofs_too():
    cut = (
        b"\n".join(reversed(drawn(("r(1, 3)", "subproof r(0)", "subproof r(1)"))))
        .decode()
        .replace("R1", "R2")
    )
    first, second = (b"\n".join(reversed(drawn(edge(start)))).decode() for start in (1, 2))
    whole = [("r(1, 3)", edge(1), edge(2))]
    assert trees(read(f"{cut}\n{second}\n{first}\n", program=program(PROGRAM))) == whole
    typed = f"{cut}\nEnter command > subproof r(1)\n{second}\nEnter command > subproof r(0)\n{first}\n"
    assert trees(read(typed)) == whole


def test_a_bad_answer_costs_only_its_own_proof():
    cut, deeper = ("r(1, 4)", edge(1), "subproof r(0)"), ("r(2, 4)", edge(2), "subproof r(1)")
    with pytest.raises(PartlyRead) as caught:
        read(answers("Tuple not found", cut, deeper, edge(8)))
    assert trees(caught.value.proofs) == [edge(8)]
    assert list(caught.value.failures) == [0, 1]
    assert "cut short at `subproof r(1)`" in str(caught.value.failures[1])


def test_a_byte_that_is_no_text_is_kept_apart_from_others():
    session = answers(("p(1)", 's("X")', 's("Y")')).encode().replace(b"X", b"\xc3").replace(b"Y", b"\xc4")
    assert trees(read(session)) == [("p(1)", 's("\uf7c3")', 's("\uf7c4")')]
