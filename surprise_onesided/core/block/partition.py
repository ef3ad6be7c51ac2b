"""Improving a partition: users move to the cluster that fits them best, and bin edges shift."""

from typing import NamedTuple, Self

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jit import compiled
from ..numerics.lanes import LANES, filled, load, rounded_to_lanes, store
from ..ratings import Ratings


class Totals(NamedTuple):
    """The sums and counts of residuals by user and by group of items, in compressed rows."""

    starts: Array
    groups: Array
    sums: Array
    counts: Array

    @classmethod
    def of(cls, residuals: Ratings, groups: Array, n_groups: int) -> Self:
        """Add up, given each item's group."""
        return cls(
            *_add_up(
                residuals.starts,
                residuals.items,
                residuals.values,
                groups.astype(np.int32),
                n_groups,
            )
        )

    def table(self, clusters: Array, n_clusters: int, n_groups: int) -> tuple[Array, Array]:
        """Return the sums and the counts, as clusters × groups."""
        sums, counts = np.zeros((2, n_clusters, n_groups))
        _add_to_table(self, clusters.astype(np.int32, copy=False), sums, counts)
        return sums, counts


def best_clusters(
    totals: Totals, sums: Array, counts: Array, shrinkage: float, members: Array | None = None
) -> Array:
    """Return the cluster whose averages leave each user the least squared error.

    `members` has the clusters that the users' own ratings are counted in, if they are. Those
    are then left out, or nobody would ever move. A user without ratings stays, or gets -1.
    """
    current = (
        np.full(len(totals.starts) - 1, -1, np.int32)
        if members is None
        else members.astype(np.int32)
    )
    averages = sums / np.maximum(counts + shrinkage, 1.0)
    # Each group's averages, a cluster in each lane.
    padded = np.zeros((averages.shape[1], rounded_to_lanes(len(averages))), np.float32)
    padded[:, : len(averages)] = averages.T
    return _best_clusters(
        totals, padded.reshape(-1, LANES), sums, counts, float(shrinkage), current
    )


def reassigned(totals: Totals, clusters: Array, n_bins: int, shrinkage: float) -> Array:
    """Move every user to their best cluster. One that all would leave keeps its members."""
    n_clusters = int(clusters.max()) + 1
    moved = best_clusters(totals, *totals.table(clusters, n_clusters, n_bins), shrinkage, clusters)
    while (is_deserted := (np.bincount(moved, minlength=n_clusters) == 0)[clusters]).any():
        moved[is_deserted] = clusters[is_deserted]
    return moved


def best_intervals(sums: Array, counts: Array, n_bins: int) -> Array:
    """Join consecutive columns into bins that explain most, and return each column's bin.

    A bin explains `Σ sum² / count` over the clusters. This is exact, by dynamic programming.
    """
    n_cells = sums.shape[1]
    before = [np.cumsum(np.pad(part, ((0, 0), (1, 0))), axis=1) for part in (sums, counts)]
    within_sums, within_counts = (part[:, None, :] - part[:, :, None] for part in before)
    gains = (within_sums**2 / np.maximum(within_counts, 1)).sum(0)
    gains[np.tril_indices(n_cells + 1)] = -np.inf
    best, firsts = gains[0], []
    for _ in range(min(n_bins, n_cells) - 1):
        joined = best[:, None] + gains
        best = joined.max(0)
        firsts.append(joined.argmax(0))
    is_first, end = np.zeros(n_cells, np.int32), n_cells
    for first in reversed(firsts):
        end = first[end]
        is_first[end] = 1
    return np.cumsum(is_first, dtype=np.int32)


@compiled()
def _add_up(
    starts: Array, items: Array, values: Array, group_of: Array, n_groups: int
) -> tuple[Array, Array, Array, Array]:
    most = min(len(items), (len(starts) - 1) * n_groups)
    firsts, groups = np.zeros(len(starts), np.int32), np.empty(most, np.int32)
    sums, counts, place = np.zeros(most), np.zeros(most), np.full(n_groups, -1)
    for user in range(len(starts) - 1):
        end = firsts[user]
        for k in range(starts[user], starts[user + 1]):
            group = group_of[items[k]]
            if place[group] < firsts[user]:
                place[group], groups[end] = end, group
                end += 1
            sums[place[group]] += values[k]
            counts[place[group]] += 1
        firsts[user + 1] = end
    return firsts, groups[: firsts[-1]], sums[: firsts[-1]], counts[: firsts[-1]]


@compiled()
def _add_to_table(totals: Totals, clusters: Array, sums: Array, counts: Array) -> None:
    starts, groups, user_sums, user_counts = totals
    for user in range(len(clusters)):
        for k in range(starts[user], starts[user + 1]):
            sums[clusters[user], groups[k]] += user_sums[k]
            counts[clusters[user], groups[k]] += user_counts[k]


@compiled()
def _best_clusters(
    totals: Totals, averages: Array, sums: Array, counts: Array, shrinkage: float, current: Array
) -> Array:
    starts, groups, user_sums, user_counts = totals
    n_clusters, n_tiles = len(sums), len(averages) // sums.shape[1]
    best, errors = np.empty(len(current), np.int32), np.empty((n_tiles, LANES), np.float32)
    flat = errors.ravel()
    for user in range(len(current)):
        own = best[user] = current[user]
        if starts[user] == starts[user + 1]:
            continue
        for tile in range(n_tiles):
            error = filled(0)
            for k in range(starts[user], starts[user + 1]):
                average = load(averages, groups[k] * n_tiles + tile)
                error += average * (average * user_counts[k] - 2 * user_sums[k])
            store(errors, tile, error)
        if own >= 0:
            own_error = 0.0
            for k in range(starts[user], starts[user + 1]):
                b, total, count = groups[k], user_sums[k], user_counts[k]
                others = (sums[own, b] - total) / max(counts[own, b] - count + shrinkage, 1.0)
                own_error += others * (count * others - 2 * total)
            flat[own] = own_error
        least, winner = flat[0], 0
        for cluster in range(1, n_clusters):
            winner = cluster if flat[cluster] < least else winner
            least = min(flat[cluster], least)
        best[user] = winner
    return best
