"""The language server for `.mso` files. It turns places and messages into those of the protocol."""

from __future__ import annotations

import asyncio
import logging
import os
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path

from lsprotocol import types
from pygls import uris
from pygls.lsp.server import LanguageServer

from msoc import __version__
from msoc.datalog.options import EngineOptions
from msoc.errors import Diagnostic, MsocError, Source, Span
from msoc.mso.spec.load import Reader, parse_spec
from msoc.mso.spec.names_at import Meaning, SpecNames
from msoc.text import normalised, read_source

_PAUSE_SECONDS = 0.15
"""A spec is checked once the typing has paused this long."""
_KINDS = {
    "rule": types.CompletionItemKind.EnumMember,
    "predicate": types.CompletionItemKind.Field,
    "component": types.CompletionItemKind.Class,
    "macro": types.CompletionItemKind.Function,
    "formula": types.CompletionItemKind.Keyword,
}
_Place = types.CompletionParams | types.HoverParams | types.DefinitionParams


def serve(options: EngineOptions) -> None:
    server = LanguageServer("msoc", __version__, text_document_sync_kind=types.TextDocumentSyncKind.Full)
    editor = _Editor(server, options)

    def close(closed: types.DidCloseTextDocumentParams) -> None:
        editor.publish(closed.text_document.uri, [])

    # pygls marks its handlers, which a bound method does not allow.
    for event in (types.TEXT_DOCUMENT_DID_OPEN, types.TEXT_DOCUMENT_DID_CHANGE, types.TEXT_DOCUMENT_DID_SAVE):
        server.feature(event)(lambda _: editor.check_soon())
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(close)
    triggers = types.CompletionOptions(trigger_characters=["[", ","])
    server.feature(types.TEXT_DOCUMENT_COMPLETION, triggers)(lambda place: editor.completions(place))
    server.feature(types.TEXT_DOCUMENT_HOVER)(lambda place: editor.hover(place))
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(lambda place: editor.definitions(place))
    server.start_io()


class _Editor:
    """The files as the editor has them, saved or not."""

    def __init__(self, server: LanguageServer, options: EngineOptions) -> None:
        self._server, self._options = server, options
        self._waiting: asyncio.TimerHandle | None = None

    def check_soon(self) -> None:
        """All open specs, since the file that changed may be a program of theirs."""
        if self._waiting:
            self._waiting.cancel()
        self._waiting = asyncio.get_running_loop().call_later(_PAUSE_SECONDS, self._check_all)

    def publish(self, uri: str, problems: list[types.Diagnostic]) -> None:
        self._server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, problems))

    def completions(self, place: _Place) -> list[types.CompletionItem]:
        names, offset = self._names_at(place)
        typed = self._range(names.label_at(offset))
        return [
            types.CompletionItem(name, kind=_KINDS[kind], detail=text, text_edit=types.TextEdit(typed, name))
            for name, kind, text, _ in names.possible_at(offset)
        ]

    def hover(self, place: _Place) -> types.Hover | None:
        text = "\n".join(meaning.text for meaning in self._meant_at(place))
        return types.Hover(types.MarkupContent(types.MarkupKind.PlainText, text)) if text else None

    def definitions(self, place: _Place) -> list[types.Location]:
        spans = (meaning.place for meaning in self._meant_at(place))
        return [types.Location(self._uri_of(span.source), self._range(span)) for span in spans if span]

    def _check_all(self) -> None:
        for uri in self._server.workspace.text_documents:
            if not uri.endswith((".rls", ".dl")):
                self.publish(uri, list(self._problems(self._source(uri))))

    def _problems(self, spec: Source) -> Iterator[types.Diagnostic]:
        log, warnings = logging.getLogger("msoc"), _Warnings()
        log.addHandler(warnings)
        try:
            parse_spec(spec, self._reader_beside(spec), options=self._options)
        except MsocError as error:
            yield from (self._shown(spec, each, types.DiagnosticSeverity.Error) for each in error.diagnostics)
        finally:
            log.removeHandler(warnings)
        yield from (self._shown(spec, each, types.DiagnosticSeverity.Warning) for each in warnings.found)

    def _shown(self, spec: Source, problem: Diagnostic, level: types.DiagnosticSeverity) -> types.Diagnostic:
        """A problem in a program's file is shown where the spec names that file."""
        span, lines = problem.span or Span(spec, 0, 0), [problem.message, *problem.notes]
        if span.source.name != spec.name:
            lines[0] = f"{span}: {lines[0]}"
            name = os.path.basename(span.source.name)
            start = spec.text.find(f'{name}"')
            span = Span(spec, start, start + len(name)) if start >= 0 else Span(spec, 0, 0)
        return types.Diagnostic(self._range(span), "\n".join(lines), level, source="msoc")

    def _meant_at(self, place: _Place) -> list[Meaning]:
        names, offset = self._names_at(place)
        return names.meant_at(offset)

    def _names_at(self, place: _Place) -> tuple[SpecNames, int]:
        spec = self._source(place.text_document.uri)
        lines = spec.text.split("\n")
        row = min(place.position.line, len(lines) - 1)
        columns = range(len(lines[row]) + 1)
        column = bisect_right(
            columns, place.position.character, key=lambda end: self._units(lines[row][:end])
        )
        offset = sum(len(line) + 1 for line in lines[:row]) + column - 1
        return SpecNames(spec, self._reader_beside(spec), self._options), offset

    def _source(self, uri: str) -> Source:
        text = self._server.workspace.get_text_document(uri).source
        return normalised(Source(uris.to_fs_path(uri) or uri, text))

    def _reader_beside(self, spec: Source) -> Reader:
        def read(written: str) -> Source:
            path = os.path.normpath(Path(spec.name).parent / written)
            uri = self._open_files().get(path)
            return self._source(uri) if uri else read_source(path)

        return read

    def _open_files(self) -> dict[str, str]:
        return {uris.to_fs_path(uri) or uri: uri for uri in self._server.workspace.text_documents}

    def _uri_of(self, source: Source) -> str:
        return self._open_files().get(source.name) or Path(source.name).absolute().as_uri()

    def _range(self, span: Span) -> types.Range:
        def position(offset: int) -> types.Position:
            *above, before = span.source.text[:offset].split("\n")
            return types.Position(len(above), self._units(before))

        return types.Range(position(span.start), position(span.end))

    def _units(self, text: str) -> int:
        """Most editors count columns in UTF-16."""
        return self._server.workspace.position_codec.client_num_units(text)


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.found: dict[Diagnostic, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        placed = (argument for argument in record.args or () if isinstance(argument, Diagnostic))
        self.found[next(placed, Diagnostic(record.getMessage()))] = None
