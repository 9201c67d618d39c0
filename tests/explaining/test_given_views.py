"""`derive --views`: what the file says is used, and what is wrong in it is refused at its line."""

import re
import textwrap
from pathlib import Path

import pytest

import msoc
from msoc.errors import InputError, Rejected, Source
from tests.explaining.support import outline, program, traced, tree
from tests.explaining.test_textbook import FILES, programs

EXAMPLES = Path(__file__).parents[2] / "examples" / "derive"
LINEAR, BUSHY = (msoc.load_program(EXAMPLES / name) for name in ("linear.rls", "bushy.rls"))
WAYS = """
    last: way(?x, ?y) :- door(?x, ?y) .
    on:   way(?x, ?y) :- hall(?x, ?z), way(?z, ?y) .
    ask:  ends(?y) :- start(?x), way(?x, ?y) .
"""
SEEN = """
    first: seen(?x) :- start(?x) .
    next:  seen(?z) :- seen(?x), hall(?x, ?z) .
    leave: ends(?y) :- seen(?x), door(?x, ?y) .
"""


def derived(original, rewritten, views):
    pair = (program(it) if isinstance(it, str) else it for it in (original, rewritten))
    return msoc.derive(*pair, views=Source("given.views", textwrap.dedent(views).lstrip("\n")))


def comments(spec):
    """The views and templates that a spec prints, without their `%`."""
    head = spec.partition("\ndef ")[0].partition("\ncomponent ")[0].partition("\n% If x proves")[0]
    lines = [line[2:] for line in head.splitlines()[1:] if line.startswith("% ")]
    return "\n".join(line for line in lines if not line.startswith(("x is in case", "Each node", "It takes")))


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.views")), ids=lambda path: path.stem)
def test_the_examples_give_specs_that_are_proved(path):
    original, rewritten = re.search(r"msoc derive (\S+) (\S+)", path.read_text()).groups()
    spec = msoc.derive(EXAMPLES / original, EXAMPLES / rewritten, views=path)
    assert msoc.verify(Source("derived.mso", spec)).exit_code == 0


@pytest.mark.parametrize("path", FILES[::3], ids=lambda path: path.stem)
def test_what_derive_prints_can_be_given_back(path):
    original, rewritten = programs(path)
    printed = comments(msoc.derive(original, rewritten))
    assert "component main" in derived(original, rewritten, printed)


def test_a_view_with_a_hole_is_used_as_it_is_given():
    spec = derived(WAYS, SEEN, "seen(?x) means way(?x, ?y) -> ends(?y) .")
    assert "% seen(?x) means way(?x, ?w) -> ends(?w)." in spec
    assert msoc.verify(Source("derived.mso", spec)).exit_code == 0
    proof = traced(program(SEEN), "start(a) . hall(a, b) . hall(b, c) . door(c, d) .", "ends(d)")
    assert outline(msoc.run(Source("derived.mso", spec), proof).output) == tree("""
        ends(d) by ask
          start(a)
          way(a, d) by on
            hall(a, b)
            way(b, d) by on
              hall(b, c)
              way(c, d) by last
                door(c, d)
    """)


def test_a_template_takes_the_place_of_the_shorter_one_that_would_be_found():
    original = """
        short: out(?x) :- n(?x) .
        small: p(?x) :- n(?x), ?x < 5 .
        long:  out(?x) :- p(?x), hub(?h), p(?x) .  hub(h) .
    """
    rewritten = "only: out(?x) :- 5 > ?x, n(?x) ."
    views = """
        rule only gives
          out(?x)   by long
            p(?x)     by small
              n(?x)     from child 2
            hub(h)    stated
            p(?x)     as above
    """
    proof = traced(program(rewritten), "n(3) .", "out(3)")
    for given, rule in (("", "short"), (views, "long")):
        spec = Source("derived.mso", derived(original, rewritten, given))
        assert outline(msoc.run(spec, proof).output).startswith(f"out(3) by {rule}\n")


