"""Columns of a few words, such as genotypes, read many at a time and kept as bytes."""

import sys
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.labels import is_missing
from fkrfe._words import number_words

MOST_WORDS = 64
MISSING = 255  # as a byte


class Words(NamedTuple):
    """Some columns of text or of unordered categories, with one vocabulary."""

    codes: NDArray[np.uint8]  # (k, n): places in the vocabulary
    vocabulary: list[str | None]
    categorical: bool

    def by_first_appearance(self) -> Iterator[tuple[Hashable, ...]]:
        """Tell for each column in which order it shows which words."""
        n, words = self.codes.shape[1], range(len(self.vocabulary))
        is_word = (self.codes == word for word in words)
        firsts = np.transpose([np.where(w.any(1), w.argmax(1), n) for w in is_word])
        orders, counts = np.argsort(firsts, axis=1), (firsts < n).sum(axis=1)
        for order, count in zip(orders.tolist(), counts.tolist(), strict=True):
            yield self.categorical, *(self.vocabulary[word] for word in order[:count])


def from_lists(columns: Sequence[list[Any]], categorical: bool = False) -> Words | None:
    """Return None for anything but a few words."""
    codes = np.empty((len(columns), len(columns[0])), np.uint8)
    places: dict[str, int] = {}
    for column, out in zip(columns, codes, strict=True):
        if not number_words(column, places, _is_blank, MOST_WORDS, out):
            return None
    return _checked(np.minimum(codes, len(places)), places, len(columns), categorical)


def from_arrow(arrays: Sequence[Any]) -> Words | None:
    pyarrow = sys.modules["pyarrow"]
    types = {array.type for array in arrays}
    if types not in ({pyarrow.string()}, {pyarrow.large_string()}):
        return None
    whole = pyarrow.chunked_array([part for array in arrays for part in array.chunks])
    coded = whole.combine_chunks().dictionary_encode()
    if (count := len(coded.dictionary)) > MOST_WORDS:
        return None
    codes = coded.indices.fill_null(count).to_numpy()
    return _checked(codes, coded.dictionary.to_pylist(), len(arrays), False)


def from_categoricals(arrays: Sequence[Any]) -> Words | None:
    """Take pandas' unordered categories."""
    places: dict[Any, int] = {}
    codes = np.empty((len(arrays), len(arrays[0])), np.uint8)
    for out, array in zip(codes, arrays, strict=True):
        own = [places.setdefault(w, len(places)) for w in array.categories.tolist()]
        if array.ordered or len(places) > MOST_WORDS:
            return None
        out[:] = np.array([*own, MISSING], np.uint8)[array.codes]
    return _checked(np.minimum(codes, len(places)), places, len(arrays), True)


def _checked(
    codes: NDArray[Any], words: Iterable[Any], n_columns: int, categorical: bool
) -> Words | None:
    """The code after the last word is that of a missing value."""
    if any(type(word) is not str for word in words):
        return None
    codes = codes.astype(np.uint8).reshape(n_columns, -1)
    return Words(codes, [*words, None], categorical)


def _is_blank(label: Any) -> bool:
    kinds = "NoneType", "float", "NAType"
    return type(label).__name__ in kinds and is_missing(label)
