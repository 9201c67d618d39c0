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
    follow: tuple[str, ...]
    full: bool
    prefixes: dict[str, str]
    labels: str | None
    hex: bool


def add_view_flags(command: ArgumentParser) -> None:
    group = command.add_argument_group("what to show", "For the formats text, dot and html.")
    group.add_argument(
        "--hide",
        metavar="NAME",
        action="append",
        default=[],
        help="show the facts of this predicate or rule without their subproofs; may have *, and be repeated",
    )
    group.add_argument("--depth", metavar="N", type=_depth, help="stop N steps below the root")
    group.add_argument("--bindings", action="store_true", help="show the values of each step's variables")
    group.add_argument(
        "--follow",
        metavar="VALUE",
        action="append",
        default=[],
        help="show only the steps that carry this argument of the root; may be repeated",
    )
    group.add_argument(
        "--full", action="store_true", help="fold no long recursion, and invent no short names"
    )
    group.add_argument(
        "--prefix",
        metavar="NAME=IRI",
        action="append",
        type=_prefix,
        default=[],
        help="add a prefix, for questions too; may be repeated",
    )
    group.add_argument(
        "--labels",
        metavar="NAME",
        help="show values by their labels, from a binary predicate or RDF property",
    )
    group.add_argument("--hex", action="store_true", help="show unsigned numbers in hexadecimal")


def view_of(arguments: Namespace) -> ViewKeywords:
    """Keywords for `write`. A format that cannot show them is refused now, rather than after long work."""
    keywords = ViewKeywords(
        hide=tuple(arguments.hide),
        depth=arguments.depth,
        bindings=arguments.bindings,
        follow=tuple(arguments.follow),
        full=arguments.full,
        prefixes=dict(arguments.prefix),
        labels=arguments.labels,
        hex=arguments.hex,
    )
    view = View.of(**keywords)
    if format := arguments.to or (arguments.out and format_for(arguments.out)):
        view.require_shown_by(format)
    return keywords


def _prefix(text: str) -> tuple[str, str]:
    """Also as a program would spell it: `ex:=<http://example.org/>`."""
    name, equals, start = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"`{text}` is not NAME=IRI, such as ex=http://example.org/")
    is_bracketed = start.startswith("<") and start.find(">") == len(start) - 1
    return name.removesuffix(":"), start[1:-1] if is_bracketed else start


def _depth(text: str) -> int:
    if not text.isdecimal() or len(text) > 18:
        raise ArgumentTypeError(f"`{text}` is not a whole number from 0 up")
    return int(text)
