"""Running pandas' parser on UTF-8 text, so that every cell stays exactly as written."""

import io
from typing import Any

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from ..core.numerics.threads import working
from .decoding import Content
from .dialect import Dialect

# Each cell's position among the distinct cells, and those.
Factorized = tuple[Array, Array]

_PIECE_BYTES = 2**23
_WORD = 8
_WIDEST = 64
# pandas' hash table is slow on packed text unless the bits are mixed.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_UNMIXER = np.uint64(pow(int(_MIXER), -1, 2**64))
_HASH_SLOTS = 2**18


def parse_text(content: Content, start: int, dialect: Dialect, width: int) -> pd.DataFrame:
    """Return every cell as a string. Columns are numbered."""
    return _parse(content[start:], dialect, width, object).reset_index(drop=True)


def parse_categories(
    content: Content, start: int, dialect: Dialect, width: int, wanted: list[int], splittable: bool
) -> dict[int, "pd.Categorical[Any]"]:
    """Return the wanted columns of a long file, without making a Python object per cell.

    Cells are read as fixed-width bytes, which compare as integers. The file is cut between
    lines for the threads, if it is `splittable` because no quoted value spans lines.
    """
    edges = [start]
    while edges[-1] < len(content) or len(edges) == 1:
        cut = content.find(b"\n", edges[-1] + _PIECE_BYTES) + 1 if splittable else 0
        edges.append(cut or len(content))

    def parse_piece(k: int) -> list[Factorized]:
        piece, size = content[edges[k] : edges[k + 1]], _WORD
        while True:
            kind: Any = f"S{size}" if size <= _WIDEST else object
            # One byte of each unwanted cell is the cheapest way to still count the fields.
            frame = _parse(
                piece,
                dialect,
                width,
                dict.fromkeys(range(width), "S1") | dict.fromkeys(wanted, kind),
            )
            columns = [np.asarray(frame[column], kind) for column in wanted]
            if kind is object or not any(
                cells.view(np.uint8)[size - 1 :: size].any() for cells in columns
            ):
                return [_factorized(cells) for cells in columns]
            size *= 2

    with working(None) as workers:
        pieces = workers.map(parse_piece, range(len(edges) - 1))
        return dict(zip(wanted, workers.map(_categories, zip(*pieces, strict=True)), strict=True))


def _parse(text: bytes, dialect: Dialect, width: int, kinds: Any) -> pd.DataFrame:
    # pandas takes the width from the first row, and would cut a longer one without an error.
    first_row = dialect.separator.join("x" * width).encode() + b"\n"
    return pd.read_csv(
        io.BytesIO(first_row + text),
        sep=dialect.separator,
        quoting=dialect.quoting,
        header=None,
        dtype=kinds,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=b" " in text,
    ).iloc[1:]


def _factorized(cells: Array) -> Factorized:
    if cells.dtype == object:
        return pd.factorize(cells)
    words = cells.view(np.uint64).reshape(len(cells), cells.itemsize // _WORD).T
    codes, mixed = pd.factorize(words[0] * _MIXER, size_hint=_HASH_SLOTS)
    distinct = (mixed * _UNMIXER)[:, None]
    for word in words[1:]:
        more, mixed = pd.factorize(word * _MIXER, size_hint=_HASH_SLOTS)
        codes, pairs = pd.factorize(codes * len(mixed) + more, size_hint=_HASH_SLOTS)
        distinct = np.column_stack(
            [distinct[pairs // len(mixed)], mixed[pairs % len(mixed)] * _UNMIXER]
        )
    return codes.astype(np.min_scalar_type(len(distinct))), distinct.view(cells.dtype).ravel()


def _categories(pieces: tuple[Factorized, ...]) -> "pd.Categorical[Any]":
    cells = [distinct for _, distinct in pieces]
    if any(part.dtype == object for part in cells):
        cells = [_texts(part) for part in cells]
    merged, distinct = _factorized(np.concatenate(cells))
    renumberings = np.split(
        merged.astype(np.min_scalar_type(-len(distinct) - 2)),
        np.cumsum([len(part) for part in cells]),
    )
    codes = np.concatenate(
        [new.take(old) for new, (old, _) in zip(renumberings, pieces, strict=False)]
    )
    return pd.Categorical.from_codes(
        codes, pd.Index(_texts(distinct), dtype=object), validate=False
    )


def _texts(cells: Array) -> Array:
    return (
        cells
        if cells.dtype == object
        else np.array([cell.decode() for cell in cells.tolist()], object)
    )
