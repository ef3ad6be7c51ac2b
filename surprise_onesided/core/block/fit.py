"""Fitting block mode, and choosing the options that were left out."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy

from ..context import FitContext
from ..coordinates.beta import BetaData, fit_beta_data
from ..coordinates.profiles import Profiler, Smoothing, fit_profiler
from ..holdout import holdouts
from ..numerics.arrays import Array, weighted_draws
from ..numerics.partitions import nearest_centroid, ward_centroids
from ..ratings import Ratings
from .model import Bins, BlockModel

_MOST_CLUSTERED = 2000
_ITEMS_CLUSTERED = 600
_SMOOTHINGS = (Smoothing(0.15, 3.0), Smoothing(0.12, 0.1), Smoothing(0.25, 0.02))
# How much of its gain each is credited with. Ward's clusters are more even, so it wins ties.
_LINKAGES = {"ward": 1.0, "complete": 0.85}
_CLUSTERS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
_BINS = (2, 4, 6, 9, 13, 18, 26, 40, 64)
_SHRINKAGES = (0.0, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)


class _Choice(NamedTuple):
    smoothing: Smoothing
    linkage: str
    n_clusters: int
    n_bins: int
    shrinkage: float


class _Clustering:
    """A tree over the users, or over a sample in which busy users are likelier."""

    def __init__(
        self, profiles: Array, counts: Array, linkage: str, size: int, rng: np.random.Generator
    ) -> None:
        self._profiles = profiles
        # The smallest exponential waiting times are a weighted sample without replacement.
        waits = rng.exponential(size=len(counts)) / (counts + 1e-9)
        self._sample = np.sort(np.argsort(waits)[:size])
        self._points = profiles[self._sample].astype(np.float64)
        self.tree = (
            hierarchy.linkage(self._points, linkage) if len(self._points) > 1 else np.zeros((0, 4))
        )

    def cut(self, n_clusters: int) -> tuple[Array, Array]:
        """Return everyone's cluster and the centroids. Users outside the tree join the nearest."""
        labels = np.zeros(len(self._sample), np.int32)
        if len(self.tree):
            flat, leaves = (
                hierarchy.fcluster(self.tree, n_clusters, "maxclust"),
                hierarchy.leaves_list(self.tree),
            )
            labels[leaves[1:]] = np.cumsum(np.diff(flat[leaves]) != 0)
        centroids = _members(labels) @ self._points / np.bincount(labels)[:, None]
        clusters = nearest_centroid(self._profiles, centroids)
        clusters[self._sample] = labels
        return clusters, centroids


def fit(context: FitContext) -> BlockModel:
    """Cluster the users' profiles, bin β, and take `sum / (count + shrinkage)` of each block."""
    context.report("Choosing the options", 0)
    choice = _choose(context)
    context.report("Clustering", 0)
    data = fit_beta_data(context, context.ratings)
    profiler, profiles = _profiles(context, data, choice.smoothing)
    clustering = _clustering(context, data, profiles, choice.linkage)
    clusters, centroids = clustering.cut(choice.n_clusters)
    binning = _binning(data, choice.n_bins, context.rng)
    bins = binning.of(data.beta)
    sums, counts = (
        _members(clusters) @ total for total in _by_bin(data.residuals, bins, len(binning))
    )
    return BlockModel(
        context.ratings,
        context.features.present,
        {
            "n_user_clusters": len(centroids),
            "n_item_bins": len(binning),
            "linkage": choice.linkage,
            "bandwidth": profiler.bandwidth,
            "kernel": profiler.kernel,
            "shrinkage": choice.shrinkage,
        },
        data.biases,
        data.column_weights,
        context.uncertainty(data.biases, []),
        data.beta_map,
        data.beta,
        profiler,
        profiles,
        clustering.tree,
        centroids,
        clusters,
        binning,
        bins,
        averages=sums / np.where(counts > 0, counts + choice.shrinkage, np.nan),
        counts=counts,
    )


