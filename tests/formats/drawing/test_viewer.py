"""The `html` format, in a real browser."""

import shutil

import pytest

import msoc
from tests import paths

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def view(browser, tmp_path):
    """Opens a result. The page must raise nothing and fetch nothing."""
    page = browser.new_page(viewport={"width": 1200, "height": 700})
    path = tmp_path / "proof.html"
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))

    def open_page(result, **shape):
        msoc.write(result, path, **shape)
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert (errors, requests) == ([], [path.as_uri()])


def facts(page, selector=".row", side=-1):
    return page.locator(".pane").nth(side).locator(f"{selector} .fact").all_text_contents()


def cursor(page, side=-1):
    [fact] = facts(page, "[aria-selected=true]", side)
    return fact


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def explained(*stops):
    return msoc.run(paths.TO_LINEAR, paths.bushy(*stops), origins=True)


def test_pointing_at_a_step_lights_its_origins_and_back(view):
    page = view(explained("abcde"))
    page.locator(".pane").last.get_by_text("r(a, d)").hover()
    assert facts(page, ".lit", side=0) == ["r(c, d)"]
    assert "r(?x, ?z), e(?z, ?y)" in page.inner_text("#details")
    page.locator(".pane").first.get_by_text("r(b, c)").hover()
    assert (facts(page, ".lit", side=0), facts(page, ".lit")) == ([], ["r(a, c)"])


def test_the_cursor_unfolds_and_reaches_a_distant_origin(view):
    page = view(explained(paths.stops(300)))
    page.locator(".fold-all").first.click()
    page.locator(".scroller").last.press("ArrowDown")
    assert facts(page, ".lit", side=0) == ["r(v298, v299)"]
    press(page, "o")
    assert cursor(page, side=0) == "r(v298, v299)"


def test_folding_by_mouse_and_keyboard(view):
    page = view(paths.linear("abcd"))
    page.locator(".handle").nth(1).click()
    assert facts(page) == ["r(a, d)", "r(a, c)", "e(c, d)"]
    press(page, "ArrowRight", "ArrowRight")
    assert (len(facts(page)), cursor(page)) == (6, "r(a, b)")
    press(page, "ArrowLeft", "ArrowLeft")
    assert (len(facts(page)), cursor(page)) == (5, "r(a, c)")
    press(page, "Home", "Enter")
    assert facts(page) == ["r(a, d)"]
    press(page, "+", "End")
    assert (len(facts(page)), cursor(page)) == (6, "e(c, d)")


def test_a_huge_unfolding_is_never_made(view):
    page = view(paths.doubling(70))
    press(page, "End")
    assert page.locator("[aria-selected=true]").locator(".aside").inner_text() == "shown above"
    press(page, "Enter")
    assert page.get_attribute("[aria-selected=true]", "id") == "side0-1"


def test_picking_a_proof_and_searching_through_all(view):
    page = view(paths.bushy("abc", "klm", "xyl"))
    page.select_option("#proof", label="r(x, l)")
    assert facts(page)[0] == "r(x, l)"
    page.locator(".scroller").press("[")
    assert facts(page)[0] == "r(k, m)"
    press(page, "-", "/")
    page.keyboard.type("L)")
    assert facts(page, ".match") == ["r(k, l)"]
    assert page.inner_text("#found") == "1 of 2 here, more in 1 other proof"
    press(page, "Enter")
    assert cursor(page) == "e(k, l)"
    press(page, "Escape", "n")
    assert (cursor(page), page.input_value("#proof-number")) == ("r(x, l)", "2")
    page.fill("#search", "nothing")
    assert page.inner_text("#found") == "0 matches"


def test_iris_are_shortened_by_the_programs_prefixes(view):
    program = "@prefix ex: <http://x.org/> . @prefix deep: <http://x.org/d> . ex:q(?x, ?y) :- p(?x, ?y) ."
    document = paths.Document({"1": "http://x.org/q(?x, ?y) :- p(?x, ?y) ."})
    values = '<http://x.org/da>, "<http://x.org/b>"'
    proof = document.of(document.add(f"http://x.org/q({values})", "1", document.add(f"p({values})")))
    page = view(msoc.validate(msoc.Source("p.rls", program), proof))
    assert facts(page)[0] == 'ex:q(deep:a, "<http://x.org/b>")'
    page.check("#full-names")
    assert facts(page)[0] == f"<http://x.org/q>({values})"


def test_text_stays_text(view):
    markup = "</script><img src=x onerror=document.title=1><!--<script> {{ 7 * 7 }} &amp; \u4e2d"
    document = paths.Document({markup: paths.BASE})
    page = view(document.of(document.add(f'r("{markup}", a)', markup, document.add(f'e("{markup}", a)'))))
    assert facts(page) == [f'r("{markup}", a)', f'e("{markup}", a)']
    assert page.text_content(".rule") == markup
    assert page.locator("img").count() == 0


def test_only_the_rows_in_view_of_100_000_nodes_are_drawn(view):
    page = view(paths.linear(paths.stops(50_000)))
    assert page.inner_text(".size") == "100,000 nodes"
    page.fill("#search", "e(v0, v1)")
    assert cursor(page) == "e(v0, v1)"
    assert len(facts(page)) <= 300
    assert page.locator("[aria-selected=true] .fact").bounding_box()["x"] < 700
    page.locator(".scroller").evaluate("scroller => scroller.scrollTop = scroller.scrollHeight")
    page.get_by_text("e(v49999, v50000)").wait_for()


def test_places_sentences_bindings_and_trust(view):
    program = '\n#[display(f"{?x} is <b>free</b>")]\nq(?x) :- p(?x), ?x > 1, ~busy(?x) .'
    document = paths.Document({})
    proof = document.of(document.add("q(2)", "1", document.add("p(2)")))
    page = view(msoc.validate(msoc.Source("<i>.rls", program), proof))
    assert (page.inner_text(".place"), page.inner_text(".sentence")) == ("<i>.rls:2", "2 is <b>free</b>")
    assert (facts(page, ".checked"), facts(page, ".trusted")) == (["2 > 1"], ["~busy(2)"])
    assert not page.is_visible(".bindings")
    press(page, "b")
    assert page.locator(".bindings:visible").inner_text() == "?x = 2"
    press(page, "r")
    assert page.locator("#rules pre:visible").inner_text().split() == ["<i>.rls:2", *program.split()]


def test_hiding_a_predicate_holds_in_every_proof(view):
    document = paths.Document({"base": paths.BASE, "top": "t(?x) :- r(?x, ?y) ."})
    steps = {x: document.add(f"r({x}, z)", "base", document.add(f"e({x}, z)")) for x in "ab"}
    page = view(document.of(*(document.add(f"t({x})", "top", step) for x, step in steps.items())))
    press(page, "ArrowDown", "h")
    assert (facts(page), page.inner_text(".aside")) == (["t(a)", "r(a, z)"], "proof hidden")
    press(page, "]", "ArrowDown")
    assert facts(page) == ["t(b)", "r(b, z)"]
    page.get_by_role("button", name="Proofs of r are hidden").click()
    assert facts(page) == ["t(b)", "r(b, z)", "e(b, z)"]


def test_origins_survive_a_cut(view):
    page = view(explained("abcde"), depth=2)
    assert page.inner_text(".left-out >> nth=-1").startswith("Left out by --depth 2")
    page.locator(".pane").last.get_by_text("r(a, d)").hover()
    assert facts(page, ".lit", side=0) == ["r(c, d)"]
