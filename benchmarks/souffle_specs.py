"""For how many of Soufflé's test programs `derive` undoes the rules that it lists under `-m '*'`.

    python -m benchmarks.souffle_specs CHECKOUT [--answers DIR]

A spec counts if it takes the listing's own proof back. Exits with 1 if a rewriting is called unsound.
"""

from __future__ import annotations

import argparse
import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

import msoc
from benchmarks.souffle_answers import Answer, answers

_UNSOUND = "called unsound"


def outcome(answer: Answer, folder: Path) -> str:
    spec = folder / "derived.mso"
    try:
        spec.write_text(msoc.derive(answer.program, answer.proof, directory=folder), encoding="utf-8")
    except msoc.MsocError as error:
        return _UNSOUND if "is unsound" in str(error) else "no spec"
    try:
        msoc.validate(answer.program, msoc.show(msoc.run(spec, answer.proof), "msoc").encode())
    except msoc.MsocError as error:
        return f"a spec, and exit code {error.exit_code} on the proof"
    return "undone"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.souffle_specs", description=__doc__)
    parser.add_argument("checkout", type=Path, help="Soufflé's source, with its tests")
    parser.add_argument("--answers", type=Path, metavar="DIR", help="keep Soufflé's answers here")
    options = parser.parse_args()
    logging.getLogger("msoc").setLevel(logging.ERROR)

    counts = Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        asked = answers(options.checkout, options.answers or Path(scratch))
        for answer in {it.program: it for it in asked if it.proof.name.startswith("magic")}.values():
            counts[found := outcome(answer, Path(scratch))] += 1
            if found != "undone":
                print(f"{answer.name}: {found}", file=sys.stderr)
    print(f"{counts.total()} programs:", "; ".join(f"{number} {it}" for it, number in counts.most_common()))
    return int(_UNSOUND in counts)


if __name__ == "__main__":
    sys.exit(main())
