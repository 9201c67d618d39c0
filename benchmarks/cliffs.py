"""No kind of value, format or shape may cost much more than the plainest one.

Each row reads, runs and writes in one process, so that no start-up hides a difference.
"""

from __future__ import annotations

import io
import json
import os
import re
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from math import sqrt

import numpy as np

import msoc
from benchmarks import workloads
from benchmarks.measuring import SPECS, Row, Setting, in_turns, require, seconds

EDGES = 20_000
AT_MOST = 2
XSD = "http://www.w3.org/2001/XMLSchema#"
PLAIN = "plain IRIs"
FORMATS = ("nemo", "msoc", "souffle", "tree", "graph", "ograph")
_ARGUMENT = re.compile(rb"(?<=[( ])[0-9]+(?=[,)])")

# For each kind, its nth value as Nemo prints it.
NEMO_VALUES: dict[str, Callable[[int], str]] = {
    PLAIN: lambda n: f"<http://example.org/nodes/{n}>",
    "integers": lambda n: str(n - 1000),
    "integers of 19 digits": lambda n: str(2**62 + n),
    "names": lambda n: f"node_{n}",
    "`<s3://b/1>`": lambda n: f"<s3://bucket/{n}>",
    "`<node-1>`": lambda n: f"<node-{n}>",
    "`<a/b c>`": lambda n: f"</data/file {n}.txt>",
    "strings": lambda n: f'"node {n}, (é)"',
    "strings with escapes": lambda n: f'"line\\n\\"{n}\\"\\\\"',
    "strings with tabs": lambda n: f'"cell\t{n}"',
    "strings with a language": lambda n: f'"node {n}"@en-gb',
    "nulls": lambda n: f"_:{n}",
    "dates": lambda n: f'"{date(1900, 1, 1) + timedelta(n)}"^^<{XSD}date>',
    "decimals": lambda n: f'"{n}.25"^^<{XSD}decimal>',
    "huge integers": lambda n: str(10**30 + n),
    "unsigned integers": lambda n: f'"{2**63 + n}"^^<{XSD}unsignedLong>',
    "short doubles": lambda n: f'"{n}.5"^^<{XSD}double>',
    "computed doubles": lambda n: f'"{_digits(sqrt(n + 2))}"^^<{XSD}double>',
    "floats": lambda n: f'"{_digits(np.float32(sqrt(n + 2)))}"^^<{XSD}float>',
    "a type of the user's": lambda n: f'"POINT({n} 1)"^^<http://example.org/wkt>',
}
SOUFFLE_VALUES: dict[str, Callable[[int], str]] = {
    "symbols": lambda n: f'"http://example.org/nodes/{n}"',
    "numbers": lambda n: str(n - 1000),
    "large unsigned numbers": lambda n: str(2**63 + n),
    "floats": lambda n: f"{sqrt(n + 2):.6f}",
    "symbols with commas": lambda n: f'"<Main: void f{n}(int, é)>; x"',
    "symbols with backslashes": lambda n: f'"C:\\files\\{n}"',
    "symbols with tabs": lambda n: f'"cell\t{n}"',
    "symbols with quotes": lambda n: f'"print("{n}")"',
    "records": lambda n: f"record #{n + 1}",
}

# What each step of a chain holds besides atoms, and the kind of its values.
_CHAIN = "r(?x, ?y) :- r(?x, ?z), e(?z, ?y){} ."
BUILTINS = {
    "an inequality of dates": (", ?z != ?y", "dates"),
    "an order of integers": (", ?z < ?y", "integers"),
    "a negation": (", ~closed(?z, ?y)", PLAIN),
    "a computed integer": (", ?y = ?z + 1", "integers"),
    "a computed double": (", ?y = ?z + 1", "short doubles"),
    "a function of strings": (", STRLEN(?y) >= STRLEN(?z)", "strings"),
}


def _digits(number: float) -> str:
    return np.format_float_positional(number, trim="-")


def path_over(value: Callable[[int], str], edges: int = EDGES) -> bytes:
    """A balanced proof as a trace of Nemo's."""
    return _over(value, edges, workloads.paths(edges))


def _over(value: Callable[[int], str], edges: int, trace: bytes) -> bytes:
    """With the nth value for each argument n."""
    values = [json.dumps(value(n), ensure_ascii=False)[1:-1].encode() for n in range(edges + 1)]
    return _ARGUMENT.sub(lambda number: values[int(number[0])], trace)


def _shifted(trace: bytes, by: int) -> bytes:
    return _ARGUMENT.sub(lambda number: b"%d" % (int(number[0]) + by), trace)


def souffle_path_over(value: Callable[[int], str], edges: int = EDGES) -> bytes:
    escapes = str.maketrans({"\\": "\\\\", ";": "\\;", '"': '\\"', "\t": "\\t"})
    values = [value(n).translate(escapes).encode() for n in range(edges + 1)]
    text = msoc.show(workloads.paths(edges), "souffle").encode()
    return _ARGUMENT.sub(lambda number: values[int(number[0])], text)


