"""The `html` format, in a real browser."""

import json
import re
import shutil

import pytest

import msoc
from msoc.api.writing import write_rows
from msoc.formats.drawing.figure import Kind, Row, Rows, Section
from msoc.formats.drawing.opened import OpenedExplanation
from tests import paths
from tests.formats.drawing import samples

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
        if isinstance(result, Rows):
            with path.open("wb") as stream:
                write_rows(result, stream, "html")
        else:
            msoc.write(result, path, **shape)
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert (errors, set(requests)) == ([], {path.as_uri()})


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
    assert page.inner_text("#found") == "1 of 2, and in 1 other proof"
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


def test_only_the_rows_near_the_view_of_100_000_nodes_are_drawn(view):
    page = view(paths.linear(paths.stops(50_000)), full=True)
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

    page = view(explained("abcde"), depth=1)
    assert "Came from\n1 node left out by --depth 1" in page.inner_text("#details")
    assert page.inner_text(".left-out >> nth=0").startswith("Left out by --depth 1")


def choose(page, target, item):
    page.locator(".pane").last.locator(target).click()
    page.locator("#menu").get_by_text(item).click()


def test_a_click_on_a_value_follows_it_and_one_on_a_predicate_hides_it(view):
    page = view(samples.flows())
    choose(page, ".value >> nth=1", "Follow")
    assert facts(page) == ["flows(b, key)", "flows(a, key)", "source(a, key)"]
    assert page.inner_text("#narrowed").startswith("Following key leaves out 3 nodes")
    press(page, "Escape")
    choose(page, ".predicate >> nth=1", "Hide the proofs of live")
    assert facts(page) == ["flows(b, key)", "live(b)", "copy(b, a)", "flows(a, key)", "source(a, key)"]
    # What --follow has kept can be followed again, although the premises have moved.
    page = view(samples.flows(), follow="key")
    press(page, "ArrowDown", "2")
    assert facts(page) == ["flows(b, key)", "flows(a, key)", "source(a, key)"]


def test_a_field_is_followed_and_spellings_change_by_a_click(view):
    page = view(samples.records())
    press(page, "1")
    assert facts(page) == ["out(255)", "pair([255, 255])", "u(255)"]
    press(page, "Escape")
    choose(page, ".value >> nth=0", "hexadecimal")
    assert facts(page, ".database") == ["u(0xff)", "n(255)"]
    page = view(samples.labelled(), labels="label", prefixes={"w": "urn:w:"})
    assert facts(page)[0] == "part(\u2039wheel\u203a, \u2039bicycle\u203a)"
    choose(page, ".value >> nth=0", "no labels")
    assert facts(page)[0] == "part(w:Q1, w:Q2)"


def test_a_long_recursion_is_folded_until_it_is_asked_for(view):
    page = view(paths.linear(paths.stops(40)))
    assert facts(page)[1:4] == ["r(v0, v39)", "35 more steps by [step]", "r(v0, v3)"]
    page.fill("#search", "e(v20, v21)")
    assert (cursor(page), len(facts(page))) == ("e(v20, v21)", 80)
    page = view(paths.linear(paths.stops(30)))
    assert len(facts(page, ".database")) == 5
    page.get_by_text("25 more steps").click()
    assert len(facts(page, ".database")) == 30


def test_right_to_left_values_keep_their_places(view):
    document = paths.Document({})
    page = view(document.of(document.add('parent("\u05d0\u05d1", "\u05d2\u05d3", 5)')))
    lefts = [value.bounding_box()["x"] for value in page.locator(".value").all()]
    assert len(lefts) == 3
    assert lefts == sorted(lefts)


def test_the_page_says_what_is_wrong_and_what_is_missing(view):
    page = view(paths.mixed())
    assert page.inner_text(".alert").startswith("Proof 1 is not valid.")
    page.get_by_role("button", name="Wrong step").click()
    assert (facts(page, ".fault"), cursor(page)) == (["r(a, d)"], "r(a, d)")
    assert page.inner_text(".fault .caption").startswith("wrong: r(a, d)")
    proofs = samples.flows()
    page = view(OpenedExplanation(proofs, proofs, "engine", notes=("only the first <20> are explained",)))
    assert page.inner_text(".alert") == "only the first <20> are explained"


def test_long_rows_wrap_or_scroll_and_the_input_closes(view):
    page = view(explained([f"<http://{name}.org/{'long/' * 14}{name.upper()}>" for name in "abc"]))
    scroller, row = page.locator(".scroller").last, page.locator(".pane").last.locator(".row").first
    overflow = "it => it.scrollWidth - it.clientWidth"
    assert (scroller.evaluate(overflow), row.bounding_box()["height"] > 40) == (0, True)
    press(page, "w")
    assert (scroller.evaluate(overflow) > 0, row.bounding_box()["height"] < 30) == (True, True)
    page.get_by_label("Close this side").click()
    assert scroller.bounding_box()["width"] == 1200


