"""Compiles a spec that copies a proof, arguments included, for two large analyses in their checkouts.

Reading the program is left out. Exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Mapping
from pathlib import Path

import msoc
from benchmarks.measuring import HEADER, Row, process, seconds
from msoc.datalog.options import EngineOptions
from msoc.files import cache_directory
from msoc.kernels.jit import Kernel
from msoc.mso.compiler.storage import key_of
from msoc.mso.spec.load import parse_spec

COPY = """
component main(x) {
  rule *            if rule[*](x);
  child * = main(c) if child[*](c, x);
  arg * = d         if arg[*](x, d);
}"""


def copying(title: str, program: Path, macros: Mapping[str, str], at_most: float) -> Row:
    path = json.dumps(str(program.resolve()))
    text = msoc.Source("copy.mso", f"source {path};\ntarget {path};\n{COPY}")
    spec = parse_spec(text, options=EngineOptions(macros=macros))
    key = key_of(spec)

    def compile_anew() -> msoc.CompiledSpec:
        for entry in (cache_directory() / "automata").glob(f"{key}*"):
            entry.unlink()
        return msoc.compile(spec)

    states = max(size for _, _, size in compile_anew().sizes)
    size = f"{len(spec.source.rules):,} rules, {len(spec.source.constants):,} constants"
    work = f"copying proofs of {title} ({size}): at most {states} states"
    numba = process([sys.executable, "-c", "import numba"]).seconds
    return Row(work, '`python -c "import numba"`', seconds(compile_anew, 3), numba, at_most=at_most)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large_programs", description=__doc__)
    parser.add_argument("--cclyzerpp", type=Path, metavar="DIR", required=True, help="GaloisInc/cclyzerpp")
    parser.add_argument("--ddisasm", type=Path, metavar="DIR", required=True, help="GrammaTech/ddisasm")
    checkouts = parser.parse_args()
    Kernel.tier = "compiled"
    rows = [
        copying("cclyzer++", checkouts.cclyzerpp / "datalog/subset.project", {}, 4),
        copying("ddisasm", checkouts.ddisasm / "src/datalog/main.dl", {"ARCH_AMD64": "1"}, 6),
    ]
    print(HEADER, *rows, sep="\n")
    return int(not all(row.holds for row in rows))


if __name__ == "__main__":
    sys.exit(main())