@pytest.mark.parametrize(
    ("views", "line", "message"),
    [
        ("% turned round\nseen(?x) means way(?y, ?x) -> ends(?y) .", 2, "does not follow for rule `first`"),
        ("seen(?x) means start(?x) .", 1, "does not follow for rule `next`"),
        ("seen(?x) means start(?x) .\nseen(?x) means door(?x, _) .", 1, "none of the views"),
        ("ends(?y) means start(?y) .", 1, "rule `leave`"),
        ("hall(?x, ?y) means door(?x, ?y) .", 1, "a fact of the database"),
    ],
)
def test_a_wrong_view_is_refused_at_its_line(views, line, message):
    with pytest.raises(Rejected, match=rf"^given.views:{line}:1: .*{message}"):
        derived(WAYS, SEEN, views)


RIGHT = """
rule step gives
  r(?x, ?y)   by step
    r(?x, ?z)   from child 1
    r(?z, ?y)   by base
      e(?z, ?y)   from child 2
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "error", "message"),
    [
        ("from child 2", "from child 1", 5, Rejected, r"child 1 does not give this, but r\(\?x, \?z\)"),
        ("e(?z, ?y)", "e(?y, ?z)", 5, Rejected, "child 2 does not give this"),
        ("r(?z, ?y)", "r(?y, ?z)", 4, Rejected, r"no step of rule `base`, which gives r\(\?z, \?y\)"),
        ("r(?x, ?y)", "r(?y, ?x)", 2, Rejected, "no step of rule `step`"),
        ("from child 2", "stated", 5, Rejected, "does not state"),
        (RIGHT, "rule step gives\n  r(?x, ?z) from child 1", 2, Rejected, r"must prove r\(\?x, \?y\)"),
        (RIGHT, "rule step gives\n  e(?z, ?y) from child 2", 2, Rejected, "no output needs this fact"),
        ("from child 2", "from child 3", 5, InputError, "has no child 3"),
        ("by base", "by bass", 4, InputError, "the original has no rule `bass`"),
        ("by base", "by step", 4, InputError, "1 atoms below it, but its rule has 2"),
        ("rule step", "rule stop", 1, InputError, "the rewritten program has no rule `stop`"),
        ("rule step gives", "%", 2, InputError, "starts with a line"),
        ("from child 1", "", 4, InputError, "expected .*a reason"),
        ("by base", "from child 2", 4, InputError, "no line below it"),
        ("e(?z, ?y)", "edge(?z, ?y)", 5, InputError, "no predicate `edge`"),
        ("e(?z, ?y)", "e(?z + 1, ?y)", 5, InputError, "variables and constants"),
        (RIGHT, "r(?x) means e(?x, _) .", 1, InputError, "has arity 2"),
        (RIGHT, "r(?x, ?y) :- e(?x, ?y) .", 1, InputError, "expected .*`means`"),
    ],
)
def test_a_wrong_template_is_refused_at_its_line(old, new, line, error, message):
    with pytest.raises(error, match=rf"^given.views:{line}:\d+: .*{message}"):
        derived(BUSHY, LINEAR, RIGHT.replace(old, new))


def test_a_template_may_not_drop_its_hole_or_fill_it_with_another_fact():
    views = (EXAMPLES / "bushy_to_linear.views").read_text()
    with pytest.raises(Rejected, match=r"^given.views:7:\d+: the hole is r\(\?w, \?x\)"):
        derived(LINEAR, BUSHY, views.replace("r(?w, ?x)   the hole", "r(?w, ?y)   the hole", 1))
    with pytest.raises(Rejected, match=r"^given.views:11:\d+: child 1 does not give this"):
        derived(LINEAR, BUSHY, views.replace("by child 2", "by child 1", 1))


def test_a_spec_makes_no_proofs_for_what_a_view_says_in_vain():
    rewritten = "leg(?x, ?y) :- e(?x, ?y), open(?y) .  r(?x, ?y) :- leg(?x, ?y) ."
    original = "r(?x, ?y) :- e(?x, ?y) .  shop(?y) :- open(?y) ."
    spec = derived(original, rewritten, "leg(?x, ?y) means e(?x, ?y), open(?y) .")
    assert "% leg(?x, ?y) means e(?x, ?y)." in spec
