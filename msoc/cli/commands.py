"""Each command: from its arguments to the API, and from the result to standard output and an exit code."""

from __future__ import annotations

import json
import logging
from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from msoc.api import programs, specs
from msoc.api.destinations import STANDARD_STREAM, is_standard_output, require_writable, write_text
from msoc.api.inputs import load_program, read
from msoc.api.results import write
from msoc.cli.arguments import limits_of
from msoc.cli.files import Files, format_of, require_readable_once

if TYPE_CHECKING:
    from msoc.proofs.model import Explanation
    from msoc.spec.answers import Answer

log = logging.getLogger("msoc")

_HOW = {"homomorphism": "explained by a homomorphism", "rederive": "explained by re-derivation"}


def run(arguments: Namespace) -> int:
    loaded = specs.load_specs(arguments.spec)
    files = Files.of(arguments, each_its_own=arguments.scheduler is not None)
    limits = files.limits
    if arguments.scheduler is not None:
        from msoc.api.cluster import run_on_cluster
        from msoc.api.remote import Job, SpecText

        job = Job(tuple(map(SpecText.of, loaded)), arguments.engine, arguments.check, files.format, limits)
        return files.report(run_on_cluster(arguments.scheduler, job, files.inputs, files.outputs))

    spec = loaded if arguments.engine == "reference" else specs.compile(loaded, limits=limits)
    return files.transform(
        partial(
            specs.run,
            spec,
            engine=arguments.engine,
            check=arguments.check,
            origins=files.format == "html",
            jobs=max(1, arguments.jobs // len(files.inputs)),
            limits=limits,
        )
    )


def compile(arguments: Namespace) -> int:
    loaded = specs.load_specs(arguments.spec)
    if arguments.out:
        require_writable(arguments.out)
    compiled = specs.compile(loaded, limits=limits_of(arguments))
    if arguments.out:
        write_text(compiled.module(), arguments.out)
    if not (arguments.out and is_standard_output(arguments.out)):
        width = max((len(label) for _, label, _ in compiled.sizes), default=0)
        _print(f"{label:{width}} {states:5} states  {place}" for place, label, states in compiled.sizes)
    return 0


def check(arguments: Namespace) -> int:
    require_readable_once([arguments.input, arguments.output])
    _print([str(specs.check(arguments.spec, arguments.input, arguments.output, limits=limits_of(arguments)))])
    return 0


def validate(arguments: Namespace) -> int:
    proofs = programs.validate(arguments.program, arguments.proof, limits=limits_of(arguments))
    _print([f"valid: {_counted(len(proofs), 'proof')}, {_counted(proofs.node_count, 'node')}"])
    return 0


def query(arguments: Namespace) -> int:
    answers = specs.query(
        arguments.spec,
        arguments.proof,
        arguments.formula,
        engine=arguments.engine,
        limits=limits_of(arguments),
    )
    _print(map(_answer_as_json if arguments.json else _answer_as_text, answers))
    if not answers:
        log.warning("no answers")
    return 0


def explain(arguments: Namespace) -> int:
    original = load_program(arguments.original)
    rewritten = None if arguments.rewritten is None else load_program(arguments.rewritten)
    files = Files.of(arguments)

    def explain_file(path: str) -> Explanation:
        explanation = programs.explain(
            original,
            path,
            rewritten=rewritten,
            method=arguments.method,
            origins=files.format == "html",
            limits=files.limits,
        )
        log.warning("%s: %s", explanation.input.name, _HOW[explanation.method])
        return explanation

    return files.transform(explain_file)


def derive(arguments: Namespace) -> int:
    write_text(programs.derive(arguments.original, arguments.rewritten), arguments.out or STANDARD_STREAM)
    return 0


def rewrite(arguments: Namespace) -> int:
    program = programs.rewrite(
        arguments.program, arguments.steps, output=arguments.output, directory=arguments.out
    )
    rules = _counted(len(program.rules), "rule")
    log.warning("wrote program.rls (%s); `msoc run %s PROOF` takes its proofs back", rules, arguments.out)
    return 0


def verify(arguments: Namespace) -> int:
    loaded = specs.load_specs(arguments.spec)
    if arguments.counterexample:
        require_writable(arguments.counterexample)
    code = 0
    for spec in loaded:
        verdict = specs.verify(spec, max_size=arguments.max_size, limits=limits_of(arguments))
        _print([str(verdict).rstrip("\n")])
        if verdict.counterexample is not None:
            if arguments.counterexample:
                format = format_of(arguments.counterexample, arguments.to)
                write(verdict.counterexample, arguments.counterexample, format)
            return verdict.exit_code
        code = max(code, verdict.exit_code)
    return code


def show(arguments: Namespace) -> int:
    out = arguments.out or STANDARD_STREAM
    require_writable(out)
    load = read if arguments.program is None else partial(programs.validate, arguments.program)
    limits = limits_of(arguments)
    write(load(arguments.proof, limits=limits), out, format_of(out, arguments.to), limits=limits)
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__: command
    for command in (run, compile, check, validate, query, explain, derive, rewrite, verify, show)
}


def _answer_as_json(answer: Answer) -> str:
    return json.dumps({"proof": answer.proof, "answer": answer.values}, ensure_ascii=False)


def _answer_as_text(answer: Answer) -> str:
    values = ", ".join(f"{variable} = {value}" for variable, value in answer.values.items())
    return f"proof {answer.proof}: {values or 'true'}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _print(lines: Iterable[str]) -> None:
    write_text("".join(f"{line}\n" for line in lines))
