import io
import os
import pty
import re
import termios

import msoc
from msoc.api.writing import write_rows
from msoc.formats.drawing.drawing import drawing_of
from msoc.formats.drawing.figure import Kind, Row, Rows, Section, rows_of
from msoc.formats.drawing.view import WHOLE
from msoc.formats.text import MAX_INDENT
from tests import paths
from tests.text_trees import tree, without_places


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


def test_a_mark_ends_each_right_to_left_value():
    document = paths.Document({})
    text = msoc.show(document.of(document.add('parent("\u05d0", "\u05d1", 5)')))
    assert text == 'parent("\u05d0"\u200e, "\u05d1"\u200e, 5)\n'


def on_a_terminal(proof, width):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, width))
    with open(theirs, "wb") as stream:
        msoc.write(proof, stream, "text")
        stream.write(b"\0")
    written = b""
    while not written.endswith(b"\0"):
        written += os.read(ours, 1 << 16)
    os.close(ours)
    return written[:-1].decode().replace("\r\n", "\n")


def test_a_terminal_gets_colour_and_lines_that_fit(monkeypatch):
    for name in ("NO_COLOR", "COLUMNS", "TERM"):
        monkeypatch.delenv(name, raising=False)
    proof = paths.linear(["a" * 30, "b" * 70, '"' + "\u4e2d" * 25 + '"'])
    coloured = on_a_terminal(proof, 40)
    assert "\x1b[32me(" in coloured
    monkeypatch.setenv("NO_COLOR", "1")
    plain = on_a_terminal(proof, 40)
    assert plain == re.sub(r"\x1b\[[\d;]+m", "", coloured)
    assert max(len(line) + line.count("\u4e2d") for line in plain.splitlines()) == 40
    assert re.sub(r"[\s│]", "", plain) == re.sub(r"[\s│]", "", msoc.show(proof))
    assert on_a_terminal(proof, 200) == msoc.show(proof)


def test_any_rows_are_drawn_with_their_marks():
    [proof] = rows_of(drawing_of(msoc.validate(None, paths.linear("ab")), None, WHOLE))
    blocked = Row("~r(a, b)\x1b", Kind.FAILS, remark="blocked", captions=["by this proof"], children=[proof])
    root = Row("q(a)", Kind.FAILS, "p.rls:2", children=[Row("p(a)", Kind.HOLDS), blocked])
    stream = io.BytesIO()
    write_rows(Rows([root], title="", sections=[Section("Fixes", ["- e(a, b)"])]), stream, "text")
    assert without_places(stream.getvalue().decode()) == (
        "✗ q(a)  p.rls:2\n"
        "├─ ✓ p(a)\n"
        "└─ ✗ ~r(a, b)\\u001B  (blocked)\n"
        "   │  by this proof\n"
        "   └─ r(a, b)  [base]\n"
        "      └─ e(a, b)\n"
        "\n"
        "Fixes:\n"
        "  - e(a, b)\n"
    )
