"""OneSided, as users see it. The numerics are in `core`."""

import threading
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Literal, Never, Self

import numpy as np
import pandas as pd

from . import queries
from .contract import RandomState
from .core.block import BlockModel
from .core.features import Features
from .core.model import Job, Model
from .core.modes import fit_model
from .core.options import Options, check, whole
from .core.ratings import Ratings
from .core.threads import Workers, working
from .data.catalogue import catalogue_of
from .data.rating_data import rating_data
from .featured import FeatureAlgorithm, require_features
from .files import StrPath
from .fitted import with_catalogue, with_ratings
from .progress import progress_bar
from .state import to_state
from .storage import explaining_damage, read_state, write_state

# Readers need no lock, but two updates at once would lose one.
_updating = threading.Lock()


class OneSided(FeatureAlgorithm[Model]):
    """Predicts ratings from averages over blocks of similar users and similar items.

    Every option left at None is chosen from the training data, and `params_` has the result.

    Parameters
    ----------
    item_features
        A pandas or polars DataFrame, a dict of item id to vector or to dict, or a dense or
        sparse array with `item_ids`. None gives plain collaborative filtering (boosted mode).
    mode
        "boosted" adds up many partitions and is the most accurate. "block" uses one
        partition, which can be read. "exact" is the paper's estimator.
    id_column
        The column that holds the item ids, if it has no usual name and is not the index.
    item_ids
        The id of each row of an array.
    feature_types
        Overrides guessed column types, such as `{"zip": "category", "notes": "ignore"}`.
    encode
        False takes numeric features as the coordinates β, untouched.
    baseline
        Whether blocks average the residuals of a feature-aware bias model.
    shrinkage
        A block's sum is divided by its count plus this.
    bandwidth, kernel
        The paper's h, and "box" or "gaussian", for smoothing a user's ratings over β.
    n_rounds, learning_rate
        Boosted mode: the number of partitions for rated items, and the weight of each.
    learned_coordinates
        Boosted mode: False partitions on features, profiles and biases alone.
    n_user_clusters, n_item_bins
        Boosted and block modes: the size of a partition.
    linkage
        Block mode: "ward", "average", "complete" or "single".
    user_radius, n_neighbors
        Exact mode: the paper's η₁, or else a number of nearest users, oneself included.
    item_radius, noise_std
        Exact mode: the paper's η₂ and σ.
    sample_split
        Exact mode: measure distances on half of the ratings and average the other half.
    random_state
        A seed or a NumPy random generator.
    n_jobs
        The number of threads; by default this process's share of the cores. Results do
        not depend on it.
    verbose
        Whether to show progress.
    """

    # Pickles name the class by this module, which stays even if the file moves.
    __module__ = "surprise_onesided"
    mode: str
    verbose: bool

    def __init__(
        self,
        item_features: Any = None,
        *,
        mode: Literal["boosted", "block", "exact"] = "boosted",
        id_column: str | None = None,
        item_ids: Any = None,
        feature_types: Mapping[Any, str] | None = None,
        encode: bool = True,
        baseline: bool = True,
        shrinkage: float | None = None,
        bandwidth: float | None = None,
        kernel: Literal["box", "gaussian"] | None = None,
        n_rounds: int | None = None,
        learning_rate: float | None = None,
        learned_coordinates: bool | None = None,
        n_user_clusters: int | None = None,
        n_item_bins: int | None = None,
        linkage: Literal["ward", "average", "complete", "single"] | None = None,
        user_radius: float | None = None,
        n_neighbors: int | None = None,
        item_radius: float | None = None,
        noise_std: float | None = None,
        sample_split: bool = False,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
        **unknown: Never,
    ) -> None:
        self._keep(locals())

    @property
    def tuning_(self) -> dict[str, Any]:
        """What the fit chose that is no option, such as the rounds for new items."""
        options = self.params_
        return {
            name: value for name, value in self._state.model.chosen.items() if name not in options
        }

    @property
    def features_(self) -> pd.DataFrame:
        """Each feature column's type, learned weight (they sum to 1) and details."""
        return self._state.encoding.report(self._state.model.column_weights)

    @property
    def user_clusters_(self) -> "pd.Series[int]":
        """Block mode: each user's cluster, by raw id."""
        users = pd.Index(self._state.users.raw, name="user", tupleize_cols=False)
        return pd.Series(self._block_model.clusters, users, name="cluster")

    @property
    def item_bins_(self) -> "pd.Series[int]":
        """Block mode: the bin of each item that has features, by raw id."""
        bins = self._block_model.bins
        items = pd.Index(self._state.items.raw, name="item", tupleize_cols=False)
        return pd.Series(bins, items, name="bin")[bins >= 0]

    @property
    def block_table_(self) -> pd.DataFrame:
        """Block mode: what each cluster adds to the baseline in each bin; NaN without ratings."""
        return pd.DataFrame(self._block_model.averages.copy()).rename_axis(
            index="cluster", columns="bin"
        )

    def recommend(
        self,
        users: Any = None,
        n: int = 10,
        *,
        candidates: Any = None,
        exclude: Any = None,
        min_ratings: int = 0,
    ) -> pd.DataFrame:
        """Return each user's `n` best unrated items, as user, item, rank and score.

        Items are ranked by the unclipped estimate, and `score` is what `predict` gives.
        Ties go to the item that the model met first.

        Parameters
        ----------
        users
            One raw id, several, or None for everyone.
        candidates
            The items to choose from; by default all, including those nobody has rated.
        exclude
            Items to leave out, or a dict of user to such items.
        min_ratings
            Leave out items with fewer ratings than this.
        """
        check("n", n, whole(1))
        check("min_ratings", min_ratings, whole(0))
        with working(self.n_jobs) as workers:
            return queries.recommend(
                self._state, users, n, candidates, exclude, min_ratings, workers
            )

    def explain(self, user: Any, item: Any, n: int = 5) -> queries.Explanation:
        """Split an estimate into parts, with the user's `n` ratings that weighed most."""
        check("n", n, whole(0))
        with working(1) as workers:
            return queries.explain(self._state, user, item, n, workers)

    def similar_users(self, user: Any, n: int = 10) -> list[Any]:
        """Return the raw ids of the `n` nearest users, nearest first."""
        fitted = self._state
        return queries.similar(fitted.users, fitted.model.user_distances, "user", user, n)

    def similar_items(self, item: Any, n: int = 10) -> list[Any]:
        """Return the raw ids of the `n` nearest items, nearest first.

        Boosted mode compares a rated item with the other rated ones by all that it knows
        of them. Otherwise items are compared by their features.
        """
        fitted = self._state
        return queries.similar(fitted.items, fitted.model.item_distances, "item", item, n)

    def add_users(self, ratings: Any) -> Self:
        """Take in a DataFrame of user, item and rating without a refit.

        The users may be new or known; a new rating replaces an older one of the same item.
        Nobody else's predictions change.
        """
        data = rating_data(ratings, self._state.scale)
        with _updating, working(self.n_jobs) as workers:
            self._fitted = with_ratings(self._state, data, workers)
            self._trainset = self.bu = self.bi = None
        return self

    def add_items(
        self, features: Any, *, id_column: str | None = None, item_ids: Any = None
    ) -> Self:
        """Make new items scorable, from features in the form that was fitted."""
        if features is None:
            raise TypeError("add_items needs the features of the new items, not None.")
        catalogue = catalogue_of(
            features, id_column, item_ids, like=self._state.listings[0].catalogue
        )
        with _updating, working(self.n_jobs) as workers:
            self._fitted = with_catalogue(self._state, catalogue, workers)
        return self

    def save(self, path: StrPath) -> None:
        """Write the fitted model to one file, without pickle. A failure leaves the old file."""
        options = {
            name: getattr(self, name) for name in self._defaults()
        } | self._features_as_fitted()
        if isinstance(self.random_state, np.random.RandomState | np.random.Generator):
            options["random_state"] = None
        write_state(path, to_state(options, self._state))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a file that `save` wrote. No code in it is run."""
        loaded = cls.__new__(cls)
        with explaining_damage(path):
            loaded.__setstate__(read_state(path))
            if not isinstance(loaded._state.model, Model):
                raise ValueError("it holds another kind of model")
        return loaded

    @property
    def _block_model(self) -> BlockModel:
        model = self._state.model
        if not isinstance(model, BlockModel):
            raise AttributeError("Only a model fitted with mode='block' has one partition to show.")
        return model

    def _options(self) -> Options:
        return Options(**{option.name: getattr(self, option.name) for option in fields(Options)})

    def _check(self) -> None:
        super()._check()
        if self._options().mode != "boosted" and self.item_features is None:
            raise ValueError(
                f"mode={self.mode!r} needs item_features. Pass them, or use mode='boosted'."
            )

    def _fit_arrays(
        self, ratings: Ratings, features: Features, rng: np.random.Generator, workers: Workers
    ) -> Model:
        options = self._options()
        if options.mode != "boosted":
            require_features(ratings, features, f"mode={options.mode!r}")
        with progress_bar(bool(self.verbose)) as report:
            return fit_model(Job(ratings, features, options, rng, workers, report))
