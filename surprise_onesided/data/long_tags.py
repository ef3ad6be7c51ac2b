"""Gathering a table with a row per item and tag, such as MovieLens's tags.csv."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from . import cells
from .names import plain, usual_columns

_TAG_NAME = re.compile(r"(tag|genre|keyword|category|categorie|label|topic|subject)s?(id|name)?")
# Without such a name, repeats must be the rule to be more than a fault.
_USUAL_REPEATS = 1 / 3


def gather_tags(table: pd.DataFrame, id_numbers: Array) -> tuple[pd.DataFrame, Array] | None:
    """Return one row per id with the tags as a list, and each one's first row in `table`.

    `id_numbers` numbers the rows' ids. The result is None unless the rows of an id differ in the
    tag alone, or also in who gave it and when, which is dropped.
    """
    _, firsts, group_of = np.unique(id_numbers, return_index=True, return_inverse=True)
    if len(firsts) == len(id_numbers):
        return None
    names = list(table.columns)
    named = [name for name in names if _TAG_NAME.fullmatch(plain(name))]
    about_tagging = [name for role in ("user", "timestamp") for name in usual_columns(names, role)]
    texts = table.drop(columns=about_tagging if named else []).astype(object).map(_text)
    varying = [name for name, column in texts.items() if _varies(column, firsts[group_of])]
    if len(varying) != 1:
        return None
    tags = texts[varying[0]]
    if varying[0] not in named or len(texts.columns) > 1:
        is_words = not all(map(cells.is_number, tags.dropna().head(100)))
        repeats_are_usual = len(firsts) <= (1 - _USUAL_REPEATS) * len(id_numbers)
        recurs = (
            pd.DataFrame({"id": id_numbers, "tag": tags.to_numpy()})
            .drop_duplicates()["tag"]
            .duplicated()
            .any()
        )
        if not (
            repeats_are_usual and recurs and (varying[0] in named or (len(names) == 1 and is_words))
        ):
            return None
    lists: list[dict[str, None]] = [{} for _ in firsts]
    for group, tag in zip(group_of.tolist(), tags.tolist(), strict=True):
        if isinstance(tag, str):
            lists[group][tag] = None
    order = np.argsort(firsts)
    gathered = table[texts.columns].iloc[firsts[order]].copy()
    gathered[varying[0]] = pd.Series(
        [list(lists[group]) or None for group in order], dtype=object
    ).to_numpy()
    return gathered, firsts[order]


def _text(cell: Any) -> str | None:
    if pd.isna(cell) is True:
        return None
    text = (cells.label(cell) if isinstance(cell, float) else str(cell)).strip()
    return None if text.casefold() in cells.NO_FEATURE else text


def _varies(column: "pd.Series[Any]", first_rows: Array) -> bool:
    codes = pd.factorize(column)[0]
    return bool((codes != codes[first_rows]).any())
