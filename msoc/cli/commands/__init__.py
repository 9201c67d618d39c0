"""One module for each command: its `HELP`, `declare` for its arguments, and `execute` for its exit code."""

NAMES = (
    "why",
    "why-not",
    "repair",
    "run",
    "compile",
    "check",
    "validate",
    "query",
    "explain",
    "derive",
    "rewrite",
    "verify",
    "sample",
    "show",
    "lsp",
    "examples",
    "precompile",
)
