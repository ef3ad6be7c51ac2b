"""Signals from who rated what: EASE, item neighbours and a few singular vectors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, ratio, row_products
from ..numerics.directions import leading_directions
from ..numerics.inverse import invert_upper
from ..numerics.sparse_rows import Rows
from ..numerics.threads import Workers
from ..ratings import Ratings
from .loops import Contexts, Cooccurrences, add_dense_rows, add_sparse_rows, count_together
from .signals import Columns, Histories, Signals, leading_columns

# EASE takes time with the cube of the items, so it has only the most rated: the head.
_MOST_HEAD_ITEMS = 3000
# Its penalty, per root of the rating count of a typical rating's item.
_PENALTY = 30.0
_NEIGHBOURS = 100
_RANK, _COARSE_RANK = 32, 12
# Added to the counts that damp busy users and popular items, so that rare ones are not inflated.
_NEIGHBOUR_PRIOR, _FACTOR_PRIOR = 2.0, 5.0
# Counting pairs takes time with the square of a user's ratings, so no more than these count.
_MOST_PER_USER = 4000
_LARGEST_WEIGHT = np.iinfo(np.int16).max


@dataclass(frozen=True)
class Collaborative:
    """Three linear maps from a user's items to a score for every fitted item.

    Attributes
    ----------
    head, ease, ease_unit
        The most rated items, and EASE's weights between them as multiples of a unit.
    neighbours
        Items × items: the strongest of the damped counts of shared users.
    user_factors, item_factors
        Items × rank. A user's vector is the sum of the first over their items.
    coarse_rank
        The leading factors give a signal of their own, which is smoother.
    has_repeats
        Whether the values count clicks, and differ.
    """

    counts: Array
    head: Array
    ease: Array
    ease_unit: float
    neighbours: sparse.csr_array
    user_factors: Array
    item_factors: Array
    coarse_rank: int
    has_repeats: bool

    def signals(self, histories: Histories, columns: Columns) -> Signals:
        """Return these users' signals for these items."""
        plain, counts = self._fitted(histories.plain), histories.rows.user_counts
        vectors = plain @ self.user_factors
        coarse = self.coarse_rank
        pairs = {
            "ease": self.by_ease(plain, columns),
            "neighbours": by_neighbours(plain, self.neighbours, columns, (counts + 1.0) ** -0.5),
            "factors": columns.products(vectors, self.item_factors),
            "coarse factors": columns.products(vectors[:, :coarse], self.item_factors[:, :coarse]),
        }
        if self.has_repeats:
            pairs["repeats"] = self.by_ease(histories.repeated, columns)
        return Signals(pairs, users={"count": np.log1p(counts)})

    def by_ease(self, weights: sparse.csr_array, columns: Columns) -> Array:
        """Return `weights @ EASE's matrix`, which is 0 outside the head."""
        scores = np.zeros((weights.shape[0], len(columns.items)), np.float32)
        scaled, row_of = Rows.of(weights), Columns.of(self.head, weights.shape[1]).place
        scaled = scaled._replace(values=scaled.values * np.float32(self.ease_unit))
        add_dense_rows(scaled, row_of, self.ease, columns.place[self.head], scores)
        return scores

    def gram_of(self, ratings: Ratings, workers: Workers) -> Array:
        """Return what these ratings add to the Gram matrix of the head."""
        rows = ratings.among(np.bincount(self.head, minlength=ratings.n_items) > 0)
        if not len(rows):
            return np.zeros(self.ease.shape, np.float32)
        return neighbours_in(_users_as_contexts(rows), rows.item_counts, self.head, workers)[1]

    def with_gram(self, gram: Array, counts: Array) -> "Collaborative":
        """Return the signals with EASE and the counts of a larger set of ratings."""
        ease, unit = _rounded_ease(gram, counts)
        return replace(self, counts=scaled_like(counts, self.counts), ease=ease, ease_unit=unit)

    def item_distances(self, item: int) -> Array:
        """Return distances to the fitted items: below 1 for neighbours, else by the factors."""
        lengths = np.linalg.norm(self.item_factors, axis=1)
        distances = 2 - ratio(
            row_products(self.item_factors, self.item_factors[item]), lengths * lengths[item]
        )
        row = self.neighbours[[item]]
        distances[row.indices] = 1 - row.data / row.data.max(initial=0)
        return np.where(self.counts > 0, distances, np.inf)

    def _fitted(self, weights: sparse.csr_array) -> sparse.csr_array:
        return leading_columns(weights, len(self.counts))


def scaled_like(counts: Array, fitted: Array) -> Array:
    """Return the counts at the size of the fitted ones, which the blends were learned on."""
    return np.ceil(counts * (fitted.sum() / max(counts.sum(), 1))).astype(fitted.dtype)


