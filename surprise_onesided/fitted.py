"""A fitted predictor together with the raw ids and the features behind its positions."""

from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from .core.model import Model
from .core.predictor import Predictor
from .core.ratings import Ratings
from .core.threads import Workers
from .data.alignment import Listing
from .data.catalogue import Catalogue
from .data.encoding import Encoding
from .data.ids import IdIndex
from .data.rating_data import RatingData, Scale
from .messages import shown, some, warn

Kind = TypeVar("Kind", bound=Predictor, covariant=True)


@dataclass(frozen=True)
class Fitted(Generic[Kind]):
    """All that a fit learns. Updates make a new one, so readers never see half of one.

    `listings` has the features that were fitted, and then each batch that was added.
    """

    users: IdIndex
    items: IdIndex
    scale: Scale
    model: Kind
    encoding: Encoding
    listings: list[Listing]

    @classmethod
    def without_features(cls, data: RatingData, model: Any) -> Self:
        return cls(data.users, data.items, data.scale, model, Encoding([], False), [])


def with_ratings(fitted: Fitted[Model], data: RatingData, workers: Workers) -> Fitted[Model]:
    users, user_at = fitted.users.including(data.users.raw)
    items, item_at = fitted.items.including(data.items.raw)
    model, unknown = fitted.model, np.arange(len(fitted.items), len(items))
    if len(unknown):
        warn(
            f"{len(unknown):,} rated items are unknown to the model, such as "
            f"{some(items.take(unknown))}. "
            "Their ratings count only toward the users' means until add_items gives them features."
        )
        catalogue = fitted.listings[0].catalogue
        first = np.arange(min(len(catalogue.ids), 1))
        layout = fitted.encoding.features(catalogue.rows(first), first, len(first))
        model = model.with_items(unknown, layout.blank(len(unknown)), workers)
    given = data.ratings
    newer = Ratings.from_triples(
        user_at[given.users], item_at[given.items], given.values, (len(users), len(items))
    )
    return replace(fitted, users=users, items=items, model=model.with_users(newer, workers))


def with_catalogue(fitted: Fitted[Model], catalogue: Catalogue, workers: Workers) -> Fitted[Model]:
    if not fitted.model.featured.any():
        raise ValueError(
            "This model was fitted without item features. Fit it with them to add items."
        )
    items, positions = fitted.items.including(catalogue.ids)
    fresh = np.ones(len(positions), bool)
    for listing in fitted.listings:
        _, rows, old_rows = np.intersect1d(positions, listing.positions, return_indices=True)
        for row, old_row in zip(rows, old_rows, strict=True):
            if fitted.model.featured[positions[row]]:
                old = listing.catalogue.cells_of(old_row)
                if old and old != catalogue.cells_of(row):
                    raise ValueError(
                        f"Item {shown(catalogue.ids[row])} already has other features. "
                        "Leave it out, or fit again to change them."
                    )
                fresh[row] = False
    rated = np.isin(positions, np.flatnonzero(fitted.model.baseline.rated)) & fresh
    if rated.any():
        warn(
            f"{rated.sum():,} items, such as {some(items.take(positions[rated]))}, were fitted "
            "without features "
            "and stay so. Fit again to use their features."
        )
    rows = np.flatnonzero(fresh & ~rated)
    if not len(rows):
        return fitted
    added = Listing(catalogue.rows(rows), positions[rows])
    features = fitted.encoding.features(added.catalogue, np.arange(len(rows)), len(rows))
    model = fitted.model.with_items(added.positions, features, workers)
    return replace(fitted, items=items, model=model, listings=[*fitted.listings, added])
