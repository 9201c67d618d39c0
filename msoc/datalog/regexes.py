"""Users' regular expressions, where Python reads them as the engines do and cannot take long."""

from __future__ import annotations

import re

from msoc.datalog.values import Unknown

_MAX_STEPS = 10**7
_ITEM = re.compile(
    r"""(?P<unit> [^\\\[\](){}*+?|^$] | \\[dDsSwWnrt] | \\[^\w<>]
                | \[\^?(?: [^\\\[\]&~|-] | -(?!-) | \\[dsw\W] )++\] )
      | (?P<repeat> (?:[*+]|\{[0-9]{1,3}(?:,[0-9]{0,3})?\}) \?? )
      | (?P<choice> \| | \?\?? )
      | \((?:\?:)? | [)^$] | \\b""",
    re.VERBOSE,
)


def matches(pattern: str, text: str, *, whole: bool) -> bool:
    """Raises `Unknown` for syntax on which the libraries differ, and where backtracking might explode."""
    if "\n" in text or "\r" in text or len(pattern) > 1000:
        raise Unknown
    steps, position, previous = len(text) + 1, 0, None
    while position < len(pattern):
        item = _ITEM.match(pattern, position)
        if not item or (item.lastgroup == "repeat" and previous != "unit"):
            raise Unknown
        steps *= {"repeat": len(text) + 1, "choice": 2}.get(item.lastgroup or "", 1)
        position, previous = item.end(), item.lastgroup
    if steps > _MAX_STEPS:
        raise Unknown
    try:
        return bool((re.fullmatch if whole else re.search)(pattern, text))
    except (re.error, RecursionError):
        raise Unknown from None
