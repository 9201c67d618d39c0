from xml.etree import ElementTree

import msoc
from msoc.formats.notebook import MAX_ROWS
from tests import paths


def parsed(result):
    """It must be well nested."""
    return ElementTree.fromstring(result._repr_html_())


def facts(element):
    return [code.text for code in element.iter("code") if code.get("class")]


def test_subproofs_are_nested():
    root = parsed(msoc.run(paths.TO_LINEAR, paths.bushy("abcd", "xy")))
    first, second, rules = root.findall("details")
    assert facts(first) == ["r(a, d)", "r(a, c)", "r(a, b)", "e(a, b)", "e(b, c)", "e(c, d)"]
    assert facts(first.find("dl/dd/details")) == ["r(a, c)", "r(a, b)", "e(a, b)", "e(b, c)"]
    assert facts(second) == ["r(x, y)", "e(x, y)"]
    assert rules.find("summary").text == "Rules used"


def test_a_large_proof_stays_small_and_says_so():
    for proof in (paths.doubling(70), paths.bushy(paths.stops(600)), paths.bushy(*["ab"] * 30)):
        root = parsed(msoc.read(proof))
        assert len(facts(root)) <= MAX_ROWS
        assert "a page with everything" in root.find("p").text


def test_text_stays_text():
    document = paths.Document({})
    assert facts(parsed(msoc.read(document.of(document.add('e("<b>&amp;")'))))) == ['e("<b>&amp;")']


def test_a_verdict_shows_its_report_and_counterexample():
    verdict = msoc.verify(paths.TO_LINEAR.parent / "faulty" / "wrong_argument.mso")
    root = parsed(verdict)
    assert root.find("pre").text == str(verdict)
    assert facts(root)[0] == msoc.roots(verdict.counterexample)[0].fact


def test_repr_names_what_is_proved():
    result = msoc.run(paths.TO_LINEAR, paths.bushy("abc"))
    assert repr(result) == "<Explanation of r(a, c): 1 proof, 4 nodes, method 'spec'>"
    several = msoc.read(paths.bushy("ab", "bc", "cd", "de"))
    assert repr(several) == "<Proofs of r(a, b), r(b, c), r(c, d), …: 4 proofs, 8 nodes>"


def test_values_need_no_style_element_and_are_no_mathematics():
    document = paths.Document({})
    root = parsed(msoc.read(document.of(document.add('e("$5  and $6")'))))
    [code] = root.iter("code")
    assert (code.text, root.find(".//style")) == ('e("$5  and $6")', None)
    assert "white-space: pre-wrap" in code.get("style")


def test_a_wrong_step_is_marked():
    assert facts(parsed(msoc.read(paths.broken())))[0] == "✗ r(a, d)"
