"""What `PROOF...`, `-o` and `--to` mean together."""

from __future__ import annotations

import logging
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msoc.api.batch import each_file, make_room_for, output_paths
from msoc.api.destinations import STANDARD_STREAM, is_standard_output, require_writable, write_bytes
from msoc.api.results import write
from msoc.cli.flags import limits_of
from msoc.cli.messages import Failures
from msoc.cli.view_flags import view_of
from msoc.errors import InputError, MsocError
from msoc.formats.drawing.view import WHOLE, View
from msoc.formats.names import format_for
from msoc.kernels.threads import allowing_threads
from msoc.limits import Limits

if TYPE_CHECKING:
    from msoc.mso.spec.core import Spec
    from msoc.proofs.model import Explanation, Proofs

log = logging.getLogger("msoc")

_LARGE_BYTES = 1 << 22


def format_of(out: str, chosen: str | None) -> str | None:
    """None keeps the input's format."""
    if chosen is None and is_standard_output(out):
        return "text" if sys.stdout is not None and sys.stdout.isatty() else None
    return chosen or format_for(out)


def require_readable_once(inputs: Sequence[str]) -> None:
    if inputs.count(STANDARD_STREAM) > 1:
        raise InputError("standard input (-) can be read only once")


def protect_sources(arguments: Namespace) -> None:
    """A spec or a program is somebody's work, so no result may replace the one that it came from."""
    given = vars(arguments)
    sources = filter(None, map(given.get, ("spec", "program", "original", "rewritten", "views")))
    for source, out in product(sources, filter(None, map(given.get, ("out", "counterexample")))):
        if os.path.isfile(source) and os.path.isfile(out) and os.path.samefile(source, out):
            raise InputError(f"{out} is an input, and the output would overwrite it")


@contextmanager
def head_start(arguments: Namespace) -> Iterator[None]:
    """With a core to spare, one large file is scanned while the command loads its code, spec or programs."""
    inputs, jobs = vars(arguments).get("proofs", ()), vars(arguments).get("jobs", 1)
    is_large = len(inputs) == 1 and os.path.isfile(inputs[0]) and os.path.getsize(inputs[0]) > _LARGE_BYTES
    if not is_large or inputs[0] == STANDARD_STREAM or jobs == 1 or vars(arguments).get("scheduler"):
        yield
        return
    from msoc.api.reading import reading_ahead

    with allowing_threads(jobs), reading_ahead(inputs[0], limits_of(arguments)):
        yield


@dataclass(frozen=True)
class Files:
    inputs: Sequence[str]
    out: str
    outputs: Sequence[Path]
    """One for each input where `out` is a folder, and otherwise none."""
    format: str | None
    jobs: int
    limits: Limits
    keep_going: bool
    view: Mapping[str, Any]
    """The keywords of `write` that choose what people see."""

    @classmethod
    def of(cls, arguments: Namespace, *, each_its_own: bool = False) -> Files:
        """With `each_its_own`, a new name without an extension is a folder even for one file."""
        inputs, out, format = arguments.proofs, arguments.out or STANDARD_STREAM, arguments.to
        require_readable_once(inputs)
        view = view_of(arguments)
        if len(inputs) == 1 and inputs[0] != STANDARD_STREAM and not os.path.exists(inputs[0]):
            raise InputError(f"cannot read {inputs[0]}: no such file or directory")
        if _is_folder(out, each_its_own or len(inputs) > 1):
            format = format or (None if View.of(**view) == WHOLE else "text")
            outputs = output_paths(inputs, Path(out), format)
        else:
            require_writable(out)
            outputs, format = [], format_of(out, format)
        return cls(
            inputs, out, outputs, format, arguments.jobs, limits_of(arguments), arguments.keep_going, view
        )

    @property
    def writing(self) -> dict[str, Any]:
        return {"format": self.format, "limits": self.limits, **self.view}

    def transform(self, work: Callable[..., Explanation]) -> int:
        """Writes what `work` makes of each input, and gives the exit code. `work` takes `on_error`."""
        failures = Failures()

        def one(index: int) -> Explanation | None:
            path = self.inputs[index]
            with allowing_threads(max(1, self.jobs // len(self.inputs))):
                explanation = work(path, on_error=failures if self.keep_going else None)
                if not self.outputs:
                    return explanation
                writing: dict[str, Any] = self.writing | {"format": self.format or explanation.input.format}
                write(explanation, make_room_for(self.outputs[index]), **writing)
            return None

        with allowing_threads(self.jobs):
            return self._finish(enumerate(each_file(one, self.inputs, self.jobs)), failures)

    def run_on_cluster(self, address: str, specs: tuple[Spec, ...], **running: Any) -> int:
        """What `transform` does with `run` and these keywords."""
        from msoc.api.cluster import run_on_cluster
        from msoc.api.remote import Job

        job = Job(specs, running, self.writing if self.outputs else None, self.keep_going)
        failures = Failures()

        def outcomes() -> Iterator[tuple[int, Explanation | MsocError | None]]:
            for index, (outcome, left_out, notes) in run_on_cluster(address, job, self.inputs):
                for note in notes:
                    log.warning("%s", note)
                for error in left_out:
                    failures(error)
                yield index, self._saved(outcome, index) if isinstance(outcome, bytes) else outcome

        return self._finish(outcomes(), failures)

    def _saved(self, content: bytes, index: int) -> MsocError | None:
        try:
            write_bytes(content, make_room_for(self.outputs[index]))
        except MsocError as error:
            return error
        return None

    def _finish(
        self, outcomes: Iterable[tuple[int, Explanation | MsocError | None]], failures: Failures
    ) -> int:
        """Prints each failure as it comes, and then writes the explanations that share one output."""
        parts, failed = {}, 0
        for index, outcome in outcomes:
            if isinstance(outcome, MsocError):
                failures(outcome, self.inputs[index] if len(self.inputs) > 1 else None)
                failed += 1
            elif outcome is not None:
                parts[index] = outcome
        if 0 < failed < len(self.inputs):
            log.warning("%d of %d files failed; the output has the others", failed, len(self.inputs))
        if parts:
            from msoc.api.joining import side_by_side

            write(
                side_by_side(_sharing_programs([parts[at] for at in sorted(parts)])), self.out, **self.writing
            )
        return failures.exit_code


def _sharing_programs(parts: list[Explanation]) -> list[Explanation]:
    """Parts stay validated when joined only under one program, and each from a worker has its own copy."""

    def shared(proofs: Proofs, first: Proofs) -> Proofs:
        mine, theirs = proofs.program, first.program
        is_copy = mine and theirs and mine is not theirs and mine.rules == theirs.rules
        return replace(proofs, program=theirs) if is_copy else proofs

    return [
        replace(part, input=shared(part.input, parts[0].input), output=shared(part.output, parts[0].output))
        for part in parts
    ]


def _is_folder(out: str, several: bool) -> bool:
    if is_standard_output(out):
        return False
    if os.path.exists(out):
        return os.path.isdir(out)
    return out.endswith(("/", os.sep)) or (several and not Path(out).suffix)
