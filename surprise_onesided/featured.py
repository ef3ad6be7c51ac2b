"""The part of an algorithm that takes item features."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .contract import Algorithm
from .core.features import Features
from .core.ratings import Ratings
from .core.threads import Workers
from .data.alignment import align, encode
from .data.catalogue import check_form
from .data.encoding_fit import check_types
from .data.rating_data import RatingData
from .fitted import Fitted, Kind

_AS_FITTED = "fitted"


class FeatureAlgorithm(Algorithm[Kind]):
    """Lines the features up with the ratings and encodes them, for `_fit_arrays`."""

    item_features: Any
    id_column: str | None
    item_ids: Any
    feature_types: Mapping[Any, str] | None
    encode: bool
    _fitted_on: Any = None

    def _check(self) -> None:
        super()._check()
        check_form(self.item_features, self.id_column, self.item_ids)
        check_types(self.feature_types)

    def _fit_arrays(
        self, ratings: Ratings, features: Features, rng: np.random.Generator, workers: Workers
    ) -> Kind:
        raise NotImplementedError

    def _fit(self, data: RatingData, rng: np.random.Generator, workers: Workers) -> Fitted[Kind]:
        data, listing = align(data, self.item_features, self.id_column, self.item_ids)
        encoding, features = encode(listing, len(data.items), self.feature_types, not self.encode)
        model = self._fit_arrays(data.ratings, features, rng, workers)
        self._fitted_on = self.item_features
        return Fitted(data.users, data.items, data.scale, model, encoding, [listing])

    def _attributes(self) -> dict[str, Any]:
        attributes = super()._attributes()
        attributes.pop("_fitted_on", None)
        if self._fitted and self.item_features is self._fitted_on:
            attributes |= self._features_as_fitted()
        return attributes

    def _features_as_fitted(self) -> dict[str, Any]:
        """Return options that point to the fitted state's copy, which needs no pandas."""
        features = _AS_FITTED if self._state.listings[0].catalogue.ids else None
        return {"item_features": features, "id_column": None, "item_ids": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._fitted and isinstance(self.item_features, str):
            self.item_features = self._fitted_on = self._fitted.listings[0].catalogue


def require_features(ratings: Ratings, features: Features, who: str) -> None:
    if not (features.n_inputs and features.present[ratings.items].any()):
        raise ValueError(
            f"{who} needs features that tell the rated items apart. Use OneSided's boosted mode "
            "without them."
        )
