"""How many of Soufflé's test programs get a spec from `--show=transformed-ast`, and how many are proved.

    python -m benchmarks.souffle_transformed CHECKOUT [--every N] [--mode MODE] [--kept DIR] [NAME...]

The programs are all those with expected results. For `inlining`, each relation that Soufflé can inline is
marked so, and a program without one is left out. Each program that falls short is named on standard error.
Exits with 1 if one of Soufflé's rewritings is called unsound, or if a derived spec is refuted.
"""

from __future__ import annotations

import argparse
import logging
import re
import signal
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import msoc
from benchmarks.souffle_answers import SUITES, run_souffle
from msoc.datalog.relations import relations_of

MODES = {"plain": (), "magic": ("-m", "*"), "inlining": (), "magic+inlining": ("-m", "*")}
_MOST_INLINED = 8
_PROVED, _OPEN, _NO_STEPS = "proved", "a spec, not proved", "no rule is left"
_UNSOUND, _REFUTED = "CALLED UNSOUND", "a spec, REFUTED"


class _OutOfTime(BaseException):
    pass


@contextmanager
def _limited(seconds: float) -> Iterator[None]:
    """To processor time, so that a busy machine gets the same results."""

    def stop(*_: object) -> None:
        raise _OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _printed(program: Path, mode: str) -> str:
    """Empty if Soufflé refuses the program."""
    run = run_souffle(["--show=transformed-ast", *MODES[mode], program])
    return run.stdout if run and not run.returncode else ""


def _with_inlining(program: Path, copy: Path) -> Path | None:
    """A copy in which relations are marked `inline` one by one, wherever Soufflé accepts that."""
    try:
        parsed = msoc.load_program(program)
    except msoc.MsocError:
        return None
    relations, text = relations_of(parsed), program.read_text(errors="surrogateescape")
    helpers = parsed.derived - parsed.outputs - parsed.imported
    for name in [it for it in sorted(helpers) if not any(map(relations.is_recursive, relations.rules(it)))][
        :_MOST_INLINED
    ]:
        marked = re.sub(rf"(\.decl\s+{re.escape(name)}\s*\([^)]*\))(?!\s*inline)", r"\1 inline", text)
        copy.write_text(marked, errors="surrogateescape")
        text = marked if marked != text and _printed(copy, "inlining") else text
    copy.write_text(text, errors="surrogateescape")
    inlines = re.search(r"\)\s*inline\b", text) and _printed(copy, "inlining")
    return copy if inlines else None


def _pair(program: Path, mode: str, folder: Path) -> tuple[Path, Path] | None:
    """The original and what Soufflé prints for it. Soufflé runs only for what the folder lacks."""
    folder.mkdir(parents=True, exist_ok=True)
    printed, marked = folder / f"{mode}.dl", folder / "marked.dl"
    if "inlining" in mode and not marked.exists() and not _with_inlining(program, marked):
        marked.write_text("")
    original = marked if "inlining" in mode else program
    if not printed.exists():
        printed.write_text(_printed(original, mode) if original.stat().st_size else "")
    return (original, printed) if printed.stat().st_size else None


@cache
def _options() -> msoc.EngineOptions:
    """Programs may ask for the word size."""
    version = run_souffle(["--version"])
    return msoc.EngineOptions(word_size=64 if version and "64 bits" in version.stdout else 32)


def outcome(original: Path, printed: Path, seconds: float) -> tuple[str, str]:
    """With the reason, if it falls short."""
    spec = printed.with_suffix(".mso")
    try:
        with _limited(seconds):
            spec.write_text(
                msoc.derive(original, printed, directory=spec.parent, options=_options()), encoding="utf-8"
            )
    except msoc.MsocError as error:
        first = error.diagnostics[0]
        reason = " ".join((first.message, *first.notes[:1]))
        return _UNSOUND if "is unsound" in str(error) else "no spec", reason
    except _OutOfTime:
        return "no spec", "out of time"
    if "\noutput " not in spec.read_text(encoding="utf-8"):
        return _NO_STEPS, ""
    with suppress(_OutOfTime), _limited(seconds):
        try:
            verdict = msoc.verify(spec, options=_options())
        except msoc.MsocError as error:
            return _OPEN, error.diagnostics[0].message
        lines = str(verdict).splitlines()
        first = next((at for at, line in enumerate(lines) if line.startswith(("open", "refuted"))), 0)
        reason = " ".join(" ".join(lines[first : first + 2]).split())
        return {0: (_PROVED, ""), 1: (_REFUTED, reason)}.get(verdict.exit_code, (_OPEN, reason))
    return _OPEN, "out of time"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.souffle_transformed", description=__doc__)
    parser.add_argument("checkout", type=Path, help="Soufflé's source, with its tests")
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="only these tests, as `2sat` or `example/2sat`"
    )
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take only every N-th program")
    parser.add_argument("--mode", action="append", choices=list(MODES), help="only this; may be repeated")
    parser.add_argument("--seconds", type=float, default=10, help="for one `derive`, and for one `verify`")
    parser.add_argument("--kept", type=Path, metavar="DIR", help="keep Soufflé's programs and the specs here")
    options = parser.parse_intermixed_args()
    logging.getLogger("msoc").setLevel(logging.ERROR)

    tests = (
        it for suite in SUITES for it in sorted((options.checkout.resolve() / "tests" / suite).iterdir())
    )
    programs = {
        f"{test.parent.name}/{test.name}": program
        for test in tests
        if (program := test / f"{test.name}.dl").is_file() and any(test.glob("*.csv"))
    }
    names = [
        it for it in programs if not options.names or it in options.names or it.split("/")[1] in options.names
    ]
    total = Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        kept = (options.kept or Path(scratch)).resolve()
        for mode in options.mode or MODES:
            counts = Counter[str]()
            for name in names[:: options.every]:
                if pair := _pair(programs[name], mode, kept / name):
                    found, reason = outcome(*pair, options.seconds)
                    counts[found] += 1
                    if reason:
                        print(f"{mode} {name}: {found}: {reason[:300]}", file=sys.stderr)
            print(f"{mode}: {_summary(counts)}", flush=True)
            total += counts
    print(f"all: {_summary(total)}")
    return int(_UNSOUND in total or _REFUTED in total)


def _summary(counts: Counter[str]) -> str:
    programs = counts.total() - counts[_NO_STEPS]
    specs = counts[_PROVED] + counts[_OPEN] + counts[_REFUTED]
    return (
        f"{specs} of {programs} programs get a spec ({specs / max(programs, 1):.0%}), "
        f"and {counts[_PROVED]} of those are proved ({counts[_PROVED] / max(specs, 1):.0%}); "
        f"in {counts[_NO_STEPS]} more, no rule is left, so their specs say nothing"
    )


if __name__ == "__main__":
    sys.exit(main())
