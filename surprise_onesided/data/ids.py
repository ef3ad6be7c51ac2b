"""Finding users and items by raw id, whatever type it comes in."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from ..core.scorer import UNKNOWN
from ..support.caching import cached_property
from ..support.messages import shown
from .frames import as_pandas

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_DRESSED_INTEGER = re.compile(r"([0-9]{1,99})(\.0+)?")


def id_key(raw: Any) -> Any:
    """Return one key for 1, "1", 1.0 and their NumPy kin. "01" has a key of its own."""
    if isinstance(raw, str):
        return int(raw) if _PLAIN_INTEGER.fullmatch(raw) else raw
    if isinstance(raw, float | np.floating):
        return int(raw) if float(raw).is_integer() else str(raw)
    return raw


def plain_ids(ids: Iterable[Any], what: str) -> list[Any]:
    """Return the ids as Python objects, refusing those that identify nothing."""
    listed = listed_ids(ids, what)
    if set(map(type, listed)) <= {int, str}:
        return listed
    for raw in listed:
        if not pd.api.types.is_hashable(raw) or pd.isna(raw) is True:
            raise ValueError(f"{shown(raw)} cannot be {what} id. Drop that row or give it an id.")
        if isinstance(raw, float | np.floating):
            _check_digits(raw, what)
    return [raw.item() if isinstance(raw, np.generic) else raw for raw in listed]


def id_list(ids: Any, index: "IdIndex | None" = None) -> list[Any]:
    """Take one id or many, and return a list. A tuple that is an id in `index` is one id."""
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
        return [ids]
    if isinstance(ids, tuple) and index is not None and index.is_one_id(ids):
        return [ids]
    if (frame := as_pandas(ids)) is not None:
        if frame.shape[1] != 1:
            raise TypeError(f"Ids cannot be a table of {frame.shape[1]} columns. Pass one column.")
        ids = frame.iloc[:, 0]
    listed = listed_ids(ids, "an")
    if listed and isinstance(listed[0], list):
        raise TypeError("Ids must come as a flat list, not as a list of lists. Flatten them.")
    return listed


def id_pairs(
    users: Any, items: Any, user_index: "IdIndex", item_index: "IdIndex"
) -> tuple[list[Any], list[Any]]:
    """Return two lists of one length, of which either may be given as a single id."""
    users, items = id_list(users, user_index), id_list(items, item_index)
    if len(users) != len(items) and 1 not in (len(users), len(items)):
        raise ValueError(
            f"There are {len(users):,} users for {len(items):,} items. Give one user per item."
        )
    return users * len(items) if len(users) == 1 else users, items * len(users) if len(
        items
    ) == 1 else items


def id_codes(ids: list[Any]) -> Array:
    """Number the ids in order of first appearance, with one number for 1 and "1"."""
    codes, distinct = pd.factorize(pd.Series(ids, dtype=object), use_na_sentinel=False)
    return IdIndex.of(distinct.tolist())[1][codes]


def listed_ids(ids: Any, what: str) -> list[Any]:
    """Return a list, unless the ids are floats too narrow to keep whole numbers apart."""
    if hasattr(ids, "to_numpy") and "float" in str(getattr(ids, "dtype", "")).lower():
        ids = ids.to_numpy()
    if isinstance(ids, np.ndarray) and ids.dtype.kind == "f" and ids.size:
        _check_digits(np.nan_to_num(np.abs(ids)).max(), what)
    listed = ids.tolist() if hasattr(ids, "tolist") else list(ids)
    return listed if isinstance(listed, list) else [listed]


def _check_digits(raw: Any, what: str) -> None:
    limits = np.finfo(type(raw))
    if abs(float(raw)) >= 2 ** (limits.nmant + 1):
        raise ValueError(
            f"{float(raw)!r} has lost digits as a {limits.dtype}, so it cannot be {what} id. "
            "Read the ids as text or as integers."
        )


@dataclass(frozen=True)
class IdIndex:
    """The position of each raw id.

    A number has lost any leading zeros, so 7 also finds "007", and "007" finds 7, unless
    something matches better. The texts "007" and "7" never find each other.
    """

    raw: list[Any]

    @classmethod
    def of(cls, ids: list[Any]) -> tuple[Self, Array]:
        """Index the distinct ids in order of first appearance; also return each one's position."""
        first: dict[Any, int] = {}
        positions = np.array([first.setdefault(id_key(raw), len(first)) for raw in ids], np.int64)
        return cls([ids[k] for k in np.unique(positions, return_index=True)[1]]), positions

    def __len__(self) -> int:
        return len(self.raw)

    def position(self, raw: Any) -> int:
        exact = self._exact
        position = exact.get(raw)
        if position is None:
            position = exact.get(id_key(raw))
        return self._loose_position(raw) if position is None else position

    def positions(self, ids: list[Any]) -> Array:
        positions = np.array([self._exact.get(raw, UNKNOWN) for raw in ids], np.int64)
        for k in np.flatnonzero(positions == UNKNOWN):
            positions[k] = self.position(ids[k])
        return positions

    def position_of_text(self, text: str) -> int:
        """Find an id of any type from its `str`, which is all that Surprise passes on."""
        position = self.position(text)
        return self._by_text.get(text, UNKNOWN) if position == UNKNOWN else position

    def is_one_id(self, ids: tuple[Any, ...]) -> bool:
        """Whether a tuple is meant as one id, as it is when it or all our ids are tuples."""
        if not pd.api.types.is_hashable(ids) or not ids:
            return False
        return ids in self._exact or (
            not isinstance(ids[0], tuple)
            and bool(self.raw)
            and all(isinstance(raw, tuple) for raw in self.raw)
        )

    def matches(self, ids: list[Any]) -> Array:
        """Like `positions` for distinct ids, but no two of them find the same position."""
        positions = self.positions(ids)
        claims = Counter(positions.tolist())
        for k, position in enumerate(positions.tolist()):
            if position != UNKNOWN and claims[position] > 1 and id_key(ids[k]) not in self._exact:
                positions[k] = UNKNOWN
        return positions

    def including(self, ids: list[Any]) -> tuple["IdIndex", Array]:
        """Return an index that also has the distinct `ids`, and their positions in it."""
        positions = self.matches(ids)
        new = np.flatnonzero(positions == UNKNOWN)
        if not len(new):
            return self, positions
        positions[new] = len(self) + np.arange(len(new))
        added = self._in_our_type([ids[k] for k in new])
        grown = IdIndex(self.raw + added)
        grown.__dict__["_exact"] = self._exact | _keys(added, len(self))
        return grown, positions

    def take(self, positions: Array) -> list[Any]:
        return [self.raw[position] for position in positions.tolist()]

    @cached_property
    def _exact(self) -> dict[Any, int]:
        return _keys(self.raw, 0)

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {str(raw): k for k, raw in enumerate(self.raw) if not isinstance(raw, int | str)}

    @cached_property
    def _dressed(self) -> dict[int, int]:
        """The texts such as "007" by their number; UNKNOWN where several share one."""
        found: dict[int, int] = {}
        for position, raw in enumerate(self.raw):
            if (
                isinstance(raw, str)
                and (match := _DRESSED_INTEGER.fullmatch(raw))
                and str(int(match[1])) != raw
            ):
                found[int(match[1])] = UNKNOWN if int(match[1]) in found else position
        return found

    def _loose_position(self, raw: Any) -> int:
        if not isinstance(raw, str):
            return self._dressed.get(raw, UNKNOWN)
        match = _DRESSED_INTEGER.fullmatch(raw)
        position = self._exact.get(int(match[1])) if match else None
        return UNKNOWN if position is None or isinstance(self.raw[position], str) else position

    def _in_our_type(self, ids: list[Any]) -> list[Any]:
        """Convert new ids, so that results do not mix 1 and "2"."""
        types, keys = set(map(type, self.raw)), [id_key(raw) for raw in ids]
        if types == {int}:
            return [
                key if isinstance(key, int) else raw for key, raw in zip(keys, ids, strict=True)
            ]
        # As text, a number could no longer be found with its leading zeros.
        if types == {str} and not all(isinstance(raw, str) for raw in ids) and not self._dressed:
            return [
                str(key) if isinstance(key, int) else raw
                for key, raw in zip(keys, ids, strict=True)
            ]
        return ids


def _keys(ids: list[Any], first: int) -> dict[Any, int]:
    positions = range(first, first + len(ids))
    keys = dict(zip(ids, positions, strict=True))
    keys.update(zip(map(id_key, ids), positions, strict=True))
    return keys
