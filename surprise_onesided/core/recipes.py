"""The ways in which boosted mode can make its rounds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from .options import Options


@dataclass(frozen=True)
class Recipe:
    """How to make the rounds.

    `sample` points are clustered a round; few of them make the partitions more varied.
    `rates` and `shrinkages` are for the three tables: user × bin, cluster × item and
    cluster × bin. The weights name groups of coordinates.
    """

    name: str
    n_clusters: int
    n_bins: int
    sample: int
    rates: tuple[float, float, float]
    shrinkages: tuple[float, float, float]
    user_weights: Mapping[str, float]
    item_weights: Mapping[str, float]

    def adapted(self, options: Options) -> Self:
        """Return the recipe with what the user has set."""
        given = options.shrinkage
        return replace(
            self,
            n_clusters=options.n_user_clusters or self.n_clusters,
            n_bins=options.n_item_bins or self.n_bins,
            shrinkages=self.shrinkages if given is None else (given, given, given),
        )


WARM = Recipe(
    "personal",
    n_clusters=8,
    n_bins=12,
    sample=36,
    rates=(1, 1, 1),
    shrinkages=(10, 30, 30),
    user_weights={"taste": 1.0, "exposure": 1.0, "bias": 0.4, "count": 0.3, "profile": 0.3},
    item_weights={"taste": 1.0, "exposure": 1.0, "bias": 0.4, "count": 0.3, "geometry": 0.7},
)
COLD = replace(
    WARM,
    n_bins=10,
    sample=32,
    rates=(0.4, 0, 1),
    item_weights={"taste": 1.0, "bias": 0.2, "geometry": 0.6},
)
# For ratings that a few factors explain. There, tables per user or item only add noise.
SMOOTH = Recipe(
    "smooth",
    n_clusters=8,
    n_bins=8,
    sample=24,
    rates=(0, 0, 1),
    shrinkages=(0, 0, 3),
    user_weights={"taste": 1.0, "bias": 0.3, "profile": 0.2},
    item_weights={"taste": 1.0, "bias": 0.2, "geometry": 0.3},
)
