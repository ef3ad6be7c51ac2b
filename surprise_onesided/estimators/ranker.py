"""OneSidedRanker, as users see it. The numerics are in `core.ranking`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Never, Self

import numpy as np
import pandas as pd

from ..core.context import FitContext
from ..core.numerics.threads import working
from ..core.options import Options
from ..core.ranking import fit as ranking
from ..core.ranking.model import RankingModel
from ..data.frames import is_dask
from ..data.ids import id_pairs
from ..data.interactions import interactions_of
from ..data.rating_checks import look_like_amounts
from ..data.rating_data import RatingData, Scale, indexed, liked_from, warn_if_doubtful
from ..data.roles import Wanted
from ..data.timestamps import are_seconds_since_1970, like_fitted
from ..features.alignment import NO_ENCODER
from ..features.catalogue import check_form
from ..features.encoder_fit import check_types
from ..features.owners import USERS
from ..features.user_table import UserTable
from ..persistence.state import ModelState
from ..support.checks import FINITE, check, whole
from ..support.messages import warn
from ..support.progress import progress_bar
from ..support.seeds import RandomState, generator
from . import forecasts, queries, ranker_queries
from .explanation import Explanation
from .item_features import IN_STATE
from .on_dask import scoring
from .recommender import BUDGET, Recommender


class OneSidedRanker(Recommender[RankingModel]):
    """Makes top-N lists of the items that a user is likely to pick and to like.

    An item's score for a user is::

        chance of picking it soon × chance of liking it

    The first blends signals from who rated what, the item's features, the user's attributes
    and time, with weights learned on held-out ratings. The second comes from `OneSided`, and
    is 1 for data without ratings. Rated and new items share this scale. Nothing needs tuning.

    Parameters
    ----------
    item_features, user_features : optional
        Tables in any form that `OneSided` takes. Item features let new items into the lists,
        and user features give users without ratings a list of their own.
    liked : float, optional
        The lowest rating that counts as liked; by default the top quarter of the scale does.
    id_column, item_ids, feature_types : optional
        For the item features, as in `OneSided`.
    user_id_column, user_ids, user_feature_types : optional
        The same for the user features.
    random_state, n_jobs, verbose : optional
        As in `OneSided`.

    Attributes
    ----------
    params_ : dict
        The value of `liked` that the fit used; None for data without ratings.
    features_, user_features_ : pandas.DataFrame
        Each column's type and details.

    Examples
    --------
    >>> from surprise_onesided import OneSidedRanker, simulate
    >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
    >>> ranker = OneSidedRanker(sample.items, random_state=0).fit(sample.ratings)
    >>> list(ranker.recommend(3, n=5))
    ['user', 'item', 'rank', 'score', 'predicted_rating']
    """

    _MODEL = RankingModel
    _NAME = "OneSidedRanker"
    _user_features_in_state: Any = None
    _TRANSIENT = (*Recommender._TRANSIENT, "_user_features_in_state")

    def __init__(
        self,
        item_features: Any = None,
        user_features: Any = None,
        *,
        liked: float | None = None,
        id_column: str | None = None,
        item_ids: Any = None,
        feature_types: Mapping[Any, str] | None = None,
        user_id_column: str | None = None,
        user_ids: Any = None,
        user_feature_types: Mapping[Any, str] | None = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
        **unknown: Never,
    ) -> None:
        self.item_features = item_features
        self.user_features = user_features
        self.liked = liked
        self.id_column = id_column
        self.item_ids = item_ids
        self.feature_types = feature_types
        self.user_id_column = user_id_column
        self.user_ids = user_ids
        self.user_feature_types = user_feature_types
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self._accept(unknown)

    @property
    def features_(self) -> pd.DataFrame:
        """Each item feature column's type and details."""
        return self._layered_state.encoder.report()

    @property
    def user_features_(self) -> pd.DataFrame:
        """Each user feature column's type and details."""
        table = self._layered_state.user_table
        return (table.encoder if table else NO_ENCODER).report()

    def fit(
        self, trainset: Any, *, rating_scale: Scale | None = None, budget: int = BUDGET
    ) -> Self:
        """Learn from ratings, clicks or purchases.

        Parameters
        ----------
        trainset : Trainset or DataFrame
            A DataFrame has user and item, and may have rating and timestamp. Without ratings,
            or with only one value of them, each row is a click, and repeats add up. With
            timestamps the lists are for what users pick next.
        rating_scale : (float, float), optional
            It defaults to the Trainset's, or to the range of the ratings.
        budget : int
            For a Dask DataFrame: the most rows to bring into memory. If there are more, whole
            users are sampled, and the others only correct the item side. They are not kept,
            so score them with `history`.

        Returns
        -------
        self

        Examples
        --------
        >>> from surprise_onesided import OneSidedRanker, simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> ranker = OneSidedRanker(sample.items, random_state=0).fit(sample.ratings)
        >>> clicks = sample.ratings[["user", "item"]]
        >>> list(ranker.fit(clicks).recommend(3))
        ['user', 'item', 'rank', 'score']
        """
        if is_dask(trainset):
            return self._fit_on_dask(trainset, rating_scale, budget)
        return self._fit_in_memory(trainset, rating_scale)

    def recommend(
        self,
        users: Any = None,
        n: int = 10,
        *,
        candidates: Any = None,
        exclude: Any = None,
        min_ratings: int = 0,
        history: Any = None,
    ) -> pd.DataFrame:
        """List the best items that each user has not rated or clicked yet.

        A user without ratings gets a list from their attributes, or else the popular and
        well-liked items.

        Parameters
        ----------
        users : optional
            One raw id or several. None is everyone with ratings, or those in `history`.
        n : int
            The length of each list.
        candidates : optional
            The items to choose from; by default all, including those nobody has rated. Give ids,
            or a Series of True and False by id. For each user's own, give a dict of user to ids
            or a DataFrame of user and item; a user whom that does not name gets no list.
        exclude : optional
            Items to leave out, in any of those forms.
        min_ratings : int
            Leave out items that fewer users have rated or clicked.
        history : DataFrame, optional
            Rows to score from, as if `add_users` had taken them. The model stays as it is.

        Returns
        -------
        pandas.DataFrame
            The columns user, item, rank and score, which is between 0 and 1. If the fit had
            ratings, there is also predicted_rating. A Dask `history` makes it lazy.

        Examples
        --------
        >>> from surprise_onesided import OneSidedRanker, simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> ranker = OneSidedRanker(sample.items, random_state=0).fit(sample.ratings)
        >>> visit = sample.ratings[:5].assign(user="visitor")
        >>> ranker.recommend(history=visit, n=2)[["user", "rank"]]
              user  rank
        0  visitor     1
        1  visitor     2
        """
        request = queries.ListRequest.of(
            self._layered_state.items, n, candidates, exclude, min_ratings
        )
        if is_dask(history):
            return scoring.lazy_lists(self, history, users, request)
        state, user_ids = self._state_and_users(users, history)
        ranker_queries.warn_of_unknown_users(state, user_ids)
        with working(self.n_jobs) as workers:
            lists = queries.top_lists(
                state,
                user_ids,
                request,
                partial(ranker_queries.list_recipe, state.user_table),
                workers,
            )
        if state.model.rating_model:
            pairs = lists["user"].tolist(), lists["item"].tolist()
            lists["predicted_rating"] = forecasts.estimates(state, *pairs, True, self.n_jobs)[0]
        return lists

    def predict_many(
        self, users: Any, items: Any, *, clip: bool = True, history: Any = None
    ) -> Any:
        """Estimate ratings, as `OneSided` does. It needs a fit with ratings.

        Parameters
        ----------
        users, items
            Raw ids, one user per item. One side may be a single id.
        clip : bool
            Whether to keep the estimates within the rating scale.
        history : DataFrame, optional
            As in `recommend`.

        Returns
        -------
        numpy.ndarray
            One estimate per pair, or for a Dask `history` a lazy DataFrame as in `OneSided`.

        Examples
        --------
        >>> from surprise_onesided import OneSidedRanker, simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> ranker = OneSidedRanker(sample.items, random_state=0).fit(sample.ratings)
        >>> ranker.predict_many(3, [0, 1, 2]).shape
        (3,)
        """
        if is_dask(history):
            return scoring.lazy_estimates(self, history, users, items, clip)
        state = self._state_with(history)[0]
        return forecasts.estimates(
            state, *id_pairs(users, items, state.users, state.items), clip, self.n_jobs
        )[0]

    def explain(self, user: Any, item: Any, n: int = 5) -> Explanation:
        """Split a score into parts, and name the user's items that led to this one.

        Parameters
        ----------
        user, item
            Raw ids. The item must be known.
        n : int
            How many of the user's items to name.

        Returns
        -------
        Explanation

        Examples
        --------
        >>> from surprise_onesided import OneSidedRanker, simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> ranker = OneSidedRanker(sample.items, random_state=0).fit(sample.ratings)
        >>> list(ranker.explain(3, 7).parts)
        ['popularity', 'history', 'liking']
        """
        check("n", n, whole(0))
        with working(1):
            return ranker_queries.explain(self._layered_state, user, item, n)

    def add_users(
        self,
        ratings: Any = None,
        *,
        features: Any = None,
        id_column: str | None = None,
        user_ids: Any = None,
    ) -> Self:
        """Take in more ratings, clicks or user attributes without a refit.

        Nobody else's list changes.

        Parameters
        ----------
        ratings : DataFrame, optional
            Rows in the form that was fitted, of new or known users. Of two ratings of one
            item the later counts, and clicks add up. Rows without a time count as the latest.
        features : optional
            Attributes in the form that was fitted. They replace a user's old ones.
        id_column, user_ids : optional
            Where their ids are.

        Returns
        -------
        self

        Examples
        --------
        >>> from surprise_onesided import OneSidedRanker, simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> ranker = OneSidedRanker(sample.items, random_state=0).fit(sample.ratings)
        >>> len(ranker.add_users(sample.ratings[:5].assign(user="new")).recommend("new", n=3))
        3
        """
        if ratings is None and features is None:
            raise TypeError("add_users needs ratings, features or both.")
        with self._updating():
            state = self._layered_state
            data = None if ratings is None else self._later_ratings(state, ratings)
            if features is not None:
                if state.user_table is None:
                    raise ValueError(
                        "This ranker was fitted without user features. Fit it with them to add "
                        "more."
                    )
                state = replace(
                    state, user_table=state.user_table.including(features, id_column, user_ids)
                )
            self._current = state if data is None else self._with_added(state, data)
        return self

    def _check(self) -> None:
        super()._check()
        check_form(self.user_features, self.user_id_column, self.user_ids, USERS)
        check_types(self.user_feature_types)
        if self.liked is not None:
            check("liked", self.liked, FINITE)

    def _fit_in_memory(self, trainset: Any, scale: Scale | None) -> Self:
        self._check()
        data = self._training_data(trainset, scale)
        liked = self._liked(data)
        table = None
        if self.user_features is not None:
            table = UserTable.fit(
                data,
                self.user_features,
                self.user_id_column,
                self.user_ids,
                self.user_feature_types,
            )
        attributes = ranker_queries.attributes_of(table, list(data.users.raw))
        rng = generator(self.random_state)
        with working(self.n_jobs) as workers, progress_bar(bool(self.verbose)) as report:
            state = self._fit_with_features(
                data,
                lambda ratings, features: ranking.fit(
                    FitContext(ratings, features, Options(), rng, workers, report),
                    liked,
                    attributes,
                ),
            )
        with self._updating():
            self._current = replace(state, user_table=table)
            self._user_features_in_state = self.user_features
        return self

    def _wanted_in_fit(self, scale: Scale | None) -> Wanted:
        expects_ratings = self.liked is not None or scale is not None
        return Wanted(rating=None, timestamp=None, trusts_rating=expects_ratings)

    def _wanted_later(self, state: ModelState[Any]) -> Wanted:
        rating = None if state.model.rating_model else False
        return Wanted(rating, False if state.model.now is None else None, trusts_rating=True)

    def _training_data(self, source: Any, scale: Scale | None) -> RatingData:
        triples, has_ratings, times, own_scale = interactions_of(source, self._wanted_in_fit(scale))
        if times is not None and len(times) and times.min() == times.max():
            times = None
        values = triples.values
        if has_ratings and not (
            len(values) and values.min() == values.max() and np.isfinite(values[0])
        ):
            data = indexed(triples, own_scale if scale is None else scale, times)
            warn_if_doubtful(data)
            return data
        return indexed(triples._replace(values=np.ones(len(values))), None, times, are_counts=True)

    def _liked(self, data: RatingData) -> float | None:
        if data.are_counts:
            if self.liked is not None:
                raise ValueError(
                    "liked needs ratings that differ, and these are clicks. Leave it out."
                )
            return None
        values = data.ratings.values
        liked = liked_from(data.scale) if self.liked is None else float(self.liked)
        highest = values.max()
        if liked > highest:
            raise ValueError(
                f"No rating reaches {liked:g}, from which on one counts as liked; the highest is "
                f"{highest:g}. Pass a lower liked, or the right rating_scale."
            )
        if self.liked is None and look_like_amounts(values):
            warn(
                f"The ratings look like counts or amounts: only {np.sum(values >= liked):,} of "
                f"{len(values):,} reach {liked:g} and so count as liked. Leave the column out to "
                "take each row as a click (--implicit), or pass liked."
            )
        return liked

    def _later_ratings(self, state: ModelState[Any], ratings: Any) -> RatingData:
        now = state.model.now
        triples, has_ratings, times, _ = interactions_of(
            ratings, self._wanted_later(state), day_numbers=are_seconds_since_1970(now or 0)
        )
        times = None if now is None or times is None else like_fitted(times, now)
        if state.model.rating_model is None:
            return indexed(
                triples._replace(values=np.ones(len(triples.values))), None, times, are_counts=True
            )
        if not has_ratings:
            raise ValueError(
                "This ranker was fitted with ratings, so later rows need them too. Add a 'rating' "
                "column."
            )
        return indexed(triples, state.scale, times)

    def _attributes(self) -> dict[str, Any]:
        attributes = super()._attributes()
        if self._current and self.user_features is self._user_features_in_state:
            attributes |= self._options_for_state_users()
        return attributes

    def _saved_options(self) -> dict[str, Any]:
        return super()._saved_options() | self._options_for_state_users()

    def _options_for_state_users(self) -> dict[str, Any]:
        features = IN_STATE if self._layered_state.user_table else None
        return {"user_features": features, "user_id_column": None, "user_ids": None}

    def _restore(self, attributes: dict[str, Any], state: ModelState[Any] | None) -> None:
        super()._restore(attributes, state)
        if state and state.user_table and isinstance(self.user_features, str):
            catalogue = state.user_table.catalogue
            self.user_features = self._user_features_in_state = catalogue if catalogue.ids else None
