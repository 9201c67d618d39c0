"""`msoc lsp` with a real client, over standard input and output."""

import asyncio
import json
import re
import sys
from contextlib import asynccontextmanager

import pytest

from msoc.files import resource

types = pytest.importorskip("lsprotocol.types")
LanguageClient = pytest.importorskip("pygls.lsp.client").LanguageClient

RULES = """\
#[name("base")] r(?x, ?y) :- e(?x, ?y) .
#[name("step")] r(?x, ?y) :- r(?x, ?z), r(?z, ?y) .
"""
SPEC = """\
source "bushy.rls";
target { one: r(?x, ?y) :- e(?x, ?y) . }
% a comment; with rule[
def First(v) := rule[base](v) % not the end;
  and not exists w. left(w, v);
component main(x) {
  rule one if First(x) and rule[step](x);
  child 1 = main(c) if child[1](c, x);
}
"""


class Editor:
    def __init__(self, client, folder):
        self.client, self.folder, self.texts = client, folder, {}
        self.published = asyncio.Queue()
        # A message means that the server has failed, and so ends the wait too.
        for event in (types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS, types.WINDOW_SHOW_MESSAGE):
            client.feature(event)(lambda sent: self.published.put_nowait(sent))

    async def type(self, text, name="spec.mso"):
        """The problems of the spec once the file has this text."""
        uri = (self.folder / name).as_uri()
        if name in self.texts:
            changes = [types.TextDocumentContentChangeWholeDocument(text)]
            document = types.VersionedTextDocumentIdentifier(version=2, uri=uri)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, changes))
        else:
            item = types.TextDocumentItem(uri, "mso", 1, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self.texts[name] = text
        sent = await self.published.get()
        assert isinstance(sent, types.PublishDiagnosticsParams), sent
        return list(sent.diagnostics)

    async def ask(self, request, after):
        """The answer with the cursor at the end of the first `after`."""
        text = self.texts["spec.mso"]
        *above, before = text[: text.index(after) + len(after)].split("\n")
        position = types.Position(len(above), len(before.encode("utf-16-le")) // 2)
        kind = getattr(types, f"{request.capitalize()}Params")
        place = kind(types.TextDocumentIdentifier((self.folder / "spec.mso").as_uri()), position)
        return await getattr(self.client, f"text_document_{request}_async")(place)

    async def completions(self, after):
        return [item.label for item in await self.ask("completion", after)]


@asynccontextmanager
async def editing(folder):
    (folder / "bushy.rls").write_text(RULES)
    editor = Editor(LanguageClient("test", "1"), folder)
    async with asyncio.timeout(120):
        await editor.client.start_io(sys.executable, "-m", "msoc", "lsp", "--stdio")
        try:
            await editor.client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
            yield editor
        finally:
            await editor.client.shutdown_async(None)
            editor.client.exit(None)
            await editor.client.stop()


def start_of(found):
    return found.range.start.line, found.range.start.character


def test_errors_come_and_go_as_one_types(tmp_path):
    async def session():
        async with editing(tmp_path) as editor:
            assert await editor.type(SPEC) == []
            broken = SPEC.replace("  rule one if", '  arg 1 = const["🙂"] if rule[stpe](x); rule one if')
            (problem,) = await editor.type(broken.replace("\n", "\r\n"))
            assert "did you mean `step`" in problem.message
            assert start_of(problem) == (6, 30)
            (problem,) = await editor.type(SPEC.replace("x) {", "x) {x;"))
            assert start_of(problem) == (5, 19)
            assert await editor.type(SPEC) == []

            (problem,) = await editor.type(RULES + "r(?x, :- .", "bushy.rls")
            assert "bushy.rls:3" in problem.message
            assert start_of(problem) == (0, 8)
            assert await editor.type(RULES + "e(?x, ?x) :- f(?x, home) .", "bushy.rls") == []
            (note,) = await editor.type(SPEC.replace("  rule one", "  arg 1 = home; rule one"))
            assert note.severity == types.DiagnosticSeverity.Warning

    asyncio.run(session())


def test_names_are_completed_shown_and_found_in_a_half_written_spec(tmp_path):
    async def session():
        async with editing(tmp_path) as editor:
            assert await editor.type(SPEC + "component more(x) {\n  root if pred[e](x) and rule[base, s")
            assert await editor.completions("rule[base, s") == ["base", "step"]
            assert await editor.completions("{\n  rule o") == ["one"]
            assert await editor.completions("child 1 = ") == ["main", "more"]
            assert await editor.completions("pred[") == ["r", "e"]
            assert {"First", "child"} <= set(await editor.completions("one if "))
            assert await editor.completions("with rule[") == []

            assert (await editor.ask("hover", "rule[st")).contents.value == RULES.splitlines()[1][16:]
            assert (await editor.ask("hover", "if Fi")).contents.value.endswith("left(w, v);")
            assert await editor.ask("hover", "exists w") is None

            (rule,) = await editor.ask("definition", "rule[st")
            assert (rule.uri, rule.range.start.line) == ((tmp_path / "bushy.rls").as_uri(), 1)
            assert [start_of(place) for place in await editor.ask("definition", "if Fi")] == [(3, 4)]
            assert [place.range.start.line for place in await editor.ask("definition", "rule on")] == [1]

    asyncio.run(session())


def test_the_colours_know_every_keyword():
    keywords = re.findall(
        r"[a-z]{2,}", " ".join(re.findall(r": /(.*)/", (resource("grammar") / "mso.lark").read_text()))
    )
    patterns = json.loads((resource("grammar") / "mso.tmLanguage.json").read_text())["patterns"]
    coloured = [pattern.get("match") or pattern.get("begin", "$^") for pattern in patterns]
    uses = {"souffle": "source souffle {", "def": "def A", "component": "component a"}
    assert len(set(keywords)) > 15
    assert [word for word in keywords if not any(re.match(p, uses.get(word, word)) for p in coloured)] == []
