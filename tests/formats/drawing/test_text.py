import re

import msoc
from msoc.formats.text import MAX_INDENT
from tests import paths
from tests.text_trees import tree


def test_a_tree_with_rule_names():
    assert msoc.show(paths.linear("abcd")) == (
        "r(a, d)  [step]\n"
        "├─ r(a, c)  [step]\n"
        "│  ├─ r(a, b)  [base]\n"
        "│  │  └─ e(a, b)\n"
        "│  └─ e(b, c)\n"
        "└─ e(c, d)\n"
        "\n"
        "Rules used:\n"
        f"  [base]  {paths.BASE}\n"
        f"  [step]  {paths.LINEAR['step']}\n"
    )


def test_equal_subproofs_are_printed_once_across_proofs():
    assert tree(paths.bushy("aaa", "aa")) == (
        "% proof 0\n"
        "r(a, a)  [step]\n"
        "├─ r(a, a)  [base]  #1\n"
        "│  └─ e(a, a)\n"
        "└─ r(a, a)  (see #1 above)\n"
        "\n"
        "% proof 1\n"
        "r(a, a)  (see #1 above)\n"
    )


def test_a_deep_chain_stays_narrow_and_loses_nothing():
    lines = tree(paths.linear(paths.stops(5000)), full=True).splitlines()
    assert max(map(len, lines)) < 3 * MAX_INDENT + 45
    assert sum("[step]" in line for line in lines) == 4999
    assert sum("─ e(" in line for line in lines) == 5000


def test_every_reference_points_the_way_to_its_label():
    lines = tree(paths.doubling(80), full=True).splitlines()
    labels = {found[1]: at for at, line in enumerate(lines) if (found := re.search(r"\]  #(\d+)$", line))}
    references = [
        (at, *found) for at, line in enumerate(lines) for found in re.findall(r"#(\d+) (\w+)", line)
    ]
    assert sum("[step]" in line for line in lines) == 80
    assert {direction for _, _, direction in references} == {"above", "below"}
    for at, label, direction in references:
        assert (labels[label] < at) == (direction == "above")


def test_builtin_leaves_are_put_in_place():
    document = paths.Document({"small": "s(?x) :- n(?x), ?x < 5, ~no(?x) ."})
    text = tree(document.of(document.add("s(3)", "small", document.add("n(3)"))))
    assert text == "s(3)  [small]\n├─ n(3)\n├─ 3 < 5\n└─ ~no(3)  (trusted)\n"


def test_rules_without_a_name_are_spelt_out():
    document = paths.Document({"1": paths.BASE, "2": paths.LINEAR["step"]})
    text = msoc.show(document.of(document.add("r(a, b)", "1", document.add("e(a, b)"))))
    assert text == f"r(a, b)  [1]\n└─ e(a, b)\n\nRules used:\n  [1]  {paths.BASE}\n"


def test_control_codes_do_not_reach_the_terminal():
    document = paths.Document({})
    text = msoc.show(document.of(document.add('e("\x1b[2J 100%s grün")')))
    assert text == 'e("\\u001B[2J 100%s grün")\n'


def test_an_invalid_proof_is_shown_with_a_warning(caplog):
    alert, _, root, reason, premise, *_ = msoc.show(paths.broken()).splitlines()
    assert alert.startswith("This proof is not valid.")
    assert (root, premise) == ("✗ r(a, d)  [step]", "├─ r(a, b)  [base]")
    assert reason.startswith("│  wrong: r(a, d) ")
    assert "shown as the file has it" in caplog.text
