"""The ranker's compiled loops. Each output has one writer, so threads change no result."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jit import compiled
from ..numerics.sparse_rows import Rows

_TILE = 256


class Contexts(NamedTuple):
    """Stretches of `items` in which they occur together, such as each user's ratings.

    Context c reaches from `firsts[c]` up to `ends[c]`, and counts `weights[c]`. Item i has the
    contexts `of_item[item_starts[i] : item_starts[i + 1]]`.
    """

    items: Array
    firsts: Array
    ends: Array
    weights: Array
    item_starts: Array
    of_item: Array


class Cooccurrences(NamedTuple):
    """What `count_together` fills: items × neighbours twice, and head × head."""

    neighbours: Array
    strengths: Array
    gram: Array


@compiled()
def count_together(
    start: int,
    stop: int,
    contexts: Contexts,
    damping: Array,
    head: Array,
    place_in_head: Array,
    found: Cooccurrences,
) -> None:
    """Find each item's neighbours by `damping[i] × damping[j] × Σ weights of shared contexts`.

    The plain sums between items of the `head` go into the Gram matrix.
    """
    items, firsts, ends, weights, item_starts, of_item = contexts
    n_items, most = found.neighbours.shape
    sums, touched = np.zeros(n_items, np.float32), np.empty(n_items + 1, np.int32)
    strengths = np.empty(n_items, np.float32)
    for item in range(start, stop):
        work, count = 0, 0
        for k in range(item_starts[item], item_starts[item + 1]):
            context = of_item[k]
            work += ends[context] - firsts[context]
        for k in range(item_starts[item], item_starts[item + 1]):
            context = of_item[k]
            weight = weights[context]
            if work < n_items:  # Listing the touched items is then quicker than a search for them.
                for at in range(firsts[context], ends[context]):
                    touched[count] = items[at]
                    count += sums[items[at]] == 0
                    sums[items[at]] += weight
            else:
                for at in range(firsts[context], ends[context]):
                    sums[items[at]] += weight
        if work >= n_items:
            for other in range(n_items):
                touched[count] = other
                count += sums[other] != 0
        if place_in_head[item] >= 0:
            for place in range(len(head)):
                found.gram[place_in_head[item], place] = sums[head[place]]
        sums[item] = 0
        for k in range(count):
            strengths[k] = sums[touched[k]] * damping[touched[k]]
            sums[touched[k]] = 0
        _keep_strongest(
            touched[:count], strengths[:count], found.neighbours[item], found.strengths[item]
        )
        for k in range(most):
            found.strengths[item, k] *= damping[item]


@compiled()
def _keep_strongest(items: Array, strengths: Array, kept_items: Array, kept: Array) -> None:
    """Fill `kept`, which starts as zeros, as a heap with the weakest on top."""
    for k in range(len(items)):
        if strengths[k] <= kept[0]:
            continue
        at, child = 0, 1
        while child < len(kept):
            if child + 1 < len(kept) and kept[child + 1] < kept[child]:
                child += 1
            if kept[child] >= strengths[k]:
                break
            kept[at], kept_items[at] = kept[child], kept_items[child]
            at, child = child, 2 * child + 1
        kept[at], kept_items[at] = strengths[k], items[k]


@compiled()
def add_sparse_rows(weights: Rows, table: Rows, column_of: Array, out: Array) -> None:
    """Add `weights @ table` to `out`, in the columns that `column_of` gives, unless that is -1."""
    for row in range(len(out)):
        for k in range(weights.starts[row], weights.starts[row + 1]):
            source, weight = weights.columns[k], weights.values[k]
            for at in range(table.starts[source], table.starts[source + 1]):
                column = column_of[table.columns[at]]
                if column >= 0:
                    out[row, column] += weight * table.values[at]


@compiled(fastmath=True)
def add_dense_rows(weights: Rows, row_of: Array, table: Array, columns: Array, out: Array) -> None:
    """Add `weights @ table` to the given `columns` of `out`. -1 marks what is left out."""
    total = np.empty(table.shape[1], np.float32)
    for row in range(len(out)):
        for j in range(len(total)):
            total[j] = 0
        for k in range(weights.starts[row], weights.starts[row + 1]):
            source, weight = row_of[weights.columns[k]], weights.values[k]
            if source >= 0:
                for j in range(len(total)):
                    total[j] += weight * np.float32(table[source, j])
        for j in range(len(total)):
            if columns[j] >= 0:
                out[row, columns[j]] += total[j]


@compiled(fastmath=True)
def add_network(
    signals: Array, weights: Array, by_item: Array, by_user: Array, outputs: Array, out: Array
) -> None:
    """Add one user's log odds to `out`, given signals × items before their signed root is taken.

    Unit 0 of `weights` (signals × units), `by_item` (units × items) and `by_user` is linear.
    """
    n_signals, n_items = signals.shape
    roots, unit = np.empty((n_signals, _TILE), np.float32), np.empty(_TILE, np.float32)
    for first in range(0, n_items, _TILE):
        width = min(_TILE, n_items - first)
        part = out[first : first + width]
        for s in range(n_signals):
            given = signals[s, first : first + width]
            for j in range(width):
                roots[s, j] = np.copysign(np.sqrt(np.abs(given[j])), given[j])
        for h in range(len(outputs)):
            fixed, bias = by_item[h, first : first + width], by_user[h]
            for j in range(width):
                unit[j] = fixed[j] + bias
            for s in range(n_signals):
                weight = weights[s, h]
                for j in range(width):
                    unit[j] += weight * roots[s, j]
            output, floor = outputs[h], np.float32(0 if h else -1e30)
            for j in range(width):
                part[j] += output * max(unit[j], floor)


@compiled()
def network_grid(
    signals: Array, weights: Array, by_item: Array, by_user: Array, outputs: Array, out: Array
) -> None:
    """Run `add_network` for each user, given users × signals × items."""
    for user in range(len(out)):
        add_network(signals[user], weights, by_item, by_user[user], outputs, out[user])
