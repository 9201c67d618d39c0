import bz2
import io
import json
import lzma
import zipfile

import pytest

import msoc
from tests import paths

PROOF = json.dumps(paths.bushy("abcde")).encode()


def zipped(data, names=("proof.json",)):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return stream.getvalue()


KINDS = {"xz": lzma.compress, "bzip2": bz2.compress, "zip": zipped}


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_is_read_by_its_content_and_within_the_limit(kind):
    assert msoc.show(KINDS[kind](PROOF), "msoc") == msoc.show(PROOF, "msoc")
    with pytest.raises(msoc.LimitError, match="decompressed"):
        msoc.read(KINDS[kind](PROOF + b" " * 10_000), limits=msoc.Limits(max_bytes=5000))


@pytest.mark.parametrize("kind", KINDS)
def test_damage_is_named(kind):
    whole = KINDS[kind](PROOF)
    for damaged in (whole[:-30], whole[:60] + bytes(8) + whole[68:]):
        with pytest.raises(msoc.InputError, match=f"damaged {kind} file"):
            msoc.read(damaged)


def test_a_zip_holds_one_proof_file():
    assert len(msoc.read(zipped(PROOF, ["in/", "in/p.json", "__MACOSX/in/._p.json"]))) == 1
    with pytest.raises(msoc.InputError, match="a zip of 2 files"):
        msoc.read(zipped(PROOF, ["a.json", "b.json"]))


@pytest.mark.parametrize(("suffix", "module"), [("xz", lzma), ("bz2", bz2)])
def test_an_output_is_compressed_as_its_name_says(tmp_path, suffix, module):
    msoc.write(PROOF, path := tmp_path / f"out.json.{suffix}")
    assert module.decompress(path.read_bytes()).decode() == msoc.show(PROOF, "msoc")
