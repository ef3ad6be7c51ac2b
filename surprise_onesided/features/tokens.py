"""The categories, tags or words of a column's cells, read once for planning and for encoding."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.numerics.arrays import Array
from ..data import cells

_END = "\n"
_WORD_OR_END = re.compile(rf"\w\w+|{_END}")


@dataclass(frozen=True)
class Tokens:
    """The `distinct` tokens, and a matrix of rows × tokens with 1 where a row has the token."""

    distinct: Array
    matrix: sparse.csr_array

    @classmethod
    def of_categories(cls, texts: list[str]) -> Self:
        """Take each text as one token, whatever its case."""
        return cls._tidied(texts, np.arange(len(texts) + 1), str.casefold)

    @classmethod
    def of_tags(cls, column: list[Any], separator: str) -> Self:
        """Split each distinct cell into lower-case tags."""
        keys = [tuple(cell) if isinstance(cell, list) else cell for cell in column]
        row_of = {key: row for row, key in enumerate(dict.fromkeys(keys))}
        parts = [() if key is None else cells.tag_parts(key, separator) for key in row_of]
        starts = np.cumsum([0, *map(len, parts)])
        found = cls._tidied(map(str, chain.from_iterable(parts)), starts, cells.tidy_tag)
        return cls(found.distinct, found.matrix[[row_of[key] for key in keys]])

    @classmethod
    def of_words(cls, texts: list[str]) -> Self:
        """Find the lower-case words of two or more characters."""
        whole = _END.join([*texts, ""])
        if whole.count(_END) > len(texts):
            whole = _END.join([*(text.replace(_END, " ") for text in texts), ""])
        codes, distinct = _factorised(_WORD_OR_END.findall(whole.casefold()))
        is_word = distinct != _END
        starts = np.append(0, np.flatnonzero(~is_word[codes]) + 1)
        return cls._keeping(codes, starts, distinct, is_word)

    @classmethod
    def _tidied(cls, texts: Iterable[str], starts: Array, tidy: Callable[[str], str]) -> Self:
        """Tidy each distinct text once. Those that are then empty are no tokens."""
        codes, raw = _factorised(texts)
        tidy_codes, distinct = _factorised(map(tidy, raw))
        return cls._keeping(tidy_codes[codes], starts, distinct, distinct != "")

    @classmethod
    def _keeping(cls, codes: Array, starts: Array, distinct: Array, kept: Array) -> Self:
        shape = len(starts) - 1, len(distinct)
        matrix = sparse.csr_array((np.ones(len(codes), bool), codes, starts), shape=shape)
        # Transposing twice sorts the rows in linear time, and then repeats stand together.
        by_token = matrix.tocsc()[:, kept]
        by_token.sum_duplicates()
        return cls(distinct[kept], by_token.tocsr())


def _factorised(texts: Iterable[str]) -> tuple[Array, Array]:
    return pd.factorize(np.fromiter(texts, object))
