"""`msoc why -i`: one question a line, each answered at once."""

from __future__ import annotations

import logging
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import NoReturn

from msoc.api.asking import Results
from msoc.cli.commands import NAMES
from msoc.cli.files import protect_sources
from msoc.cli.messages import messages, print_error
from msoc.errors import InputError, MsocError

_COMMANDS = tuple(name for name in ("why", "why-not", "repair") if name in NAMES)
_LEAVING = ("quit", "exit")
_NOT_INHERITED = ("facts", "fact", "out")
_ONLY_FOR_WHY = ("limit", "to")
_TOKEN = re.compile(r'''""".*?"""+|"(?:[^"\\]|\\.)*"|"[^"]*"|<[^\s>]*>|\s+|.''', re.DOTALL)
_HELP = f"""\
Type a fact to see why it holds. A line may start with one of {", ".join(_COMMANDS)}, and carry flags:
  path(a, _) --limit 3 --hide edge
`why --help` lists the flags. Tab completes names. Ctrl-C drops a question, and Ctrl-D or `quit` leaves."""


class _LineParser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def converse(results: Results, arguments: Namespace) -> int:
    """A question's failure is reported and ends nothing, so the exit code is 0."""
    with _own_messages(arguments):
        results._start()
    if arguments.facts:
        _try(results, arguments, ["why", *arguments.facts])
    for line in _typed_lines(results) if sys.stdin.isatty() and sys.stdout.isatty() else _piped_lines():
        words = words_of(line)
        if words[:1] == ["help"]:
            print(_HELP, flush=True)
        elif len(words) == 1 and words[0] in _LEAVING:
            break
        elif words and not line.lstrip().startswith(("%", "//")):
            _try(results, arguments, words if words[0] in _COMMANDS else ["why", *words])
    return 0


def words_of(line: str) -> list[str]:
    """As a shell splits them, except that a fact is one word without quotes around it."""
    words: list[str] = []
    place, depth, is_open = 0, 0, False
    while token := _TOKEN.match(line, place):
        text, place = token[0], token.end()
        if (
            not depth
            and not is_open
            and text[0] in "'\""
            and (end := line.find(text[0], token.start() + 1)) > 0
        ):
            words.append(line[token.start() + 1 : end])
            place = end + 1
        elif not depth and (text.isspace() or text == ";"):
            is_open = False
        elif is_open or (words and text in "(." and words[-1] not in _COMMANDS):
            words[-1] += text
            depth, is_open = max(0, depth + (text == "(") - (text == ")")), True
        else:
            words.append(text)
            depth, is_open = int(text == "("), True
    return [word.strip() for word in words]


def _try(results: Results, arguments: Namespace, words: list[str]) -> None:
    try:
        with _own_messages(arguments):
            _answer(results, arguments, words[0], words[1:])
    except MsocError as error:
        print_error(error)
    except SystemExit:
        pass  # after --help
    except KeyboardInterrupt as interrupt:
        if type(interrupt) is not KeyboardInterrupt or not sys.stdin.isatty():
            raise
        print(file=sys.stderr)
    sys.stdout.flush()


def _answer(results: Results, arguments: Namespace, name: str, words: list[str]) -> None:
    """The flags of the command line are the defaults."""
    command = import_module(f"msoc.cli.commands.{name.replace('-', '_')}")
    parser = _LineParser(prog=name, usage="%(prog)s FACT [flags]", allow_abbrev=False)
    command.declare_question(parser)
    own = (*_NOT_INHERITED, *(_ONLY_FOR_WHY if name != "why" else ()))
    inherited = Namespace(**{key: value for key, value in vars(arguments).items() if key not in own})
    question = parser.parse_intermixed_args(words, inherited)
    protect_sources(question)
    command.answer(results, question)


@contextmanager
def _own_messages(arguments: Namespace) -> Iterator[None]:
    """Each question gets its notes anew, and no progress is shown while the prompt waits."""
    log = logging.getLogger("msoc")
    outer, log.handlers = log.handlers, []
    try:
        with messages(quiet=arguments.quiet, verbose=arguments.verbose):
            yield
    finally:
        log.handlers = outer


def _piped_lines() -> Iterator[str]:
    for line in iter(sys.stdin.buffer.readline, b""):
        try:
            yield line.decode("utf-8-sig")
        except UnicodeDecodeError:
            print_error(InputError("this line is not UTF-8"))


def _typed_lines(results: Results) -> Iterator[str]:
    from msoc.asking.questions import spelt_predicates

    _complete([*_COMMANDS, *(f"{name}(" for name in spelt_predicates(results.program))])
    print("Type a fact, or `help`.", file=sys.stderr)
    while True:
        try:
            yield input("why> ")
        except EOFError:
            print(file=sys.stderr)
            return
        except KeyboardInterrupt as interrupt:
            if type(interrupt) is not KeyboardInterrupt:
                raise
            print(file=sys.stderr)


def _complete(names: Iterable[str]) -> None:
    """Importing readline also gives `input` its history."""
    known = sorted(names)

    def completion(start: str, number: int) -> str | None:
        return next(iter([name for name in known if name.startswith(start)][number:]), None)

    with suppress(ImportError):
        import readline

        readline.set_completer(completion)
        readline.set_completer_delims(" \t'\"(),;")
        readline.parse_and_bind(
            "bind ^I rl_complete" if "libedit" in (readline.__doc__ or "") else "tab: complete"
        )