def _choose(context: FitContext) -> _Choice:
    """Return the point of the grid with the least held-out squared error."""
    options = context.options
    linkages = [options.linkage] if options.linkage else list(_LINKAGES)
    cluster_counts = [options.n_user_clusters] if options.n_user_clusters else _CLUSTERS
    bin_counts = [options.n_item_bins] if options.n_item_bins else _BINS
    shrinkages = _SHRINKAGES if options.shrinkage is None else (float(options.shrinkage),)
    errors: dict[_Choice, float] = defaultdict(float)
    for split in holdouts(context.ratings, True, context.rng):
        trial = fit_beta_data(context, split.train)
        held = trial.held_out(split)
        if not (len(held) and len(trial.residuals)):
            continue
        # Summing by user and bin first makes each clustering cheap to judge.
        binnings = [_binning(trial, n_bins, context.rng) for n_bins in bin_counts]
        totals = [
            np.hstack(
                [
                    total
                    for part in (trial.residuals, held)
                    for total in _by_bin(part, bins.of(trial.beta), len(bins))
                ]
            )
            for bins in binnings
        ]
        for smoothing in _SMOOTHINGS:
            profiles = _profiles(context, trial, smoothing)[1]
            for linkage in linkages:
                clustering = _clustering(context, trial, profiles, linkage)
                for n_clusters in cluster_counts:
                    members = _members(clustering.cut(n_clusters)[0])
                    for n_bins, total in zip(bin_counts, totals, strict=True):
                        changes = _error_changes(members @ total, np.array(shrinkages))
                        for shrinkage, change in zip(shrinkages, changes, strict=True):
                            errors[_Choice(smoothing, linkage, n_clusters, n_bins, shrinkage)] += (
                                change
                            )
    untried = _Choice(
        _SMOOTHINGS[0],
        linkages[0],
        cluster_counts[0],
        bin_counts[0],
        shrinkages[len(shrinkages) // 3],
    )
    return min(
        errors,
        key=lambda choice: errors[choice] * _LINKAGES.get(choice.linkage, 1),
        default=untried,
    )


def _error_changes(totals: Array, shrinkages: Array) -> Array:
    """Return how much the block averages add to the held-out squared error, by shrinkage."""
    sums, counts, held_sums, held_counts = np.hsplit(totals, 4)
    averages = sums / np.maximum(counts + shrinkages[:, None, None], 1)
    return (averages * (held_counts * averages - 2 * held_sums)).sum(axis=(1, 2))


def _profiles(context: FitContext, data: BetaData, smoothing: Smoothing) -> tuple[Profiler, Array]:
    profiler = fit_profiler(data.residuals, data.beta, context.options, smoothing, context.rng)
    return profiler, profiler.of_users(data.residuals, data.beta)


def _clustering(context: FitContext, data: BetaData, profiles: Array, linkage: str) -> _Clustering:
    size = max(_MOST_CLUSTERED, 2 * (context.options.n_user_clusters or 0))
    return _Clustering(profiles, data.residuals.user_counts, linkage, size, context.rng)


def _binning(data: BetaData, n_bins: int, rng: np.random.Generator) -> Bins:
    """Return quantile intervals if β has one dimension, and else Ward's clusters of it."""
    beta, counts = data.beta, data.residuals.item_counts
    if beta.shape[1] == 1:
        values = np.sort(beta[counts > 0, 0])
        edges = np.unique(values[np.arange(1, n_bins) * len(values) // n_bins])
        return Bins(edges[edges > values[0]], np.zeros((0, 1)))
    sample = beta[weighted_draws(counts, max(_ITEMS_CLUSTERED, 2 * n_bins), rng)]
    centre = sample.mean(0)
    centroids = np.unique(ward_centroids((sample - centre).T[None], n_bins)[0], axis=0) + centre
    return Bins(np.zeros(0), centroids[np.unique(nearest_centroid(sample, centroids))])


def _by_bin(ratings: Ratings, bins: Array, n_bins: int) -> list[Array]:
    """Return the sums and the counts, as users × bins."""
    cells, size = (
        ratings.users.astype(np.int64) * n_bins + bins[ratings.items],
        ratings.n_users * n_bins,
    )
    return [
        np.bincount(cells, values, size).reshape(-1, n_bins) * 1.0
        for values in (ratings.values, None)
    ]


def _members(labels: Array) -> sparse.csr_array:
    """Return the 0/1 matrix of groups × members."""
    return sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))
