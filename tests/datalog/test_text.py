import gzip

import pytest

from msoc import text
from msoc.errors import InputError, LimitError

SAMPLE = 'p("grün 世 😀") .\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
)
def test_every_unicode_encoding_reads_alike(encoding):
    assert text.decode(SAMPLE.encode(encoding), "f") == SAMPLE


def test_a_code_page_is_not_guessed():
    with pytest.raises(InputError, match=r"f:2: the byte 0xfc .* UTF-8"):
        text.decode("\ngrün".encode("latin-1"), "f")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_line_ends_are_unified(tmp_path, line_end):
    (tmp_path / "p").write_bytes(f"a{line_end}b".encode())
    assert text.read_source(tmp_path / "p").text == "a\nb"


def test_missing_and_oversized_files_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        text.read_source(tmp_path / "p")
    monkeypatch.setattr(text, "MAX_SOURCE_BYTES", 3)
    (tmp_path / "p").write_text("p(a).")
    with pytest.raises(LimitError, match="larger than 3 bytes"):
        text.read_source(tmp_path / "p")


def test_a_gzipped_proof_is_no_program(tmp_path):
    (tmp_path / "p").write_bytes(gzip.compress(b"{}"))
    with pytest.raises(InputError, match="arguments swapped"):
        text.read_source(tmp_path / "p")
