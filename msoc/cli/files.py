"""What `PROOF...`, `-o` and `--to` mean together."""

from __future__ import annotations

import logging
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from msoc.api.batch import each_file, make_room_for, output_paths
from msoc.api.destinations import STANDARD_STREAM, is_standard_output, require_writable
from msoc.api.results import write
from msoc.cli.flags import limits_of
from msoc.cli.messages import print_error
from msoc.errors import InputError, MsocError
from msoc.formats.names import format_for
from msoc.limits import Limits

if TYPE_CHECKING:
    from msoc.proofs.model import Explanation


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
    sources = filter(None, map(given.get, ("spec", "program", "original", "rewritten")))
    for source, out in product(sources, filter(None, map(given.get, ("out", "counterexample")))):
        if os.path.isfile(source) and os.path.isfile(out) and os.path.samefile(source, out):
            raise InputError(f"{out} is an input, and the output would overwrite it")


@dataclass(frozen=True)
class Files:
    inputs: Sequence[str]
    out: str
    outputs: Sequence[Path]
    """One for each input where `out` is a folder, and otherwise none."""
    format: str | None
    jobs: int
    limits: Limits

    @classmethod
    def of(cls, arguments: Namespace, *, each_its_own: bool = False) -> Files:
        inputs, out = arguments.proofs, arguments.out or STANDARD_STREAM
        require_readable_once(inputs)
        if len(inputs) == 1 and inputs[0] != STANDARD_STREAM and not os.path.exists(inputs[0]):
            raise InputError(f"cannot read {inputs[0]}: no such file or directory")
        if not (each_its_own or _is_folder(out, len(inputs))):
            require_writable(out)
            return cls(inputs, out, (), format_of(out, arguments.to), arguments.jobs, limits_of(arguments))
        if is_standard_output(out) or (os.path.exists(out) and not os.path.isdir(out)):
            raise InputError("-o must name a folder here: each file gets an output of its own")
        outputs = output_paths(inputs, Path(out), arguments.to)
        return cls(inputs, out, outputs, arguments.to, arguments.jobs, limits_of(arguments))

    def transform(self, work: Callable[[str], Explanation]) -> int:
        """Writes what `work` makes of each input, and gives the exit code."""
        parts: list[Explanation] = []

        def one(index: int) -> Explanation | None:
            explanation = work(self.inputs[index])
            if not self.outputs:
                return explanation
            format = self.format or explanation.input.format
            write(explanation, make_room_for(self.outputs[index]), format, limits=self.limits)
            return None

        def failures() -> Iterator[tuple[str, MsocError]]:
            for path, outcome in zip(self.inputs, each_file(one, self.inputs, self.jobs), strict=True):
                if isinstance(outcome, MsocError):
                    yield path, outcome
                elif outcome is not None:
                    parts.append(outcome)

        code = self.report(failures())
        if parts:
            from msoc.api.joining import side_by_side

            write(side_by_side(parts), self.out, self.format, limits=self.limits)
        return code

    def report(self, failures: Iterable[tuple[str, MsocError]]) -> int:
        """Prints each failure as it comes, and gives the highest of their exit codes."""
        codes = []
        for path, error in failures:
            print_error(error, path if len(self.inputs) > 1 else None)
            codes.append(error.exit_code)
        if 0 < len(codes) < len(self.inputs):
            message = "%d of %d files failed; the output has the others"
            logging.getLogger("msoc").warning(message, len(codes), len(self.inputs))
        return max(codes, default=0)


def _is_folder(out: str, inputs: int) -> bool:
    if is_standard_output(out):
        return False
    if os.path.exists(out):
        return os.path.isdir(out)
    return out.endswith(("/", os.sep)) or (inputs > 1 and not Path(out).suffix)
