"""Bringing each user's rows of a Dask DataFrame into one partition, and a model to the workers."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from ...core.numerics.arrays import Array
from ...data.ids import id_key
from ...support.messages import optional

# Columns of our own: a hash of the user, and where the row stood.
KEY, PLACE = "_user_key", "_place"
_ROWS_PER_PARTITION_BITS = 40


def user_keys(users: "pd.Series[Any]") -> Array:
    """Return a hash of each id, the same on every worker and for 1 and "1"."""
    codes, distinct = pd.factorize(users, use_na_sentinel=False)
    texts = np.array([str(id_key(raw)) for raw in distinct.tolist()], object)
    return (pd.util.hash_array(texts) >> np.uint64(1)).astype(np.int64)[codes]


def keyed(rows: Any, roles: dict[Any, str]) -> Any:
    """Keep these columns under the names of their roles, and add our own."""
    named = rows[list(roles)].rename(columns=roles)
    meta = _with_key(named._meta, {"number": 0})
    return named.map_partitions(_with_key, meta=meta)


def by_user(rows: Any, npartitions: int | None = None) -> Any:
    """Shuffle keyed rows, so that no user is in two partitions."""
    return rows.shuffle(KEY, ignore_index=True, npartitions=npartitions or rows.npartitions)


def in_order(part: pd.DataFrame) -> pd.DataFrame:
    """Undo the shuffle within a partition, as the last of repeated ratings counts."""
    return part.sort_values(PLACE).drop(columns=[KEY, PLACE])


def shared(estimator: Any) -> Any:
    """Return a handle to the estimator as it is now, which each worker receives once."""
    snapshot = copy.copy(estimator)
    snapshot.verbose = False
    dask = dask_module()
    try:
        client = optional("distributed", "dask", "A cluster").get_client()
    except (ImportError, ValueError):
        return dask.delayed(snapshot, traverse=False, pure=False)
    return dask.delayed(client.scatter(snapshot, broadcast=True, hash=False), pure=False)


def _with_key(part: pd.DataFrame, partition_info: dict[str, Any] | None = None) -> pd.DataFrame:
    first = (partition_info or {}).get("number", 0) << _ROWS_PER_PARTITION_BITS
    # Partitions may each have categories of their own.
    plain = {
        name: column.astype(column.cat.categories.dtype)
        for name, column in part.items()
        if isinstance(column.dtype, pd.CategoricalDtype)
    }
    return part.assign(
        **plain,
        **{KEY: user_keys(part["user"]), PLACE: first + np.arange(len(part), dtype=np.int64)},
    )


def dask_module(name: str = "dask") -> Any:
    """Import Dask or a part of it, or name the extra that brings it."""
    return optional(name, "dask", "A Dask DataFrame")
