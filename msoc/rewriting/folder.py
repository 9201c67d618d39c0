"""The folder that holds a rewritten program and its specs.

A manifest says which files are ours and in which order the specs apply. No other file is touched.
"""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.errors import Diagnostic, InputError
from msoc.files import atomic_write
from msoc.mso.spec.core import Spec
from msoc.mso.spec.load import load_spec

MANIFEST = "rewrite.json"
_MARK = "msoc-rewrite"


def load_specs(directory: Path, *, options: EngineOptions = NO_OPTIONS) -> list[Spec]:
    """In the order in which to apply them."""
    manifest = _read_manifest(directory)
    if manifest is None:
        raise InputError(
            f"{directory} is not a folder that `msoc rewrite` wrote: it has no usable {MANIFEST}"
        )
    if not manifest["specs"]:
        raise InputError(f"`msoc rewrite` did not finish writing {directory}; run it again")
    return [load_spec(directory / name, options=options) for name in manifest["specs"]]


def write_folder(directory: Path, files: Mapping[str, str], specs: Sequence[str]) -> None:
    """A new folder appears whole or not at all. An old one changes only once all files are drafted."""
    directory = Path(os.path.realpath(directory))
    exists = directory.exists()
    earlier = _own_files(directory, [MANIFEST, *files]) if exists else []
    draft = (directory if exists else directory.parent) / f".rewrite.{os.urandom(6).hex()}.tmp"
    draft.mkdir(parents=True)
    try:
        for name, text in files.items():
            (draft / name).write_bytes(text.encode())
        _write_manifest(draft, files, specs)
        if exists:
            _move_in(draft, directory, files, earlier)
        else:
            draft.rename(directory)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _move_in(draft: Path, directory: Path, files: Mapping[str, str], earlier: Sequence[str]) -> None:
    # Until the last line the manifest lists no spec, so a mix of two runs is never applied.
    _write_manifest(directory, {*earlier, *files}, specs=[])
    for name in set(earlier).difference(files):
        (directory / name).unlink(missing_ok=True)
    for name in [*files, MANIFEST]:
        (draft / name).replace(directory / name)


def _own_files(directory: Path, wanted: Iterable[str]) -> list[str]:
    """What an earlier run left. Raises if a file of the user's is in the way."""
    if not directory.is_dir():
        raise InputError(f"cannot write {directory}: it is not a folder")
    manifest = _read_manifest(directory)
    own = [MANIFEST, *manifest["files"]] if manifest else []
    for name in wanted:
        if name not in own and os.path.lexists(directory / name):
            message = f"{directory / name} was not written by `msoc rewrite`, so it is not replaced"
            raise InputError(Diagnostic(message, notes=("move it away, or choose another folder",)))
    return own[1:]


def _write_manifest(directory: Path, files: Iterable[str], specs: Sequence[str]) -> None:
    with atomic_write(directory / MANIFEST) as stream:
        stream.write(
            json.dumps({_MARK: 1, "specs": specs, "files": sorted(files)}, indent=2).encode() + b"\n"
        )


def _read_manifest(directory: Path) -> dict[str, list[str]] | None:
    try:
        content = json.loads((directory / MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    match content:
        case {"msoc-rewrite": 1, "specs": list(specs), "files": list(files)} if all(
            map(_is_file_name, specs + files)
        ):
            return {"specs": specs, "files": files}
    return None


def _is_file_name(name: object) -> bool:
    return (
        isinstance(name, str)
        and name.endswith((".rls", ".dl", ".mso"))
        and name.isprintable()
        and Path(name).name == name
    )
