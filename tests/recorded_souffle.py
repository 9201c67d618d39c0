#!/usr/bin/env python3
"""Stands in for Soufflé, which CI does not have. A test names this file as the binary.

A recording is one run: its flags, its program and its data, and then what Soufflé wrote and said. A run is
replayed only if all of the first three are the same. After a change to what msoc sends, record anew:

    rm tests/recordings/*.json; RECORD_FROM=$(which souffle) pytest tests/runs tests/why
"""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

STAND_IN = Path(__file__).absolute()
RECORDINGS = STAND_IN.with_name("recordings")


def main(arguments):
    if arguments == ["--version"]:
        print("Word size: 64 bits")
        return 0
    outputs = Path(arguments[arguments.index("-D") + 1])
    data = Path(arguments[arguments.index("-F") + 1] if "-F" in arguments else ".")

    def portable(text):
        return text.replace(str(outputs), "OUT").replace(os.getcwd(), ".")

    sent = {
        "flags": list(map(portable, arguments)),
        "program": portable(read(Path(arguments[-1]))).split("\n"),
        "data": {
            portable(str(path)): read(path) for it in (data, outputs) for path in sorted(it.glob("*.facts"))
        },
    }
    recording = RECORDINGS / f"{hashlib.sha256(json.dumps(sent).encode()).hexdigest()[:12]}.json"
    if real := os.environ.get("RECORD_FROM"):
        done = subprocess.run([real, *arguments], capture_output=True, encoding="utf-8", errors="replace")
        tables = {path.name: read(path) for path in sorted(outputs.glob("*.csv"))}
        run = {**sent, "tables": tables, "errors": portable(done.stderr), "exit": done.returncode}
        RECORDINGS.mkdir(exist_ok=True)
        recording.write_text(json.dumps(run, indent=1) + "\n")
    run = json.loads(recording.read_text()) if recording.exists() else {}
    if not run.items() >= sent.items():
        return f"no recording has these flags, this program and this data; see {STAND_IN.name}"
    for name, content in run["tables"].items():
        (outputs / name).write_bytes(content.encode(errors="surrogateescape"))
    sys.stderr.write(run["errors"])
    return run["exit"]


def read(path):
    return path.read_bytes().decode(errors="surrogateescape")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
