"""What Surprise expects of an algorithm, done once for OneSided and the baselines."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, Self

import numpy as np
from surprise import AlgoBase, Prediction, PredictionImpossible, Trainset

from .core.arrays import Array
from .core.options import JOBS, check, whole
from .core.predictor import GLOBAL_MEAN, PATHS, nearest
from .core.threads import Workers, working
from .data.ids import id_list
from .data.rating_data import RatingData, Scale, rating_data, to_trainset
from .fitted import Fitted, Kind
from .garbage import collector_paused
from .messages import shown, suggestion
from .state import from_state, to_state

RandomState = int | np.random.RandomState | np.random.Generator | None

_UNKNOWN_PREFIX = "UKN__"
_DETAILS: list[dict[str, Any]] = [{"path": path, "was_impossible": False} for path in PATHS]
_DETAILS[GLOBAL_MEAN] |= {"was_impossible": True, "reason": "User and item are unknown."}


class NotFittedError(ValueError, AttributeError):
    """Both, so that `hasattr` is False for what only a fit provides."""


class Algorithm(AlgoBase, Generic[Kind]):  # type: ignore[misc]
    """A Surprise algorithm that works by raw id, on arrays.

    A subclass's `__init__` passes its arguments to `_keep`, and `_fit` does the learning.
    """

    n_jobs: int | None = None
    random_state: RandomState = None
    _fitted: Fitted[Kind] | None = None
    _trainset: Trainset | None = None

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store and check the options, given the `locals()` of `__init__`."""
        AlgoBase.__init__(self)
        names = self._defaults()
        for name in arguments["unknown"]:
            raise TypeError(
                f"{type(self).__name__} has no option {name!r}. {suggestion(name, names)}"
            )
        self.__dict__.update({name: arguments[name] for name in names})
        self._check()

    def _check(self) -> None:
        if self.n_jobs is not None:
            check("n_jobs", self.n_jobs, JOBS)
        if not isinstance(self.random_state, np.random.RandomState | np.random.Generator | None):
            check("random_state", self.random_state, whole(0))

    def _fit(self, data: RatingData, rng: np.random.Generator, workers: Workers) -> Fitted[Kind]:
        raise NotImplementedError

    def fit(self, trainset: Any, *, rating_scale: Scale | None = None) -> Self:
        """Learn from a Trainset, or from a DataFrame of user, item and rating.

        Of several ratings by one user for one item, the last counts. `rating_scale` is
        the range that predictions are clipped to; it defaults to the Trainset's, or to the
        range of the DataFrame's ratings.
        """
        self._check()
        data = rating_data(trainset, rating_scale)
        with working(self.n_jobs) as workers:
            self._fitted = self._fit(data, generator(self.random_state), workers)
        self._trainset = trainset if isinstance(trainset, Trainset) else None
        self.bu = self.bi = None
        return self

    @property
    def trainset(self) -> Trainset:
        """Surprise's view of the ratings. After a DataFrame or a load, it is built on first use."""
        if self._trainset is None:
            fitted = self._state
            self._trainset = to_trainset(
                fitted.users, fitted.items, fitted.model.ratings, fitted.scale
            )
        return self._trainset

    @trainset.setter
    def trainset(self, trainset: Trainset) -> None:
        self._trainset = trainset

    @property
    def params_(self) -> dict[str, Any]:
        """The options that the fit used, whether given or chosen."""
        names = self._defaults()
        return {name: value for name, value in self._state.model.chosen.items() if name in names}

    def predict(
        self,
        uid: Any,
        iid: Any,
        r_ui: float | None = None,
        clip: bool = True,
        verbose: bool = False,
    ) -> Prediction:
        """Predict one rating by raw ids. `details["path"]` says what answered."""
        fitted = self._state
        estimate, path = fitted.model.estimate(
            fitted.users.position(uid), fitted.items.position(iid)
        )
        if clip:
            estimate = min(max(estimate, fitted.scale[0]), fitted.scale[1])
        prediction = Prediction(uid, iid, r_ui, estimate, _DETAILS[path].copy())
        if verbose:
            print(prediction)
        return prediction

    def test(self, testset: Any, verbose: bool = False) -> list[Prediction]:
        """Predict every (user, item, true rating) at once."""
        rows = list(testset)
        users, items, truths = ([row[k] for row in rows] for k in range(3))
        estimates, paths = self._estimates(users, items, clip=True)
        with collector_paused():
            details = [_DETAILS[path].copy() for path in paths.tolist()]
            predictions = list(map(Prediction, users, items, truths, estimates.tolist(), details))
        if verbose:
            print(*predictions, sep="\n")
        return predictions

    def predict_many(self, users: Any, items: Any, *, clip: bool = True) -> Array:
        """Return the estimate for each pair of raw ids. One side may be a single id."""
        users, items = id_list(users), id_list(items)
        if len(users) != len(items) and 1 not in (len(users), len(items)):
            raise ValueError(
                f"There are {len(users):,} users for {len(items):,} items. Give one user per item."
            )
        return self._estimates(users, items, clip)[0]

    def estimate(self, u: Any, i: Any) -> tuple[float, dict[str, Any]]:
        """Predict by Surprise's inner ids, without clipping."""
        user = (
            u.removeprefix(_UNKNOWN_PREFIX) if isinstance(u, str) else self.trainset.to_raw_uid(u)
        )
        item = (
            i.removeprefix(_UNKNOWN_PREFIX) if isinstance(i, str) else self.trainset.to_raw_iid(i)
        )
        prediction = self.predict(user, item, clip=False)
        if prediction.details["was_impossible"]:
            raise PredictionImpossible(prediction.details["reason"])
        return prediction.est, prediction.details

    def get_neighbors(self, iid: int, k: int) -> list[int]:
        """Return the inner ids of the `k` users nearest to the user with inner id `iid`.

        As in Surprise, `sim_options["user_based"] = False` makes it items.
        """
        fitted, trainset = self._state, self.trainset
        measure: Callable[[int], Array]
        if self.sim_options["user_based"]:
            raw = [trainset.to_raw_uid(inner) for inner in (iid, *trainset.all_users())]
            positions, measure = fitted.users.positions(raw), fitted.model.user_distances
        else:
            raw = [trainset.to_raw_iid(inner) for inner in (iid, *trainset.all_items())]
            positions, measure = fitted.items.positions(raw), fitted.model.item_distances
        check("k", k, whole(0))
        with working(1):
            return list(nearest(measure(int(positions[0]))[positions[1:]], iid, k).tolist())

    def __repr__(self) -> str:
        given = [
            f"{name}={shown(value) if np.isscalar(value) else f'<{type(value).__name__}>'}"
            for name, default in self._defaults().items()
            if (value := getattr(self, name)) is not default
            and not (np.isscalar(value) and value == default)
        ]
        return f"{type(self).__name__}({', '.join(given)})"

    def __getstate__(self) -> dict[str, Any]:
        return to_state(self._attributes(), self._fitted)

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, fitted = from_state(state)
        AlgoBase.__init__(self)
        # Options that a later release adds take their defaults.
        self.__dict__.update(self._defaults() | attributes)
        if fitted is not None:
            with working(self.n_jobs) as workers:
                self._fitted = replace(fitted, model=fitted.model.prepared(workers))
            self.bu = self.bi = None

    def _attributes(self) -> dict[str, Any]:
        left_out = ("_fitted", "_trainset", "bu", "bi")
        return {name: value for name, value in vars(self).items() if name not in left_out}

    @property
    def _state(self) -> Fitted[Kind]:
        if self._fitted is None:
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._fitted

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        """Return the options of our class among the ancestors; a subclass may take others."""
        ours = next(base for base in cls.__mro__ if base.__module__ == __package__)
        parameters = inspect.signature(ours).parameters.values()
        return {each.name: each.default for each in parameters if each.kind is not each.VAR_KEYWORD}

    def _estimates(self, users: list[Any], items: list[Any], clip: bool) -> tuple[Array, Array]:
        fitted = self._state
        user_at, item_at = np.broadcast_arrays(
            fitted.users.positions(users), fitted.items.positions(items)
        )
        with working(self.n_jobs) as workers:
            estimates, paths = fitted.model.estimates(user_at, item_at, workers)
        return np.clip(estimates, *fitted.scale) if clip else estimates, paths


def generator(random_state: RandomState) -> np.random.Generator:
    if isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        # As in Surprise, None draws on NumPy's global state, so `np.random.seed` takes effect.
        return np.random.default_rng((random_state or np.random).randint(2**31 - 1))
    return np.random.default_rng(random_state)
