"""Lists and estimates for a history that is a Dask DataFrame, as a lazy one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.frames import is_dask
from ...data.ids import IdIndex, id_list, id_pairs
from ..queries import ListRequest, offered_items
from .partitions import KEY, PLACE, by_user, dask_module, in_order, keyed, shared


def lazy_lists(estimator: Any, history: Any, users: Any, request: ListRequest) -> Any:
    """Return the lists of the users in `history`, or of those among them that are `users`.

    What is on offer is settled here, so that it does not depend on who shares a partition.
    """
    state, rows = estimator._layered_state, _shuffled(estimator, history)
    request = replace(
        request,
        candidates=state.items.take(offered_items(state, request)),
        exclude=request.exclude if isinstance(request.exclude, Mapping) else None,
        min_ratings=0,
    )
    wanted = None if users is None else IdIndex(id_list(users, state.users))
    meta = estimator.recommend([], 1).astype(
        {"user": rows._meta["user"].dtype, "item": _item_dtype(state.items)}
    )
    asked = dask_module().delayed(lambda: (wanted, request, meta), pure=False)()
    return rows.map_partitions(_lists, shared(estimator), asked, meta=meta)


def lazy_estimates(estimator: Any, history: Any, users: Any, items: Any, clip: bool) -> Any:
    """Return user, item and estimate for each pair. The index sorts them as they were given."""
    frames, state = dask_module("dask.dataframe"), estimator._layered_state
    if is_dask(users) or is_dask(items):
        pairs = (
            users.to_frame("user").assign(item=items)
            if is_dask(users)
            else items.to_frame("item").assign(user=users)
        )
    else:
        listed = dict(
            zip(("user", "item"), id_pairs(users, items, state.users, state.items), strict=True)
        )
        pairs = frames.from_pandas(pd.DataFrame(listed), npartitions=1)
    rows = _shuffled(estimator, history)
    pairs = by_user(keyed(pairs, {"user": "user", "item": "item"}), rows.npartitions)
    meta = (
        pairs._meta.set_index(PLACE)
        .rename_axis(None)[["user", "item"]]
        .assign(estimate=np.zeros(0))
    )
    model = shared(estimator)
    parts = [
        dask_module().delayed(_estimates)(asked, own, model, clip)
        for asked, own in zip(pairs.to_delayed(), rows.to_delayed(), strict=True)
    ]
    return frames.from_delayed(parts, meta=meta, verify_meta=False)


def _shuffled(estimator: Any, history: Any) -> Any:
    return by_user(keyed(history, estimator._roles_of(history)))


def _item_dtype(items: IdIndex) -> Any:
    types = set(map(type, items.raw))
    return np.int64 if types == {int} else "string" if types == {str} else object


def _lists(
    part: pd.DataFrame, estimator: Any, asked: tuple[IdIndex | None, ListRequest, pd.DataFrame]
) -> pd.DataFrame:
    wanted, request, meta = asked
    if wanted is not None:
        part = part[wanted.positions(part["user"].tolist()) >= 0]
    if not len(part):
        return meta
    present, exclude = part["user"].unique().tolist(), request.exclude
    if exclude:
        here = IdIndex(present)
        exclude = {user: items for user, items in exclude.items() if here.position(user) >= 0}
    lists = estimator.recommend(
        present, request.n, candidates=request.candidates, exclude=exclude, history=in_order(part)
    )
    return lists.astype(meta.dtypes.to_dict())


def _estimates(
    pairs: pd.DataFrame, history: pd.DataFrame, estimator: Any, clip: bool
) -> pd.DataFrame:
    own = history[history[KEY].isin(pairs[KEY])]
    estimates = estimator.predict_many(
        pairs["user"], pairs["item"], clip=clip, history=in_order(own)
    )
    return pairs.set_index(PLACE).rename_axis(None)[["user", "item"]].assign(estimate=estimates)
