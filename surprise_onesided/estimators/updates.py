"""Taking more ratings and items into a fitted state, by raw id."""

from dataclasses import replace

import numpy as np

from ..core.numerics.threads import Workers
from ..core.ratings import Ratings
from ..data.rating_data import RatingData
from ..features.alignment import AlignedCatalogue
from ..features.catalogue import Catalogue
from ..persistence.state import ModelState, ModelType
from ..support.messages import shown, some, warn


def with_ratings(
    state: ModelState[ModelType], data: RatingData, workers: Workers
) -> ModelState[ModelType]:
    """Return the state with these ratings, of new or known users."""
    users, user_at = state.users.including(data.users.raw)
    items, item_at = state.items.including(data.items.raw)
    model, unknown = state.model, np.arange(len(state.items), len(items))
    if len(unknown):
        warn(
            f"{len(unknown):,} rated items are unknown to the model, such as "
            f"{some(items.take(unknown))}. "
            "Their ratings count only toward the users' means until add_items gives them features."
        )
        model = model.with_items(unknown, state.encoder.blank(len(unknown)), workers)
    given = data.ratings
    newer = Ratings.from_triples(
        user_at[given.users], item_at[given.items], given.values, (len(users), len(items))
    )
    return replace(state, users=users, items=items, model=model.with_users(newer, workers))


def with_catalogue(
    state: ModelState[ModelType], catalogue: Catalogue, workers: Workers
) -> ModelState[ModelType]:
    """Return the state with these items, of which those with the same features are skipped."""
    if not state.model.has_features.any():
        raise ValueError(
            "This model was fitted without item features. Fit it with them to add items."
        )
    items, positions = state.items.including(catalogue.ids)
    fresh = np.ones(len(positions), bool)
    for aligned in state.catalogues:
        _, rows, old_rows = np.intersect1d(positions, aligned.positions, return_indices=True)
        for row, old_row in zip(rows, old_rows, strict=True):
            if state.model.has_features[positions[row]]:
                old = aligned.catalogue.cells_of(old_row)
                if old and old != catalogue.cells_of(row):
                    raise ValueError(
                        f"Item {shown(catalogue.ids[row])} already has other features. "
                        "Leave it out, or fit again to change them."
                    )
                fresh[row] = False
    rated = np.isin(positions, np.flatnonzero(state.model.rated_in_fit)) & fresh
    if rated.any():
        warn(
            f"{rated.sum():,} items, such as {some(items.take(positions[rated]))}, were fitted "
            "without features "
            "and stay so. Fit again to use their features."
        )
    rows = np.flatnonzero(fresh & ~rated)
    if not len(rows):
        return state
    added = AlignedCatalogue(catalogue.rows(rows), positions[rows])
    features = state.encoder.features(added.catalogue, np.arange(len(rows)), len(rows))
    model = state.model.with_items(added.positions, features, workers)
    return replace(state, items=items, model=model, catalogues=[*state.catalogues, added])
