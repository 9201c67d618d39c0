"""Nemo's `REGEX`, for the patterns that Rust's library and `regex` read alike."""

from __future__ import annotations

import re

from msoc.datalog.values import Unknown

_SECONDS = 1.0
"""Rust's matcher takes linear time. This one backtracks, and gives up after so long."""
_ESCAPE = r"\\(?:[dDsSwWnrt]|[pP](?:[A-Z]|\{[A-Z][A-Za-z]*+\})|[!-/:;=?@\[-^`{-~])"
_ITEM = re.compile(
    rf"""(?P<unit> [^\\\[(){{}}*+?|^$] | {_ESCAPE} | \) | \[\^?(?: [^\\\[\]&~|-] | -(?!-) | {_ESCAPE} )++\] )
      | (?P<repeat> (?:[*+?]|\{{[0-9]{{1,2}}(?:,[0-9]{{0,2}})?\}}) \?? )
      | (?P<end> \$ | \\z )
      | \A\(\?[is]{{1,2}}\) | \((?:\?:)? | [|^] | \\[bBA](?!\{{)""",
    re.VERBOSE,
)


def is_match(pattern: str, text: str) -> bool:
    """Whether the pattern occurs in the text. Raises `Unknown` for any other syntax."""
    import regex

    pieces, position, previous = [], 0, None
    while position < len(pattern):
        item = _ITEM.match(pattern, position)
        if not item or (item.lastgroup == "repeat" and previous != "unit") or position > 1000:
            raise Unknown
        pieces.append(r"\Z" if item.lastgroup == "end" else item[0])  # `$` would allow a last line break
        position, previous = item.end(), item.lastgroup
    if sum(piece[0] == "{" for piece in pieces) > 8 or (pattern.startswith("(?") and not text.isascii()):
        raise Unknown  # nested counts make a pattern huge, and the libraries fold case differently
    try:
        return bool(regex.search("".join(pieces), text, regex.V0, timeout=_SECONDS))
    except (regex.error, RecursionError, TimeoutError):
        raise Unknown from None