def test_the_foot_and_the_origin_keep_up_with_the_wheel(view):
    page = view(explained(paths.stops(200)), full=True)
    page.mouse.move(1100, 300)
    before = facts(page, ".lit", side=0)
    page.mouse.wheel(0, 520)
    page.wait_for_function("document.querySelectorAll('.scroller')[1].scrollTop == 520")
    page.locator(".scroller").last.evaluate("it => it.scrollBy(0, 104)")  # as smooth scrolling goes on
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    under = page.evaluate(
        "document.elementFromPoint(1100, 300).closest('.row').querySelector('.fact').textContent"
    )
    assert page.inner_text("#details dd") == under
    end = int(re.findall(r"\d+", under)[-1])
    assert facts(page, ".lit", side=0) == [f"r(v{end - 1}, v{end})"] != before


def test_the_place_outlasts_a_reload_and_back(view):
    page = view(paths.bushy("abc", paths.stops(25)))
    press(page, "]", "/")
    page.keyboard.type("e(v2")
    press(page, "Escape", "End", "ArrowLeft", "ArrowLeft", "b")

    def place():
        controls = (
            page.input_value("#proof-number"),
            page.input_value("#search"),
            page.is_checked("#show-bindings"),
        )
        top = page.locator("[aria-selected=true]").bounding_box()["y"]
        return controls, cursor(page), round(top), facts(page), facts(page, ".match")

    left = place()
    assert left[:2] == (("1", "e(v2", True), "r(v24, v25)")
    page.reload()
    assert place() == left
    page.goto("about:blank")
    page.go_back()
    assert place() == left


def test_keys_lead_to_the_deepest_leaf_and_back_from_a_shared_subproof(view):
    page = view(samples.shared())
    press(page, "d")
    assert cursor(page) == "e(a)"
    press(page, "End", "Enter")
    assert page.get_attribute("[aria-selected=true]", "aria-level") == "3"
    press(page, "Backspace")
    assert page.inner_text("[aria-selected=true] .aside") == "shown above"
    # Once its first use is hidden, the shared subproof is shown at the second.
    press(page, "Home", "ArrowDown", "h")
    assert (facts(page), facts(page, ".repeat")) == (["t(a)", "m(a)", "s(a)", "e(a)"], [])


def test_hiding_acts_on_both_sides(view):
    page = view(explained("abc"))
    press(page, "h")
    assert facts(page, side=0) == facts(page) == ["r(a, c)"]


def test_the_search_has_buttons_and_stands_still(view):
    page = view(paths.bushy("abc", "klm", "xyl"))
    box = page.locator("#search").bounding_box()
    page.fill("#search", "l)")
    assert page.inner_text("#found") == "0 matches, and in 2 other proofs"
    assert page.locator("#search").bounding_box() == box
    page.get_by_role("button", name="Next").click()
    assert (cursor(page), page.input_value("#proof-number")) == ("r(k, l)", "1")
    page.get_by_label("Previous match").click()
    assert page.input_value("#proof-number") == "2"


def test_a_repeated_subproof_of_a_tree_file_is_drawn_once(view):
    page = view(json.loads(msoc.show(samples.shared(), "tree")))
    assert (facts(page).count("e(a)"), facts(page, ".repeat")) == (1, ["s(a)"])


def test_text_can_be_selected_and_keys_go_where_they_belong(view):
    page = view(paths.linear("abcd"))
    box = page.locator(".fact").nth(1).bounding_box()
    page.mouse.move(box["x"] + 1, box["y"] + 5)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] - 1, box["y"] + 5, steps=3)
    page.mouse.up()
    assert page.evaluate("getSelection().toString()") == "r(a, c)"
    page.get_by_role("button", name="Unfold").click()
    press(page, "ArrowDown", "Enter")
    assert (cursor(page), len(facts(page))) == ("r(a, b)", 5)
    press(page, "?", "-", "b", "Escape")
    assert (len(facts(page)), page.is_checked("#show-bindings")) == (5, False)
    press(page, "c", "/", "ControlOrMeta+v")
    assert page.input_value("#search") == "r(a, b)"


def test_all_rows_are_printed_and_a_short_screen_keeps_some(view):
    page = view(paths.linear(paths.stops(160)), full=True)
    page.evaluate(
        "addEventListener('beforeprint', () => window.printed = document.querySelectorAll('.row').length)"
    )
    assert len(re.findall(rb"/Type /Page\b", page.pdf(scale=0.3))) > 1
    assert (page.evaluate("printed"), len(facts(page))) == (320, 300)
    page = view(explained("abc"))
    for size in ({"width": 900, "height": 300}, {"width": 640, "height": 360}):
        page.set_viewport_size(size)
        assert all(it.bounding_box()["height"] >= 8 * 26 for it in page.locator(".scroller").all())


def test_any_rows_make_a_page(view):
    missing = Row("e(b, <c>)", Kind.FAILS, remark="no such fact", captions=["nearest: e(b, d)"])
    root = Row("r(a, c)", Kind.FAILS, "p.rls:2", children=[Row("r(a, b)", Kind.HOLDS), missing])
    page = view(Rows([root, Row("other")], title="why not", sections=[Section("Fixes", ["+ e(b, <c>)"])]))
    assert (facts(page, ".fails"), facts(page, ".holds")) == (["r(a, c)", "e(b, <c>)"], ["r(a, b)"])
    assert (facts(page)[-1], page.inner_text(".caption")) == ("other", "nearest: e(b, d)")
    assert page.inner_text("#closing pre") == "+ e(b, <c>)"
