"""What all formats share: JSON, encodings, compression and limits."""

import gzip
import io
import json
import sys
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

import msoc
from msoc.api.reading import read_proofs
from msoc.datalog.values import Text, constant_of
from msoc.errors import InputError, LimitError
from msoc.formats.json_reading import scanning, source
from msoc.formats.json_writing import records
from msoc.formats.names import format_for
from msoc.kernels.jit import Kernel
from msoc.kernels.threads import allowing_threads
from msoc.limits import Limits
from tests import paths
from tests.formats.support import SAMPLES, contents, facts, leaves, path_trace, read, refusal, trees, written

ROUTES = (SAMPLES / "routes.v1.json").read_text(encoding="utf-8")
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: (
        st.lists(inner) | st.dictionaries(st.sampled_from(["nodes", "fact", "rule"]) | st.text(), inner)
    ),
    max_leaves=10,
)


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encoding_and_compression_make_no_difference(encoding, zipped):
    data = ROUTES.replace("\n", "\r\n").encode(encoding)
    assert contents(read(gzip.compress(data) if zipped else data)) == contents(read(ROUTES))


@pytest.mark.parametrize("size", [4, 5, 7, 64])
@pytest.mark.parametrize("ascii", [False, True])
def test_a_chunk_may_end_anywhere(monkeypatch, size, ascii):
    text = json.dumps(json.loads(ROUTES) | {"note": [True, None, -1.5e3, "😀"]}, ensure_ascii=ascii)
    expected = contents(read(ROUTES))
    monkeypatch.setattr(source, "CHUNK", size)
    monkeypatch.setattr(scanning, "_TOKENS_PER_CALL", 3)
    assert contents(read(text)) == expected
    assert "<proof>:3:4:" in refusal(InputError, '{"msoc": 1,\n"nodes": [\n   }')


@given(ANY_JSON, st.booleans())
def test_unknown_keys_are_skipped_and_key_order_is_free(extra, ascii):
    noisy = path_trace()
    noisy["inferences"] = [{"x": extra} | dict(reversed(own.items())) for own in noisy["inferences"]]
    noisy = {"graph": extra, "nodes": extra} | dict(reversed(noisy.items()))
    assert contents(read(json.dumps(noisy, ensure_ascii=ascii, indent=1))) == contents(read(path_trace()))


@given(st.text(), st.booleans())
def test_any_string_survives(content, ascii):
    fact = f"p({constant_of(Text(content)).text})"
    proofs = read(json.dumps(json.loads(leaves(fact)), ensure_ascii=ascii))
    assert facts(proofs) == [fact]
    assert json.loads(written(proofs, "msoc"))["nodes"] == [{"fact": fact}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n", "is empty"),
        ("[1]", "no proof format"),
        ("{}", "no proof format"),
        ("r(a) :- e(a) .", ":1:1: not JSON: expected `{`, found 'r(a) :- e(a) .'"),
        ('{"msoc": 1,}', ":1:12: not JSON: expected a key in double quotes"),
        ('{"msoc" 1}', ":1:9: not JSON: expected `:`"),
        ('{"msoc": 1\n "nodes": []}', ":2:2: not JSON: expected `,` or `}`"),
        ('{"roots": [1,]}', ":1:14: not JSON: expected a value"),
        ('{"roots": [1}', ":1:13: not JSON: expected `,` or `]`"),
        ('{"x": nul}', ":1:7: not JSON: expected a value"),
        ('{"msoc": 1}}', "expected `{` or the end of the file"),
        ('{"msoc": 1, "nodes": [', "ends inside its JSON"),
        ('{"msoc": 1, "nod', ":1:13: the file is cut short: it ends inside a string"),
        ('{"msoc": 1, "nod\n": 1}', ":1:13: not JSON: this string is not closed"),
        ('{"nodes": [{"fact": "\\q"}]}', "invalid escape"),
        ('{"nodes": [{"fact": "\\ud800"}]}', "invalid escape"),
        ('{"nodes": [{"fact": "\\u12"}]}', "invalid escape"),
        (leaves("p(a)") * 2, "several JSON objects"),
        ('{"msoc": 1, "nodes": [{"fact": "ä"}]}'.encode("latin-1"), "byte 33 (0xe4"),
        (gzip.compress(leaves("p(a)").encode(), mtime=0)[:-9], "damaged gzip file: it is cut short"),
        (b"\x1f\x8bnonsense here", "damaged gzip file"),
        ({"msoc": 1, "nodes": {1}}, "not JSON"),
        (42, "this int is no proof"),
    ],
)
def test_malformed_files_are_refused_with_the_place(content, message):
    assert message in refusal(InputError, content)


def test_files_and_standard_input(tmp_path, monkeypatch):
    assert "no such file" in refusal(InputError, tmp_path / "absent.json")
    assert "is a directory" in refusal(InputError, tmp_path)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(ROUTES.encode()))))
    proofs = read_proofs("-")
    assert (proofs.name, trees(proofs)) == ("<stdin>", trees(read(ROUTES)))


def test_the_size_limit_holds_before_and_after_decompression(tmp_path):
    data = leaves("p(a)").encode() + b" " * 1000
    (tmp_path / "p.json").write_bytes(data)
    for content in (data, tmp_path / "p.json", gzip.compress(data)):
        assert len(read(content, limits=Limits(max_bytes=len(data)))) == 1
        assert "--max-bytes" in refusal(LimitError, content, limits=Limits(max_bytes=len(data) - 1))


def test_a_gzip_bomb_is_refused_in_little_memory(monkeypatch):
    bomb = gzip.compress(b'{"msoc": 1, "roots": [') + gzip.compress(b"0," * 500_000) * 300
    limits = Limits(max_bytes=200_000_000)
    monkeypatch.setattr(Kernel, "tier", "compiled")
    refusal(LimitError, bomb, limits=limits)  # so that compiling is not measured
    tracemalloc.start()
    message = refusal(LimitError, bomb, limits=limits)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert "decompressed" in message
    assert peak < 50_000_000


def test_endless_strings_and_pointless_nesting_are_refused(monkeypatch):
    assert "nest more than 10,000 deep" in refusal(LimitError, '{"msoc": 1, "x": ' + "[" * 100_000)
    monkeypatch.setattr(scanning, "MAX_STRING_BYTES", 1_000_000)
    assert "longer than 1,000,000 bytes" in refusal(LimitError, '{"msoc": 1, "x": "' + "a" * 2_000_000)


@pytest.mark.parametrize(
    ("path", "format"),
    [
        ("a.json", None),
        ("a.json.gz", None),
        ("a", None),
        ("a.dot.json", None),
        ("a.tree.json", "tree"),
        ("a.msoc.json.gz", "msoc"),
        ("x.dot/a.HTML", "html"),
        ("a.txt", "text"),
        ("a.gv", "dot"),
        ("a.graphml", "graphml"),
    ],
)
def test_extensions(path, format):
    assert format_for(path) == format


def test_threads_change_no_byte(monkeypatch):
    data = msoc.show(paths.bushy(*map(paths.stops, range(1, 30))), "nemo").encode()
    monkeypatch.setattr(source, "CHUNK", 100)
    monkeypatch.setattr("msoc.formats.dag_building.facts._FACTS_PER_THREAD", 5)
    monkeypatch.setattr(records, "BUFFER_BYTES", 50)
    monkeypatch.setattr(records, "_LARGE_BUFFER_BYTES", 50)
    alone = msoc.show(data, "msoc")
    with allowing_threads(3):
        assert msoc.show(data, "msoc") == alone
        with pytest.raises(InputError, match="cut short"):
            read(data[:-50])
