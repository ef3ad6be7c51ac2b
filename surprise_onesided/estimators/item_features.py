"""The part of an estimator that takes item features."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..core.features import Features
from ..core.numerics.threads import Workers
from ..core.ratings import Ratings
from ..data.rating_data import RatingData
from ..features.alignment import align, encode
from ..features.catalogue import check_form
from ..features.encoder_fit import check_types
from ..state import ModelState, ModelType
from .base import Estimator

# Saved in place of `item_features`, which the state has a copy of.
IN_STATE = "fitted"


class FeatureEstimator(Estimator[ModelType]):
    """Lines the features up with the ratings and encodes them, for `_fit_arrays`."""

    item_features: Any
    id_column: str | None
    item_ids: Any
    feature_types: Mapping[Any, str] | None
    encode: bool = True
    _features_in_state: Any = None

    def _fit_arrays(
        self, ratings: Ratings, features: Features, rng: np.random.Generator, workers: Workers
    ) -> ModelType:
        raise NotImplementedError

    def _fit(
        self, data: RatingData, rng: np.random.Generator, workers: Workers
    ) -> ModelState[ModelType]:
        return self._fit_with_features(data, partial(self._fit_arrays, rng=rng, workers=workers))

    def _fit_with_features(
        self, data: RatingData, learn: Callable[[Ratings, Features], ModelType]
    ) -> ModelState[ModelType]:
        data, aligned = align(data, self.item_features, self.id_column, self.item_ids)
        encoder, features = encode(aligned, len(data.items), self.feature_types, not self.encode)
        model = learn(data.ratings, features)
        self._features_in_state = self.item_features
        return ModelState(
            data.users, data.items, data.scale, model, encoder, [aligned], data.ratings.item_counts
        )

    def _check(self) -> None:
        super()._check()
        check_form(self.item_features, self.id_column, self.item_ids)
        check_types(self.feature_types)

    def _attributes(self) -> dict[str, Any]:
        attributes = super()._attributes()
        attributes.pop("_features_in_state", None)
        if self._state_if_fitted and self.item_features is self._features_in_state:
            attributes |= self._options_for_state_features()
        return attributes

    def _options_for_state_features(self) -> dict[str, Any]:
        """Return options that point to the state's copy of the features, which needs no pandas."""
        features = IN_STATE if self._state.catalogues[0].catalogue.ids else None
        return {"item_features": features, "id_column": None, "item_ids": None}

    def _restore(self, attributes: dict[str, Any], state: ModelState[Any] | None) -> None:
        super()._restore(attributes, state)
        if state and isinstance(self.item_features, str):
            self.item_features = self._features_in_state = state.catalogues[0].catalogue


def require_features(ratings: Ratings, features: Features, who: str) -> None:
    """Refuse features that say nothing about any rated item."""
    if not (features.n_inputs and features.present[ratings.items].any()):
        raise ValueError(
            f"{who} needs features that tell the rated items apart. Use OneSided's boosted mode "
            "without them."
        )
