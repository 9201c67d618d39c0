"""From a command line to an exit code."""

from __future__ import annotations

import traceback
from collections.abc import Sequence

from msoc.cli.arguments import parse_arguments
from msoc.cli.messages import messages, print_error
from msoc.errors import InputError, MsocError

INTERNAL_ERROR = 70
BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = parse_arguments(argv)
    except SystemExit as exit:
        return int(exit.code or 0)

    from msoc.api.batch import OUT_OF_MEMORY
    from msoc.cli.files import head_start, protect_sources

    try:
        protect_sources(arguments)
        with messages(quiet=arguments.quiet, verbose=arguments.verbose), head_start(arguments):
            return arguments.execute(arguments)
    except MsocError as error:
        return _refuse(error)
    except MemoryError:
        return _refuse(InputError(OUT_OF_MEMORY))
    except BrokenPipeError:
        return BROKEN_PIPE
    except OSError as error:
        return _refuse(InputError(str(error)))
    except Exception as error:
        # Left to Python this would exit with 1, which means that the answer is no.
        details = traceback.format_exc() if arguments.verbose else "  --verbose shows where"
        print_error(MsocError(f"a fault in msoc itself: {type(error).__name__}: {error}\n{details}"))
        return INTERNAL_ERROR


def _refuse(error: MsocError) -> int:
    print_error(error)
    return error.exit_code
