"""Fitting on a sample of whole users, and correcting the item side with all the others."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ...core.numerics.arrays import Array
from ...core.numerics.threads import working
from ...core.ratings import Ratings
from ...data.rating_data import Scale
from ...support.checks import check, whole
from ..updates import including_items
from .partitions import KEY, by_user, dask_module, in_order, keyed, shared

# Users are drawn by the leading bits of their key.
_BUCKET_BITS = 20
# Up to this share of the budget goes to users who rated items that the others lack.
_RARE_ITEM_SHARE = 0.2
_SUMMED_AT_ONCE = 4


def fit_within(
    budget: int,
    rows: Any,
    roles: dict[Any, str],
    scale: Scale | None,
    fit: Callable[[pd.DataFrame, Scale | None], Any],
) -> Any:
    """Return the state for all `rows`. `fit` takes a DataFrame, and returns a fitted estimator."""
    check("budget", budget, whole(1))
    dask, rows = dask_module(), keyed(rows, roles)
    buckets, first_raters, seen = _tree(
        dask, [dask.delayed(_survey)(part) for part in rows.to_delayed()], _joined_surveys
    ).compute()
    if buckets.sum() <= budget:
        return fit(in_order(rows.compute()), scale)._layered_state

    sample = _sample(rows, budget, buckets, first_raters)
    estimator = fit(in_order(sample), seen if scale is None else scale)
    state = estimator._layered_state
    unknown = first_raters.index[state.items.positions(first_raters.index.tolist()) < 0]
    with working(estimator.n_jobs) as workers:
        state = estimator._current = including_items(state, unknown.tolist(), workers)[0]
    model, sampled = shared(estimator), dask.delayed(np.unique(sample[KEY]), pure=False)
    sums = [dask.delayed(_sums)(part, model, sampled) for part in by_user(rows).to_delayed()]
    counts, *totals = _tree(dask, sums, _added).compute()
    with working(estimator.n_jobs):
        return replace(
            state, model=state.model.refined(totals), item_counts=state.item_counts + counts
        )


def _survey(part: pd.DataFrame) -> tuple[Array, "pd.Series[int]", Scale | None]:
    """Return the rows per bucket of users, each item's lowest user key, and the ratings' range."""
    buckets = np.bincount(
        part[KEY].to_numpy() >> (63 - _BUCKET_BITS), minlength=2**_BUCKET_BITS
    ).astype(np.int64)
    scale = (
        (float(part["rating"].min()), float(part["rating"].max()))
        if "rating" in part and len(part)
        else None
    )
    return buckets, part.groupby("item", sort=False)[KEY].min(), scale


def _joined_surveys(*surveys: Any) -> tuple[Array, "pd.Series[int]", Scale | None]:
    buckets, raters, scales = zip(*surveys, strict=True)
    ends = [end for scale in filter(None, scales) for end in scale]
    return (
        np.sum(buckets, axis=0),
        pd.concat(raters).groupby(level=0, sort=False).min(),
        (min(ends), max(ends)) if ends else None,
    )


def _sample(rows: Any, budget: int, buckets: Array, first_raters: "pd.Series[int]") -> pd.DataFrame:
    """Draw whole users, and for rarely rated items one rater each, up to `budget` rows."""
    before = np.cumsum(buckets)
    limit, core_limit = (
        min(
            (int(np.searchsorted(before, share * budget, side="right")) + 1) << (63 - _BUCKET_BITS),
            2**63 - 1,
        )
        for share in (1, 1 - _RARE_ITEM_SHARE)
    )
    raters = np.unique(first_raters[first_raters >= core_limit])
    rows_per_user = before[-1] / np.count_nonzero(buckets)  # Too many if buckets are shared.
    raters = raters[: int(_RARE_ITEM_SHARE * budget / rows_per_user) + 1]
    drawn = rows.map_partitions(_drawn, limit, raters, meta=rows._meta).compute()
    sizes = drawn[KEY].value_counts().sort_index()
    is_spare = (sizes.index >= core_limit).astype(int) * (2 - sizes.index.isin(raters))
    sizes = sizes.iloc[np.argsort(is_spare, kind="stable")]
    kept = sizes.index[sizes.cumsum() <= budget]
    if not len(kept):
        raise ValueError(f"A budget of {budget:,} ratings holds no whole user. Raise it.")
    return drawn[drawn[KEY].isin(kept)]


def _drawn(part: pd.DataFrame, limit: int, raters: Array) -> pd.DataFrame:
    return part[(part[KEY] < limit) | part[KEY].isin(raters)]


def _sums(part: pd.DataFrame, estimator: Any, sampled: Array) -> list[Array] | None:
    """Return the item counts and the model's sums, for a partition's users outside the sample."""
    part = part[~part[KEY].isin(sampled)]
    if not len(part):
        return None
    state, data = estimator._layered_state, estimator._later_ratings(in_order(part))
    given, items = data.ratings, state.items.positions(list(data.items.raw))
    rows = Ratings.from_triples(
        given.users, items[given.items], given.values, (given.n_users, len(state.items))
    )
    with working(estimator.n_jobs) as workers:
        return [rows.item_counts, *state.model.sums_for_refining(rows, workers)]


def _added(*sums: list[Array] | None) -> list[Array] | None:
    return [reduce(np.add, arrays) for arrays in zip(*filter(None, sums), strict=True)] or None


def _tree(dask: Any, results: list[Any], join: Callable[..., Any]) -> Any:
    """Join lazy results a few at a time, so that no worker holds many."""
    while len(results) > 1:
        results = [
            dask.delayed(join)(*results[k : k + _SUMMED_AT_ONCE])
            for k in range(0, len(results), _SUMMED_AT_ONCE)
        ]
    return results[0]
