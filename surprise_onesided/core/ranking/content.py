"""Signals from item features, which new items have as much as rated ones."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular

from ...support.caching import cached_property
from ..features import Features
from ..numerics.arrays import Array, ratio, row_products, slices, with_rows
from ..ratings import Ratings
from .collaborative import by_neighbours
from .kernel import fit_scales, kernel, weighted_sample
from .signals import Columns, Histories, Signals

# Landmarks × items is held within this many cells, and the landmarks within these bounds.
_MOST_CELLS, _FEWEST_LANDMARKS, _MOST_LANDMARKS = 8_000_000, 128, 1024
_PENALTY = 1.5
_JITTER = 1e-3
# A tag is rare if at most this share of the items has it, within these bounds.
_RARE_SHARE, _RARE_BOUNDS = 0.02, (50, 2000)
_ITEMS_AT_ONCE = 4096


@dataclass(frozen=True)
class Content:
    """A kernel ridge regression of who rated what on the features, and a match of rare tags.

    The regression is held as a vector per item, such that its estimate for a user and an
    item is that item's vector times the sum of the vectors of the user's items.

    Attributes
    ----------
    scales, landmarks, whitening
        An item's vector is `kernel(inputs × scales, landmarks) @ whitening`.
    popularity_weights, popularity
        The map from a vector to the item's expected count and log count, and those.
    rarity, tags
        Each input's weight as a rare tag, and each item's weighted tags at unit length.
    """

    scales: Array
    landmarks: sparse.csr_array
    whitening: Array
    vectors: Array
    popularity_weights: Array
    popularity: Array
    rarity: Array
    tags: sparse.csr_array

    def signals(self, histories: Histories, columns: Columns) -> Signals:
        """Return these users' signals for these items."""
        plain, counts = histories.plain, histories.rows.user_counts
        pairs = {
            "content": columns.products(plain @ self.vectors, self.vectors),
            "tags": by_neighbours(
                sparse.csr_array(plain @ self.tags),
                self._items_by_tag,
                columns,
                (counts + 1.0) ** -0.5,
            ),
        }
        return Signals(
            pairs, _popularity_signals(columns.take(self.popularity)), {"count": np.log1p(counts)}
        )

    def signals_as_if_new(
        self, histories: Histories, columns: Columns, item_counts: Array
    ) -> Signals:
        """Return what `signals` would, had nobody rated the item in each column.

        Leaving a row out of a ridge regression turns its estimate into `(e − h y) / (1 − h)`.
        """
        found, items = self.signals(histories, columns), columns.items
        leverage = np.einsum("ij,ij->i", *[self.vectors[items]] * 2)
        own = histories.plain[:, items].tocoo()
        found.pairs["content"][own.row, own.col] -= leverage[own.col]
        found.pairs["content"] /= 1 - leverage
        has_tags = np.diff(self.tags.indptr)[items] > 0
        tags = found.pairs["tags"]
        tags[own.row, own.col] -= (
            has_tags[own.col] * (histories.rows.user_counts[own.row] + 1.0) ** -0.5
        )
        tags[tags < _JITTER**2] = 0  # Rounding must not give the answer away.
        known = _popularity(item_counts)[items]
        found.items = _popularity_signals(
            (self.popularity[items] - leverage[:, None] * known) / (1 - leverage[:, None])
        )
        return found

    def with_items(self, items: Array, features: Features) -> Self:
        """Take in items that the fit had no ratings of."""
        vectors = self._vectors_of(features)
        both = sparse.vstack([self.tags, _tags_of(features, self.rarity)], format="csr")
        rows = with_rows(
            np.arange(len(self.vectors)), items, len(self.vectors) + np.arange(len(items))
        )
        return replace(
            self,
            vectors=with_rows(self.vectors, items, vectors),
            popularity=with_rows(self.popularity, items, vectors @ self.popularity_weights),
            tags=sparse.csr_array(both[rows]),
        )

    def item_distances(self, item: int) -> Array:
        """Return 1 − the cosine of the vectors, infinite for items without features."""
        lengths = np.sqrt(np.einsum("ij,ij->i", self.vectors, self.vectors))
        lengths *= lengths[item]
        return np.where(
            lengths > 0, 1 - ratio(row_products(self.vectors, self.vectors[item]), lengths), np.inf
        )

    @cached_property
    def _items_by_tag(self) -> sparse.csr_array:
        return self.tags.T.tocsr()

    def _vectors_of(self, features: Features) -> Array:
        return _kernel_rows(features, self.scales, self.landmarks) @ self.whitening


