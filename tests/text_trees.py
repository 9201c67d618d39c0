"""Text output without what depends on where the rules were written."""

import re

import msoc


def without_places(text):
    return re.sub(r"(?<=\]) \S+:\d+(?::\d+)?", "", text.partition("\nRules used:")[0])


def tree(proof, **view):
    return without_places(msoc.show(proof, **view))
