"""Stands in for Soufflé: `replay.py RECORDING ARGUMENT…` gives the answers of an earlier run.

With RECORD_FROM set to a real binary, it passes everything on to that and writes the recording anew.
"""

import json
import os
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

END = "setdepth end\n"


def replay(recording, outputs):
    run = json.loads(recording.read_text(encoding="utf-8"))
    for name, content in run["files"].items():
        (outputs / name).write_text(content, encoding="utf-8")
    for (expected, answer), command in zip(run["answers"], commands(), strict=False):
        if command != expected:
            sys.exit(f"the recording has `{expected}` here, not `{command}`")
        print(answer, end="", flush=True)


def record(recording, outputs, real):
    run = {"files": {}, "answers": []}
    with subprocess.Popen(real, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as souffle:
        for command in commands():
            print(f"{command}\n{END}", end="", file=souffle.stdin, flush=True)
            answer = ""
            while not answer.endswith("is not a valid depth\n"):
                answer += souffle.stdout.readline() or sys.exit("Soufflé has ended")
            run["answers"].append([command, answer])
            run["files"] = {path.name: path.read_text("utf-8") for path in sorted(outputs.glob("*.csv"))}
            recording.write_text(json.dumps(run, indent=1) + "\n", encoding="utf-8")
            print(answer, end="", flush=True)


def commands():
    while lines := list(takewhile(END.__ne__, sys.stdin)):
        yield "".join(lines).rstrip("\n")


if __name__ == "__main__":
    recording, *arguments = sys.argv[1:]
    if arguments == ["--version"]:
        print("Word size: 64 bits")
    elif binary := os.environ.get("RECORD_FROM"):
        record(Path(recording), Path(arguments[arguments.index("-D") + 1]), [binary, *arguments])
    else:
        replay(Path(recording), Path(arguments[arguments.index("-D") + 1]))
