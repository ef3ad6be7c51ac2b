"""From rows with repeats, kinds of event and weights to the core's `EventLog`."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.event_log import EventLog, LogCoding
from ..core.numerics.arrays import Array
from ..support.messages import shown, some, warn
from .ids import id_key, id_list
from .interactions import Interactions
from .rating_data import RatingData, Scale, Triples, numbered, scale_for

# Each kind is a view of every table, so the cost grows with their number.
_MOST_KINDS = 24
_N_QUANTILES = 200


def event_name(event: Any) -> str:
    """Return the text that stands for an event. 1, 1.0 and "1" have one name."""
    return str(id_key(event))


def event_names(events: Any) -> list[str]:
    """Return the name of one event or of several."""
    return [event_name(event) for event in id_list(events)]


def coding_for(rows: Interactions, repeats: bool, target: Any) -> LogCoding:
    """Settle what the rows of a fit mean."""
    events: list[str] = []
    targets = [] if target is None else list(dict.fromkeys(event_names(target)))
    is_target = np.ones(len(rows.triples.values), bool)
    if targets:
        names, codes = _events_of(rows)
        found = sorted(set(names))
        if missing := [name for name in targets if name not in found]:
            raise ValueError(
                f"No row has the event {some(missing)}. The kinds of event are "
                f"{some(found, _MOST_KINDS)}; give one or more of them as target."
            )
        if len(found) > _MOST_KINDS:
            raise ValueError(
                f"The event column has {len(found):,} kinds, such as {some(found)}, and the most "
                f"is {_MOST_KINDS}. Merge the rare ones, or leave their rows out."
            )
        events = [*targets, *(name for name in found if name not in targets)]
        is_target = np.isin(names, targets)[codes]
    ratings = rows.triples.values[is_target]
    are_alike = len(ratings) > 0 and ratings.min() == ratings.max() and np.isfinite(ratings[0])
    return LogCoding(
        repeats,
        events,
        max(len(targets), 1),
        rows.has_ratings and not are_alike,
        _quantiles(rows.weights),
    )


def logged(rows: Interactions, coding: LogCoding, scale: Scale | None) -> RatingData:
    """Build the log. Only the rows of targets need ratings, if there are any."""
    triples, n_rows = rows.triples, len(rows.triples.values)
    kinds = kinds_of(rows, coding)
    is_target = (kinds >= 0) & (kinds < coding.n_targets)
    values = np.where(is_target & coding.has_ratings, triples.values, 1.0)
    if not n_rows or (coding.has_ratings and is_target.any()):  # To check them, and find the scale.
        (user_ids, user_at), (item_ids, item_at), _ = triples
        rated = Triples(
            (user_ids, user_at[is_target]), (item_ids, item_at[is_target]), values[is_target]
        )
        scale = scale_for(rated, scale)
    (user_index, users), (item_index, items) = numbered(triples.users), numbered(triples.items)
    weights = np.full(n_rows, np.nan) if rows.weights is None else rows.weights
    in_file_order = EventLog(
        np.array([0, n_rows], np.int32),
        items.astype(np.int32),
        values,
        len(item_index),
        rows.times,
        kinds=kinds,
        weights=coding.weight_ranks(weights),
        coding=coding,
    )
    log = in_file_order.sorted_by(users, len(user_index))
    return RatingData(
        user_index,
        item_index,
        log.where(log.kinds >= 0),
        scale if scale and coding.has_ratings else (1.0, 1.0),
        not coding.has_ratings,
    )


def _events_of(rows: Interactions) -> tuple[list[str], Array]:
    """Return the names in the event column, and each row's position among them."""
    if rows.events is None:
        raise ValueError(
            "target needs the kind of each row. Pass a DataFrame with an 'event' column."
        )
    codes, distinct = pd.factorize(rows.events)
    if blanks := np.count_nonzero(codes < 0):
        raise ValueError(
            f"{blanks:,} cells of column {shown(rows.events.name)} are blank. Name their event, or "
            "drop those rows."
        )
    return [event_name(event) for event in distinct.tolist()], codes


def kinds_of(rows: Interactions, coding: LogCoding) -> Array:
    """Return each row's kind, or -1 with a warning if the fit never saw it."""
    if not coding.events:
        return np.zeros(len(rows.triples.values), np.int8)
    names, codes = _events_of(rows)
    kinds = pd.Index(coding.events).get_indexer(pd.Index(names)).astype(np.int8)[codes]
    if unknown := [name for name in names if name not in coding.events]:
        warn(
            f"{np.count_nonzero(kinds < 0):,} rows are left out, as the fit never saw the event "
            f"{some(unknown)}. It saw {some(coding.events, _MOST_KINDS)}."
        )
    return kinds


def _quantiles(weights: Array | None) -> Array:
    given = np.zeros(0) if weights is None else weights[np.isfinite(weights)]
    if not len(given) or given.min() == given.max():
        return np.zeros(0)
    return np.quantile(given, (np.arange(_N_QUANTILES) + 0.5) / _N_QUANTILES, method="nearest")
