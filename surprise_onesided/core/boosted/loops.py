"""The compiled loops that fit and read the effects: a round's shrunken block averages.

Residuals and effects are whole multiples of one small unit, and an entry is a byte.
The residuals see the rounded entries, so later rounds make up for the rounding. All sums
are exact, so neither the thread count nor the processor can change them.

A tally packs a count and a sum into one integer, so that adding a rating is one addition.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jit import compiled
from .settings import PerEffect

# Pinned: a loaded model's user effects are rebuilt with it.
LARGEST_ENTRY = 127
# The weight of an average user's ratings.
PLAIN_WEIGHT = 16
_SUM_BITS = 38
_ONE = 1 << _SUM_BITS
_TILE = 128


class IntegerRows(NamedTuple):
    """Residuals in compressed rows, as whole units. The loops update them in place."""

    starts: Array
    items: Array
    residuals: Array


class RunData(NamedTuple):
    """What all rounds of a run share. `slots` has each user's row in `user_effects`, or -1."""

    train: IntegerRows
    held: IntegerRows
    user_weights: Array
    steps: PerEffect
    shrinkages: PerEffect
    slots: Array
    user_effects: Array


class Round(NamedTuple):
    """One round's partitions, and the arrays for its results."""

    number: int
    clusters: Array
    bins: Array
    item_effects: Array
    block_effects: Array
    block_shares: Array


@compiled()
def _count(tally: int) -> int:
    return (tally + _ONE // 2) >> _SUM_BITS


@compiled()
def _clipped(entry: int) -> int:
    return max(min(entry, LARGEST_ENTRY), -LARGEST_ENTRY)


@compiled()
def _entry(tally: int, shrinkage: float, step: float) -> int:
    """Return `step × sum / (count + shrinkage)` of a tally, rounded and clipped to a byte."""
    count = _count(tally)
    return _clipped(int(np.rint(step * (tally - count * _ONE) / max(count + shrinkage, 1.0))))


@compiled()
def fit_round(first_cluster: int, last_cluster: int, run: RunData, this: Round) -> None:
    """Fit one round for some clusters, which share nothing with the others.

    Each effect is `step × sum / (count + shrinkage)` of the residuals that the effects
    before it leave. User effects are filled in exactly as `replay` would.
    """
    starts, items, residuals = run.train
    held_starts, held_items, held_residuals = run.held
    weights, steps, shrinkages = run.user_weights, run.steps, run.shrinkages
    slots, user_effects = run.slots, run.user_effects
    t, clusters, bins, item_effects, block_effects, block_shares = this
    n_bins = block_effects.shape[1]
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
            if steps.user > 0:
                for k in range(starts[user], starts[user + 1]):
                    by_bin[bins[items[k]]] += _ONE + residuals[k]
                for b in range(n_bins):
                    by_bin[b] = _entry(by_bin[b], shrinkages.user, steps.user)
            if slots[user] >= 0:
                for b in range(n_bins):
                    user_effects[slots[user], t, b] = by_bin[b]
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
            item_effects[cluster, item] = _entry(
                by_item[item], shrinkages.item * PLAIN_WEIGHT, steps.item
            )
        for item in range(len(bins)):  # A block can hold more than a tally has room for.
            count = _count(by_item[item])
            block_sums[bins[item]] += by_item[item] - count * (_ONE + item_effects[cluster, item])
            block_counts[bins[item]] += count
        for b in range(n_bins):
            divisor = max(block_counts[b] + shrinkages.block * PLAIN_WEIGHT, 1.0)
            block_shares[cluster, b] = steps.block * PLAIN_WEIGHT / divisor
            block_effects[cluster, b] = _clipped(
                int(np.rint(steps.block * block_sums[b] / divisor))
            )
        for item in range(len(bins)):
            by_item[item] = item_effects[cluster, item] + block_effects[cluster, bins[item]]

        for member in range(n_members):
            user = members[member]
            slot = slots[user]
            if slot >= 0:
                for b in range(n_bins):
                    user_effects[slot, t, b] = _clipped(
                        user_effects[slot, t, b] + block_effects[cluster, b]
                    )
            for k in range(starts[user], starts[user + 1]):
                residuals[k] -= by_item[items[k]]
            for k in range(held_starts[user], held_starts[user + 1]):
                held_residuals[k] -= by_item[held_items[k]]


@compiled()
def replay(
    start: int,
    stop: int,
    train: IntegerRows,
    clusters: Array,
    bins: Array,
    item_effects: Array,
    block_effects: Array,
    step: float,
    shrinkage: float,
    user_effects: Array,
) -> None:
    """Rebuild users' effects from their first residuals, which are used up, and the item side.

    A user's row of the cluster × bin effects is added in, which spares a look-up later.
    """
    starts, items, residuals = train
    rounds, _, n_bins = block_effects.shape
    by_bin = np.empty(n_bins, np.int64)
    for user in range(start, stop):
        for t in range(rounds):
            cluster = clusters[user, t]
            for b in range(n_bins):
                by_bin[b] = 0
            for k in range(starts[user], starts[user + 1]):
                by_bin[bins[items[k], t]] += _ONE + residuals[k]
            for b in range(n_bins):
                by_bin[b] = _entry(by_bin[b], shrinkage, step) + block_effects[t, cluster, b]
                user_effects[user, t, b] = _clipped(by_bin[b])
            if len(item_effects):
                for k in range(starts[user], starts[user + 1]):
                    item = items[k]
                    residuals[k] -= by_bin[bins[item, t]] + item_effects[item, t, cluster]
            else:
                for k in range(starts[user], starts[user + 1]):
                    residuals[k] -= by_bin[bins[items[k], t]]


@compiled()
def pair_sum(
    user_effects: Array,
    slot: int,
    clusters: Array,
    user: int,
    item_effects: Array,
    bins: Array,
    item: int,
) -> int:
    """Add up all rounds for one user, whose effects are at `slot`, and one item."""
    total = 0
    for t in range(bins.shape[1]):
        total += user_effects[slot, t, bins[item, t]]
    if len(item_effects):
        for t in range(bins.shape[1]):
            total += item_effects[item, t, clusters[user, t]]
    return total


@compiled()
def pair_sums(
    user_effects: Array,
    slots: Array,
    clusters: Array,
    users: Array,
    item_effects: Array,
    bins: Array,
    items: Array,
) -> Array:
    """Return `pair_sum` for each pair."""
    totals = np.empty(len(users), np.int64)
    for k in range(len(users)):
        totals[k] = pair_sum(
            user_effects, slots[k], clusters, users[k], item_effects, bins, items[k]
        )
    return totals


@compiled()
def cross_sums(effects: Array, owners: Array, labels: Array) -> Array:
    """Return `sum over t of effects[owner, t, labels[row, t]]` as rows × owners.

    The effects of a few owners are laid side by side first, so that the sums are vector adds.
    """
    _, rounds, parts = effects.shape
    totals = np.empty((len(labels), len(owners)), np.int32)
    tile, running = np.zeros((rounds, parts, _TILE), np.int8), np.empty(_TILE, np.int32)
    for first in range(0, len(owners), _TILE):
        width = min(_TILE, len(owners) - first)
        for t in range(rounds):
            for j in range(width):
                for part in range(parts):
                    tile[t, part, j] = effects[owners[first + j], t, part]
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
