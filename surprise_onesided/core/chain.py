"""The fitted rounds of one boosting run, and reading predictions from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from .arrays import Array, ratio, slices, with_rows
from .partitions import Partitions
from .ratings import Ratings
from .tables import cross_sums, pair_sum, pair_sums, replay
from .threads import SERIAL, Workers

# Returns the baseline residuals of the given users, one row each.
Residuals = Callable[[Array], Ratings]

_KEPT_BYTES = 2**27
_USERS_AT_ONCE = 8192


def kernel_rows(residuals: Ratings, unit: float) -> tuple[Array, Array, Array]:
    """Return the rows as the compiled loops take them: unsigned, and in table units."""
    values = np.clip(np.rint(residuals.values / unit), -(2**24), 2**24).astype(np.int32)
    return residuals.starts.view(np.uint32), residuals.items.view(np.uint32), values


@dataclass(frozen=True)
class Chain:
    """The item side of every round, and each user's cluster.

    The users' tables are not here: they follow from a user's ratings and the rest.

    Attributes
    ----------
    clusters, bins
        Users × rounds and items × rounds.
    item_tables
        Items × rounds × clusters. It has no rows if the run made no such tables.
    block_tables, block_shares
        Rounds × clusters × bins: the entries, and the share of a typical rating in each.
    unit
        The rating change for which a table entry of 1 stands.
    """

    user_partitions: Partitions
    item_partitions: Partitions
    clusters: Array
    bins: Array
    item_tables: Array
    block_tables: Array
    block_shares: Array
    user_step: float
    user_shrinkage: float
    unit: float

    def check(self, n_users: int, items: Array) -> None:
        """Refuse tables that would lead the compiled loops out of bounds for the marked `items`."""
        rounds, n_clusters, n_bins = self.block_tables.shape
        if not (
            self.clusters.dtype == self.bins.dtype == np.uint8
            and self.clusters.shape == (n_users, rounds)
            and self.bins.shape[1] == rounds
            and not items[len(self.bins) :].any()
            and len(self.item_tables) in (0, len(self.bins))
            and self.item_tables.shape[1:] == (rounds, n_clusters)
            and self.clusters.max(initial=0) < n_clusters
            and self.bins.max(initial=0) < n_bins
        ):
            raise ValueError("its tables do not fit together")

    def with_users(self, users: Array, points: Array, workers: Workers) -> Self:
        labels = self.user_partitions.assign(points, workers).T
        return replace(self, clusters=with_rows(self.clusters, users, labels))

    def with_items(self, items: Array, points: Array) -> Self:
        labels = self.item_partitions.assign(points).T
        return replace(self, bins=with_rows(self.bins, items, labels))

    def user_tables(self, users: Array, residuals: Ratings, workers: Workers) -> Array:
        """Return users × rounds × bins, given one row of baseline residuals per user."""
        rounds, _, n_bins = self.block_tables.shape
        tables = np.empty((len(users), rounds, n_bins), np.int8)
        item_side = self.bins, self.item_tables, self.block_tables
        arguments = kernel_rows(residuals, self.unit), self.clusters[users], *item_side
        settings = self.user_step, self.user_shrinkage
        workers.over_range(
            lambda start, stop: replay(start, stop, *arguments, *settings, tables),
            len(users),
            work=len(residuals) * rounds,
        )
        return tables


class KeptTables(NamedTuple):
    """The tables of the users with most ratings, up to a fixed size.

    `slots` has each user's row in `tables`, or -1. The others' tables are quick to rebuild,
    so that is done when they are needed.
    """

    slots: Array
    tables: Array

    @classmethod
    def empty(cls, counts: Array, rounds: int, n_bins: int) -> Self:
        most = _KEPT_BYTES // max(rounds * n_bins, 1)
        kept = np.sort(np.argsort(-counts, kind="stable")[:most])
        slots = np.full(len(counts), -1)
        slots[kept] = np.arange(len(kept))
        return cls(slots, np.empty((len(kept), rounds, n_bins), np.int8))

    @classmethod
    def replayed(
        cls, chain: Chain, residuals_of: Residuals, counts: Array, workers: Workers
    ) -> Self:
        rounds, _, n_bins = chain.block_tables.shape
        slots = cls.empty(counts, rounds, n_bins).slots
        users = np.flatnonzero(slots >= 0)
        return cls(slots, chain.user_tables(users, residuals_of(users), workers))

    def without(self, users: Array) -> Self:
        return self._replace(slots=with_rows(self.slots, users, -1))


class ChainReader:
    """Predicts from a chain."""

    def __init__(self, chain: Chain, residuals_of: Residuals, kept: KeptTables) -> None:
        self.chain, self._residuals_of, self.kept = chain, residuals_of, kept
        self._table_of = lru_cache(256)(
            lambda user: chain.user_tables(np.array([user]), residuals_of(np.array([user])), SERIAL)
        )

    def one(self, user: int, item: int) -> float:
        chain, tables, slot = self.chain, self.kept.tables, self.kept.slots.item(user)
        if slot < 0:
            tables, slot = self._table_of(user), 0
        total = pair_sum(tables, slot, chain.clusters, user, chain.item_tables, chain.bins, item)
        return chain.unit * total

    def pairs(self, users: Array, items: Array, workers: Workers) -> Array:
        chain, totals = self.chain, np.empty(len(users))
        users, items = users.astype(np.int64), items.astype(np.int64)
        for at, tables, slots in self._tables_for(users, workers):
            totals[at] = pair_sums(
                tables, slots, chain.clusters, users[at], chain.item_tables, chain.bins, items[at]
            )
        return chain.unit * totals

    def grid(self, users: Array, items: Array) -> Array:
        chain = self.chain
        if len(users) < 8:  # Too few to repay laying the tables side by side.
            flat = self.pairs(users.repeat(len(items)), np.tile(items, len(users)), SERIAL)
            return flat.reshape(len(users), len(items))
        totals = np.empty((len(users), len(items)), np.int32)
        for at, tables, slots in self._tables_for(users, SERIAL):
            totals[at] = cross_sums(tables, slots, chain.bins[items]).T
        if len(chain.item_tables):
            totals += cross_sums(chain.item_tables, items.astype(np.int64), chain.clusters[users])
        return chain.unit * totals

    def influences(self, user: int, item: int) -> tuple[Array, Array]:
        """Return the user's rated items, and what each adds in the bins shared with `item`."""
        chain, own = self.chain, self._residuals_of(np.array([user]))
        rounds, bins = np.arange(chain.bins.shape[1]), chain.bins[own.items]
        moves = self._table_of(user)[0, rounds, bins].astype(np.float64)
        if len(chain.item_tables):
            moves += chain.item_tables[own.items[:, None], rounds, chain.clusters[user]]
        before = own.values[:, None] - chain.unit * (np.cumsum(moves, axis=1) - moves)
        shared = bins == chain.bins[item]
        shares = ratio(shared * chain.user_step, shared.sum(0) + chain.user_shrinkage)
        shares += shared * chain.block_shares[rounds, chain.clusters[user], chain.bins[item]]
        return own.items, (before * shares).sum(1)

    def _tables_for(self, users: Array, workers: Workers) -> Iterator[tuple[Array, Array, Array]]:
        """Yield positions in `users`, tables, and each position's row in those tables."""
        slots = self.kept.slots[users]
        kept = np.flatnonzero(slots >= 0)
        yield kept, self.kept.tables, slots[kept]
        missing = np.flatnonzero(slots < 0)
        distinct, rank = np.unique(users[missing], return_inverse=True)
        for piece in slices(len(distinct), _USERS_AT_ONCE):
            inside, some = (rank >= piece.start) & (rank < piece.stop), distinct[piece]
            tables = self.chain.user_tables(some, self._residuals_of(some), workers)
            yield missing[inside], tables, rank[inside] - piece.start
