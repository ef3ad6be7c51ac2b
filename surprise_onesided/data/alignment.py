"""Lining item features up with the ratings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.features import Features
from ..garbage import collector_paused
from ..messages import some, warn
from .catalogue import Catalogue, catalogue_of
from .encoding import Encoding
from .encoding_fit import fit_encoding
from .ids import IdIndex
from .rating_data import RatingData

NO_CATALOGUE = Catalogue([], {}, [])


@dataclass(frozen=True)
class Listing:
    """A catalogue, and the position of each of its rows among the model's items."""

    catalogue: Catalogue
    positions: Array


def align(
    data: RatingData, item_features: Any, id_column: str | None, item_ids: Any
) -> tuple[RatingData, Listing]:
    """Return the data with the unrated items added after the rated ones, and their listing."""
    if item_features is None:
        return data, Listing(NO_CATALOGUE, np.zeros(0, np.int64))
    catalogue = catalogue_of(item_features, id_column, item_ids, data.items)
    items, positions = data.items.including(catalogue.ids)
    _check_overlap(data.items, catalogue, positions)
    ratings = replace(data.ratings, n_items=len(items))
    return replace(data, items=items, ratings=ratings), Listing(catalogue, positions)


def encode(
    listing: Listing, n_items: int, types: Mapping[Any, str] | None, untouched: bool
) -> tuple[Encoding, Features]:
    has_rows = bool(listing.catalogue.ids)
    with collector_paused():
        encoding = (
            fit_encoding(listing.catalogue, types, untouched) if has_rows else Encoding([], False)
        )
        features = encoding.features(listing.catalogue, listing.positions, n_items)
    if has_rows and not features.n_inputs:
        reasons = [f"{plan.name}: {plan.note}" for plan in encoding.plans]
        warn(
            f"No column of the item features tells items apart ({some(reasons)}). See "
            "feature_types."
        )
    return encoding, features


def _check_overlap(rated: IdIndex, catalogue: Catalogue, positions: Array) -> None:
    bare = np.setdiff1d(np.arange(len(rated)), positions)
    if len(bare) == len(rated):
        raise ValueError(
            f"No rated item has features. The ratings have ids such as {some(rated.raw)}, and the "
            f"features {some(catalogue.ids)}. Index the features by item id, or pass id_column."
        )
    if len(bare):
        warn(
            f"{len(bare):,} of {len(rated):,} rated items have no features, such as "
            f"{some(rated.take(bare))}. They are predicted from their ratings alone."
        )
