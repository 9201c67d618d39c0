"""Soufflé's symbols are bytes, and `substr` can cut a letter in two. msoc's are text.

A byte that is no UTF-8 is spelt as a character of the private use area: 0xC3 as U+F7C3.
"""

from __future__ import annotations

_TO_PRIVATE = {0xDC00 + byte: 0xF700 + byte for byte in range(0x80, 0x100)}
_TO_SURROGATE = {private: surrogate for surrogate, private in _TO_PRIVATE.items()}


def decoded(symbol: bytes) -> str:
    try:
        return symbol.decode()
    except UnicodeDecodeError:
        return symbol.decode(errors="surrogateescape").translate(_TO_PRIVATE)


def encoded(text: str) -> bytes:
    return text.encode() if text.isascii() else text.translate(_TO_SURROGATE).encode(errors="surrogateescape")
