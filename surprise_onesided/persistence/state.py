"""Everything that a fit learns: a model, and the raw ids and features behind its positions."""

from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from ..core.scorer import Scorer
from ..data.ids import IdIndex
from ..data.rating_data import RatingData, Scale
from ..features.alignment import NO_ENCODER, AlignedCatalogue
from ..features.encoder import FeatureEncoder

ModelType = TypeVar("ModelType", bound=Scorer, covariant=True)


@dataclass(frozen=True)
class ModelState(Generic[ModelType]):
    """What an estimator holds once it is fitted, and what is saved.

    Updates make a new one, so readers never see half of one. `catalogues` has the item
    features that were fitted, and then each batch that was added.
    """

    users: IdIndex
    items: IdIndex
    scale: Scale
    model: ModelType
    encoder: FeatureEncoder
    catalogues: list[AlignedCatalogue]

    @classmethod
    def without_features(cls, data: RatingData, model: Any) -> Self:
        """Return the state of a model that takes no item features."""
        return cls(data.users, data.items, data.scale, model, NO_ENCODER, [])