def by_neighbours(
    weights: sparse.csr_array,
    table: sparse.csr_array,
    columns: Columns,
    scales: Array | None = None,
) -> Array:
    """Return `weights @ table` for some columns, with each row times its scale."""
    scores, rows = (
        np.zeros((weights.shape[0], len(columns.items)), np.float32),
        Rows.of(leading_columns(weights, table.shape[0])),
    )
    if scales is not None:
        rows = rows._replace(
            values=rows.values * scales.astype(np.float32).repeat(np.diff(rows.starts))
        )
    add_sparse_rows(rows, Rows.of(table), columns.place, scores)
    return scores


def fit_collaborative(
    ratings: Ratings, has_repeats: bool, rng: np.random.Generator, workers: Workers
) -> Collaborative:
    """Count which items share users, with a user of n ratings weighing `1 / √n`."""
    counts = ratings.item_counts
    head = np.sort(
        np.argsort(-counts, kind="stable")[: min(_MOST_HEAD_ITEMS, np.count_nonzero(counts))]
    )
    if ratings.user_counts.max() > _MOST_PER_USER:
        chances = _MOST_PER_USER / ratings.user_counts[ratings.users]
        counted = ratings.where(rng.random(len(ratings), np.float32) < chances)
    else:
        counted = ratings
    neighbours, gram = neighbours_in(_users_as_contexts(counted), counts, head, workers)
    return Collaborative(
        counts,
        head,
        *_rounded_ease(gram, counts),
        neighbours,
        *_factors(ratings, rng),
        _COARSE_RANK,
        has_repeats,
    )


def _users_as_contexts(ratings: Ratings) -> Contexts:
    weights = np.maximum(ratings.user_counts, 1.0) ** -0.5
    weights *= len(ratings) / (weights @ ratings.user_counts)
    by_item, starts = (
        ratings.with_values(np.ones(len(ratings), np.int8)).transposed(),
        ratings.starts.view(np.uint32),
    )
    return Contexts(
        ratings.items.view(np.uint32),
        starts[:-1],
        starts[1:],
        weights.astype(np.float32),
        by_item.starts.view(np.uint32),
        by_item.items.view(np.uint32),
    )


def _rounded_ease(gram: Array, counts: Array) -> tuple[Array, float]:
    """Return EASE's weights as whole multiples of a unit, and that unit."""
    ease = ease_weights(gram, _PENALTY * float(counts @ (counts / counts.sum())) ** 0.5)
    unit = max(float(ease.max()), -float(ease.min())) / _LARGEST_WEIGHT or 1.0
    ease /= unit
    return np.rint(ease, out=ease).astype(np.int16, order="C"), unit


def neighbours_in(
    contexts: Contexts, counts: Array, head: Array, workers: Workers
) -> tuple[sparse.csr_array, Array]:
    """Return each item's strongest neighbours, and the Gram matrix of the `head`."""
    n_items = len(counts)
    shape = n_items, min(_NEIGHBOURS, n_items)
    found = Cooccurrences(
        np.zeros(shape, np.int32),
        np.zeros(shape, np.float32),
        np.zeros((len(head), len(head)), np.float32),
    )
    damping, place = (
        ((counts + _NEIGHBOUR_PRIOR) ** -0.5).astype(np.float32),
        Columns.of(head, n_items).place,
    )
    workers.over_range(
        lambda start, stop: count_together(start, stop, contexts, damping, head, place, found),
        n_items,
        work=10 * len(contexts.items),
    )
    starts = np.arange(n_items + 1, dtype=np.int32) * shape[1]
    table = sparse.csr_array(
        (found.strengths.ravel(), found.neighbours.ravel(), starts), shape=(n_items, n_items)
    )
    table.eliminate_zeros()
    table.sort_indices()
    return table, found.gram


def ease_weights(gram: Array, penalty: float) -> Array:
    """Return EASE (Steck 2019): `−P / diag(P)` with a zero diagonal, where `P = (XᵀX + λI)⁻¹`.

    `gram` is XᵀX, and is used up.
    """
    gram[np.diag_indices(len(gram))] += penalty
    invert_upper(gram)
    upper = np.triu(gram)
    diagonal = np.diag(upper).copy()
    np.fill_diagonal(upper, 0)
    weights = upper + upper.T
    weights /= -diagonal
    return weights


def _factors(ratings: Ratings, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the leading singular vectors of the damped pattern, scaled to go in and come out."""
    of_user = ((ratings.user_counts + _FACTOR_PRIOR) ** -0.5).astype(np.float32)
    of_item = ((ratings.item_counts + _FACTOR_PRIOR) ** -0.25).astype(np.float32)
    vectors = leading_directions(
        ratings.matrix(of_user[ratings.users] * of_item[ratings.items]), _RANK, rng
    )[1]
    return vectors * of_item[:, None], vectors / of_item[:, None]
