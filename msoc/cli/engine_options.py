"""The engines' own flags, which every command that reads a program takes."""

from __future__ import annotations

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace

from msoc.datalog.options import EngineOptions


def add_engine_options(command: ArgumentParser) -> None:
    group = command.add_argument_group("engine options", "Give those that the engine ran with.")
    group.add_argument(
        "--param",
        metavar="NAME=VALUE",
        type=_parameter,
        action="append",
        default=[],
        help="set Nemo's parameter $NAME",
    )
    group.add_argument(
        "-M",
        "--macro",
        metavar="'NAME[=VALUE] ...'",
        action="append",
        default=[],
        help="define macros for Souffle's preprocessor",
    )
    group.add_argument(
        "-I",
        "--include-dir",
        metavar="DIR",
        action="append",
        default=[],
        help="look here for the files that a Souffle program includes",
    )
    group.add_argument(
        "--word-size", type=int, choices=(32, 64), help="the bits of Souffle's numbers (default: either)"
    )


def options_of(arguments: Namespace) -> EngineOptions:
    definitions = (_unescaped(word).partition("=") for given in arguments.macro for word in given.split())
    return EngineOptions(
        parameters=dict(arguments.param),
        macros={name: value if equals else "1" for name, equals, value in definitions},
        include=tuple(arguments.include_dir),
        word_size=arguments.word_size,
    )


def _unescaped(definition: str) -> str:
    """Soufflé hands a definition to a shell, so a symbol is `\\"a\\"` or `'"a"'`. Plain quotes stay too."""
    return re.sub(r"""\\(.)|'([^']*)'""", lambda found: found[1] or found[2], definition)


def _parameter(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise ArgumentTypeError(f"`{text}` is not of the form NAME=VALUE")
    return name.strip().removeprefix("$"), value
