"""The compiled loops that fill and read the tables of block averages.

Residuals and table entries are whole multiples of one small unit, and an entry is a byte.
The residuals see the rounded entries, so later rounds make up for the rounding. All sums
are exact, so neither the thread count nor the processor can change them.

A tally packs a count and a sum into one integer, so that adding a rating is one addition.
"""

import numpy as np

from .arrays import Array
from .jit import compiled

LARGEST_ENTRY = 127
# The weight of an average user's ratings.
PLAIN_WEIGHT = 16
_SUM_BITS = 38
_ONE = 1 << _SUM_BITS
_TILE = 128


@compiled()
def _count(tally: int) -> int:
    return (tally + _ONE // 2) >> _SUM_BITS


@compiled()
def _clipped(entry: int) -> int:
    return max(min(entry, LARGEST_ENTRY), -LARGEST_ENTRY)


@compiled()
def _entry(tally: int, shrinkage: float, step: float) -> int:
    count = _count(tally)
    return _clipped(int(np.rint(step * (tally - count * _ONE) / max(count + shrinkage, 1.0))))


@compiled()
def fit_round(
    first_cluster: int,
    last_cluster: int,
    train: tuple[Array, Array, Array],
    held: tuple[Array, Array, Array],
    weights: Array,
    clusters: Array,
    bins: Array,
    steps: Array,
    shrinkages: Array,
    item_table: Array,
    block_table: Array,
    block_shares: Array,
    kept: tuple[Array, Array, int],
) -> None:
    """Fit one round for some clusters, which share nothing with the others.

    `train` and `held` are row starts, items and residuals; both sets of residuals are
    updated. `steps` and `shrinkages` are for user × bin, cluster × item and cluster × bin.
    `kept` is each user's slot or -1, the tables to fill as `replay` would, and the round.
    """
    starts, items, residuals = train
    slots, user_tables, t = kept
    held_starts, held_items, held_residuals = held
    n_bins = block_table.shape[1]
    members = np.empty(len(clusters) + 1, np.uint32)
    by_item, by_bin = np.empty(len(bins), np.int64), np.empty(n_bins, np.int64)
    block_sums, block_counts = np.empty(n_bins, np.int64), np.empty(n_bins, np.int64)
    for cluster in range(first_cluster, last_cluster):
        n_members = 0
        for user in range(len(clusters)):
            members[n_members] = user
            n_members += clusters[user] == cluster
        for item in range(len(bins)):
            by_item[item] = 0

        for member in range(n_members):
            user = members[member]
            for b in range(n_bins):
                by_bin[b] = 0
            if steps[0] > 0:
                for k in range(starts[user], starts[user + 1]):
                    by_bin[bins[items[k]]] += _ONE + residuals[k]
                for b in range(n_bins):
                    by_bin[b] = _entry(by_bin[b], shrinkages[0], steps[0])
            if slots[user] >= 0:
                for b in range(n_bins):
                    user_tables[slots[user], t, b] = by_bin[b]
            weight = weights[user]
            for k in range(starts[user], starts[user + 1]):
                item = items[k]
                residual = residuals[k] - by_bin[bins[item]]
                residuals[k] = residual
                by_item[item] += weight * (_ONE + residual)
            for k in range(held_starts[user], held_starts[user + 1]):
                held_residuals[k] -= by_bin[bins[held_items[k]]]

        for b in range(n_bins):
            block_sums[b] = block_counts[b] = 0
        for item in range(len(bins)):
            item_table[cluster, item] = _entry(
                by_item[item], shrinkages[1] * PLAIN_WEIGHT, steps[1]
            )
        for item in range(len(bins)):  # A block can hold more than a tally has room for.
            count = _count(by_item[item])
            block_sums[bins[item]] += by_item[item] - count * (_ONE + item_table[cluster, item])
            block_counts[bins[item]] += count
        for b in range(n_bins):
            divisor = max(block_counts[b] + shrinkages[2] * PLAIN_WEIGHT, 1.0)
            block_shares[cluster, b] = steps[2] * PLAIN_WEIGHT / divisor
            block_table[cluster, b] = _clipped(int(np.rint(steps[2] * block_sums[b] / divisor)))
        for item in range(len(bins)):
            by_item[item] = item_table[cluster, item] + block_table[cluster, bins[item]]

        for member in range(n_members):
            user = members[member]
            slot = slots[user]
            if slot >= 0:
                for b in range(n_bins):
                    user_tables[slot, t, b] = _clipped(
                        user_tables[slot, t, b] + block_table[cluster, b]
                    )
            for k in range(starts[user], starts[user + 1]):
                residuals[k] -= by_item[items[k]]
            for k in range(held_starts[user], held_starts[user + 1]):
                held_residuals[k] -= by_item[held_items[k]]


@compiled()
def replay(
    start: int,
    stop: int,
    train: tuple[Array, Array, Array],
    clusters: Array,
    bins: Array,
    item_tables: Array,
    block_tables: Array,
    step: float,
    shrinkage: float,
    user_tables: Array,
) -> None:
    """Rebuild users' tables from their first residuals, which are used up, and the item side.

    A user's row of the cluster × bin table is added in, which spares a look-up later.
    """
    starts, items, residuals = train
    rounds, _, n_bins = block_tables.shape
    by_bin = np.empty(n_bins, np.int64)
    for user in range(start, stop):
        for t in range(rounds):
            cluster = clusters[user, t]
            for b in range(n_bins):
                by_bin[b] = 0
            for k in range(starts[user], starts[user + 1]):
                by_bin[bins[items[k], t]] += _ONE + residuals[k]
            for b in range(n_bins):
                by_bin[b] = _entry(by_bin[b], shrinkage, step) + block_tables[t, cluster, b]
                user_tables[user, t, b] = _clipped(by_bin[b])
            if len(item_tables):
                for k in range(starts[user], starts[user + 1]):
                    item = items[k]
                    residuals[k] -= by_bin[bins[item, t]] + item_tables[item, t, cluster]
            else:
                for k in range(starts[user], starts[user + 1]):
                    residuals[k] -= by_bin[bins[items[k], t]]


@compiled()
def pair_sum(
    user_tables: Array,
    slot: int,
    clusters: Array,
    user: int,
    item_tables: Array,
    bins: Array,
    item: int,
) -> int:
    """Add up all rounds for one user, whose tables are at `slot`, and one item."""
    total = 0
    for t in range(bins.shape[1]):
        total += user_tables[slot, t, bins[item, t]]
    if len(item_tables):
        for t in range(bins.shape[1]):
            total += item_tables[item, t, clusters[user, t]]
    return total


@compiled()
def pair_sums(
    user_tables: Array,
    slots: Array,
    clusters: Array,
    users: Array,
    item_tables: Array,
    bins: Array,
    items: Array,
) -> Array:
    totals = np.empty(len(users), np.int64)
    for k in range(len(users)):
        totals[k] = pair_sum(user_tables, slots[k], clusters, users[k], item_tables, bins, items[k])
    return totals


@compiled()
def cross_sums(tables: Array, owners: Array, labels: Array) -> Array:
    """Return `sum over t of tables[owner, t, labels[row, t]]` as rows × owners.

    The tables of a few owners are laid side by side first, so that the sums are vector adds.
    """
    _, rounds, parts = tables.shape
    totals = np.empty((len(labels), len(owners)), np.int32)
    tile, running = np.zeros((rounds, parts, _TILE), np.int8), np.empty(_TILE, np.int32)
    for first in range(0, len(owners), _TILE):
        width = min(_TILE, len(owners) - first)
        for t in range(rounds):
            for j in range(width):
                for part in range(parts):
                    tile[t, part, j] = tables[owners[first + j], t, part]
        for row in range(len(labels)):
            for j in range(_TILE):
                running[j] = 0
            for t in range(rounds):
                part = labels[row, t]
                for j in range(_TILE):
                    running[j] += tile[t, part, j]
            for j in range(width):
                totals[row, first + j] = running[j]
    return totals