def values(setting: Setting) -> Iterator[Row]:
    """Each kind in each format that is read as well as written. The row shows the worst format."""
    spec = msoc.compile(SPECS / "bushy_to_linear.mso")

    def jobs(kind: str) -> dict[str, Callable[[], float]]:
        trace = path_over(NEMO_VALUES[kind])
        proof = msoc.read(trace)
        return {
            name: _job(spec, trace if name == "nemo" else _written(proof, name), name) for name in FORMATS
        }

    plain = jobs(PLAIN)
    for format in FORMATS[1:]:
        yield Row(f"{PLAIN} as `{format}`", "as `nemo`", *in_turns(3, plain[format], plain["nemo"]))
    for kind in list(NEMO_VALUES)[1:]:
        times = {format: in_turns(3, job, plain[format]) for format, job in jobs(kind).items()}
        worst = max(times, key=lambda format: times[format][0] / times[format][1])
        yield Row(f"{kind}, at worst as `{worst}`", PLAIN, *times[worst], at_most=AT_MOST)

    plainest, *others = SOUFFLE_VALUES
    usual = _job(spec, souffle_path_over(SOUFFLE_VALUES[plainest]), "souffle")
    for kind in others:
        ours = _job(spec, souffle_path_over(SOUFFLE_VALUES[kind]), "souffle")
        yield Row(f"Soufflé's {kind}", f"its {plainest}", *in_turns(3, ours, usual), at_most=AT_MOST)


def shapes(setting: Setting) -> Iterator[Row]:
    spec = msoc.compile(SPECS / "bushy_to_linear.mso")
    balanced = workloads.paths(EDGES)
    trace = json.loads(balanced)
    steps, goals = trace["inferences"], trace["finalConclusion"]
    # Each is on a cycle, so the proof stays the same.
    others = [
        {**step, "premises": [goals[0], step["conclusion"]]}
        for step in steps
        if step["rule"] == workloads.STEP
    ]
    files = {
        "a left-deep proof": workloads.paths(EDGES, "left-deep"),
        "a right-deep proof": workloads.paths(EDGES, "right-deep"),
        "many small proofs": workloads.paths(10, count=EDGES // 10),
        "a trace for each of them": b"".join(
            _shifted(workloads.paths(10), first) for first in range(0, EDGES, 10)
        ),
        "a third of the inferences twice": {**trace, "inferences": steps + steps[::3]},
        "a second inference for a third of the facts": {**trace, "inferences": steps + others},
    }
    usual = _job(spec, balanced, "nemo")
    for shape, file in files.items():
        ours = _job(spec, file if isinstance(file, bytes) else json.dumps(file).encode(), "nemo")
        yield Row(shape, "a balanced proof", *in_turns(3, ours, usual), at_most=AT_MOST)

    for builtin, (text, kind) in BUILTINS.items():
        for format in ("nemo", "msoc", "souffle") if kind in ("integers", PLAIN) else ("nemo", "msoc"):
            times = in_turns(3, _chain_job(text, kind, format), _chain_job("", kind, format))
            # A built-in is a leaf, so the proof is half as large again.
            target = 1.5 * AT_MOST
            yield Row(f"{builtin} in each step, as `{format}`", "atoms alone", *times, at_most=target)


def _chain_job(builtin: str, kind: str, format: str) -> Callable[[], float]:
    step = _CHAIN.format(builtin)
    rules = f"base: {workloads.BASE} step: {step}"
    clauses = "rule * if rule[*](x); child * = copy(c) if child[*](c, x); arg * = d if arg[*](x, d);"
    text = f"source {{ {rules} }} target {{ {rules} }} component copy(x) {{ {clauses} }}"
    inferences = [(workloads.BASE, "r(0, 1)", ["e(0, 1)"])]
    inferences += [(step, f"r(0, {n + 1})", [f"r(0, {n})", f"e({n}, {n + 1})"]) for n in range(1, EDGES)]
    inferences += [("Asserted", f"e({n}, {n + 1})", []) for n in range(EDGES)]
    trace = _over(NEMO_VALUES[kind], EDGES, workloads.nemo_trace([f"r(0, {EDGES})"], inferences))
    return _job(msoc.compile(msoc.Source("copy", text)), _written(msoc.read(trace), format), format)


def _written(proofs: msoc.Proofs, format: str) -> bytes:
    msoc.write(proofs, stream := io.BytesIO(), format)
    return stream.getvalue()


def _job(spec: msoc.CompiledSpec, text: bytes, format: str) -> Callable[[], float]:
    def work() -> None:
        output = msoc.run(spec, text).output
        require(output.node_count >= 2 * EDGES, "the output has two nodes an edge")
        msoc.write(output, os.devnull, format)

    return partial(seconds, work, 1)