def fit_content(ratings: Ratings, features: Features, rng: np.random.Generator) -> Content | None:
    """Fit on the rated items that have features. With too few of them there is nothing to fit."""
    counts = ratings.item_counts * features.present
    if not features.n_inputs or np.count_nonzero(counts) < 2:
        return None
    scales = fit_scales(ratings, features, rng)
    size = int(np.clip(_MOST_CELLS // ratings.n_items, _FEWEST_LANDMARKS, _MOST_LANDMARKS))
    chosen = weighted_sample(counts, size, rng)
    landmarks = sparse.csr_array(features.design[chosen] @ sparse.diags_array(scales))
    rows = _kernel_rows(features, scales, landmarks)

    system = _PENALTY * (rows[chosen].astype(np.float64) + _JITTER * np.eye(len(chosen)))
    rated = np.flatnonzero(counts)
    for piece in slices(len(rated), _ITEMS_AT_ONCE):
        part = rows[rated[piece]].astype(np.float64)
        system += part.T @ part
    whitening = solve_triangular(cholesky(system), np.eye(len(chosen))).astype(
        np.float32, order="C"
    )
    vectors = rows @ whitening
    popularity_weights = vectors.T @ _popularity(counts)

    holders = np.bincount(
        features.design.indices[features.design.data != 0], minlength=features.n_inputs
    )
    is_rare = features.geometric & (
        holders <= np.clip(_RARE_SHARE * ratings.n_items, *_RARE_BOUNDS)
    )
    rarity = (np.log((ratings.n_items + 1) / (holders + 1)) * is_rare).astype(np.float32)
    return Content(
        scales,
        landmarks,
        whitening,
        vectors,
        popularity_weights,
        vectors @ popularity_weights,
        rarity,
        _tags_of(features, rarity),
    )


def _kernel_rows(features: Features, scales: Array, landmarks: sparse.csr_array) -> Array:
    """Return items × landmarks, with zeros for items without features."""
    rows, present = (
        np.zeros((len(features.present), landmarks.shape[0]), np.float32),
        np.flatnonzero(features.present),
    )
    for piece in slices(len(present), _ITEMS_AT_ONCE):
        scaled = sparse.csr_array(features.design[present[piece]] @ sparse.diags_array(scales))
        rows[present[piece]] = kernel(scaled, landmarks)
    return rows


def _tags_of(features: Features, rarity: Array) -> sparse.csr_array:
    weighted = features.design @ sparse.diags_array(rarity)
    lengths = np.sqrt((weighted * weighted).sum(axis=1))
    tags = sparse.csr_array(sparse.diags_array(ratio(np.ones_like(lengths), lengths)) @ weighted)
    tags.eliminate_zeros()
    return tags.astype(np.float32)


def _popularity(counts: Array) -> Array:
    """Return the count over the mean count, and the centred log count. Unrated items get 0."""
    rated, logs = counts > 0, np.log1p(counts)
    return np.column_stack(
        [counts / counts[rated].mean(), (logs - logs[rated].mean()) * rated]
    ).astype(np.float32)


def _popularity_signals(popularity: Array) -> dict[str, Array]:
    return {
        "expected count": np.sqrt(np.maximum(popularity[:, 0], 0)),
        "expected log count": popularity[:, 1],
    }
