import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msoc.kernels.interning import Full
from msoc.kernels.symbols import Symbols, new_texts, number_texts

TEXTS = st.lists(st.text("a\0é\ud800", max_size=18) | st.text(max_size=4), max_size=20)


@given(TEXTS, TEXTS)
def test_symbols_are_numbered_in_order_of_first_appearance(first, more):
    old, new = list(dict.fromkeys(first)), list(dict.fromkeys(first + more))
    symbols = Symbols.of(first)
    extended, numbers = symbols.extended(more)
    assert list(extended) == new
    assert [extended[number] for number in numbers] == more
    assert list(symbols) == old
    assert symbols.find(new).tolist() == [*range(len(old))] + [-1] * (len(new) - len(old))
    assert (extended is symbols) == (old == new) == symbols.starts_with(extended)
    assert extended.starts_with(symbols)


@given(st.lists(TEXTS, min_size=1, max_size=3))
def test_a_union_has_each_text_once(parts):
    union, numbers = Symbols.union([Symbols.of(part) for part in parts])
    assert sorted(union) == sorted({text for part in parts for text in part})
    for part, new in zip(parts, numbers, strict=True):
        assert [union[new[old]] for old in range(len(set(part)))] == list(dict.fromkeys(part))


def test_a_table_keeps_its_texts_as_it_grows_and_is_pickled():
    texts = [f"<http://example.org/{number}>" for number in range(40_000)]
    symbols = pickle.loads(pickle.dumps(Symbols.of(texts[:700])))
    for end in (701, 5_000, 40_000):
        symbols, _ = symbols.extended(texts[:end])
    assert symbols.find(texts).tolist() == list(range(40_000))


@pytest.mark.parametrize(("count", "length"), [(1, 9), (9, 3)])
def test_a_table_without_room_says_so(count, length):
    texts = Symbols.of(["ab", "cd"])
    with pytest.raises(Full):
        number_texts(new_texts(count, length), texts.text, texts.start, add=True)
    assert np.array_equal(number_texts(new_texts(2, 4), texts.text, texts.start, add=True), [0, 1])
