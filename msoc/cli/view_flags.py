"""The flags that say how much of a proof to show."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TypedDict

from msoc.formats.drawing.view import View
from msoc.formats.names import format_for


class ViewKeywords(TypedDict):
    hide: tuple[str, ...]
    depth: int | None
    bindings: bool


def add_view_flags(command: ArgumentParser) -> None:
    group = command.add_argument_group("what to show", "For the formats text, dot and html.")
    group.add_argument(
        "--hide",
        metavar="NAME",
        action="append",
        default=[],
        help="show the facts of this predicate or rule without their subproofs; may be repeated",
    )
    group.add_argument("--depth", metavar="N", type=_depth, help="stop N steps below the root")
    group.add_argument("--bindings", action="store_true", help="show the values of each step's variables")


def view_of(arguments: Namespace) -> ViewKeywords:
    """Keywords for `write`. A format that cannot show them is refused now, rather than after long work."""
    view = View.of(arguments.hide, arguments.depth, arguments.bindings)
    if format := arguments.to or (arguments.out and format_for(arguments.out)):
        view.require_shown_by(format)
    return {"hide": view.hide, "depth": view.depth, "bindings": view.bindings}


def _depth(text: str) -> int:
    if not text.isdecimal() or len(text) > 18:
        raise ArgumentTypeError(f"`{text}` is not a whole number from 0 up")
    return int(text)
