"""How far apart the ranker sees two items."""

import numpy as np

from ..numerics.arrays import Array, ratio, row_products
from .signal_set import Signals
from .signals.factors import FACTORS
from .signals.neighbours import NEIGHBOURS
from .signals.tables import LowRankTable, SparseTable

# With this many picks, an item's neighbours are found by its users alone.
_PICKS_TO_TRUST = 10


def item_distances(signals: Signals, item: int, n_items: int) -> Array:
    """Go by who picked the item, and the fewer they are, the more by its features."""
    counts, unknown = signals.popularity.counts, np.full(n_items, np.inf)
    by_features = signals.content.item_distances(item) if signals.content else unknown
    neighbours, factors = signals.find(SparseTable, NEIGHBOURS), signals.find(LowRankTable, FACTORS)
    if not (neighbours and factors and item < len(counts) and neighbours.table[[item]].nnz):
        return by_features
    by_users = unknown.copy()
    by_users[: len(counts)] = np.where(counts > 0, _by_users(neighbours, factors, item), np.inf)
    trust = (counts[item] / _PICKS_TO_TRUST) ** 2
    if trust >= 1 or not np.isfinite(by_features[item]):
        return by_users
    mixed = trust * np.minimum(by_users, 2) + (1 - trust) * np.minimum(by_features, 2)
    return np.where(np.isfinite(np.minimum(by_users, by_features)), mixed, np.inf)


def _by_users(neighbours: SparseTable, factors: LowRankTable, item: int) -> Array:
    """Return distances below 1 for the item's neighbours, and for the others by the factors."""
    products = row_products(factors.targets, factors.targets[item])
    distances = 2 - ratio(products, factors.lengths * factors.lengths[item])
    row = neighbours.table[[item]]
    distances[row.indices] = 1 - row.data / row.data.max()
    return distances
