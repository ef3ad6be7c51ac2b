"""The methods of any estimator that serves lists: more items, neighbours, saving and loading."""

from typing import Any, ClassVar, Self

import numpy as np

from ..core.numerics.threads import working
from ..core.scorer import Scorer
from ..features.catalogue import catalogue_of
from ..persistence.archive import explaining_damage, read_archive, write_archive
from ..persistence.packing import pack, unpack
from ..persistence.state import ModelType
from ..support.files import StrPath
from . import queries
from .item_features import FeatureEstimator
from .updates import with_catalogue


class Recommender(FeatureEstimator[ModelType]):
    """Needs nothing of its model but the `Scorer` interface and a record in the schema."""

    # The kind of model that `load` accepts, and what errors call it.
    _MODEL: ClassVar[type[Scorer]]
    _NAME: ClassVar[str]

    def similar_items(self, item: Any, n: int = 10) -> list[Any]:
        """Find the items that are most like one.

        Boosted mode compares a rated item with the other rated ones by all that it knows
        of them. Otherwise items are compared by their features.

        Parameters
        ----------
        item
            A raw id.
        n : int
            How many to find.

        Returns
        -------
        list
            Raw ids, nearest first.

        Examples
        --------
        >>> from surprise_onesided import OneSided, simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> model = OneSided(sample.items, random_state=0).fit(sample.ratings)
        >>> len(model.similar_items(7, n=3))
        3
        """
        state = self._state
        return queries.similar(state.items, state.model.item_distances, "item", item, n)

    def add_items(
        self, features: Any, *, id_column: str | None = None, item_ids: Any = None
    ) -> Self:
        """Make new items scorable without a refit.

        Parameters
        ----------
        features
            The new items' features, in the form that was fitted.
        id_column, item_ids
            Where their ids are, as in the constructor.

        Returns
        -------
        self

        Examples
        --------
        >>> from surprise_onesided import OneSided, simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> model = OneSided(sample.items, random_state=0).fit(sample.ratings)
        >>> model.add_items({"new": {"beta_1": 0.5}}).predict(3, "new").details["path"]
        'new_item'
        """
        if features is None:
            raise TypeError("add_items needs the features of the new items, not None.")
        catalogue = catalogue_of(
            features, id_column, item_ids, like=self._state.catalogues[0].catalogue
        )
        with self._updating(), working(self.n_jobs) as workers:
            self._current = with_catalogue(self._state, catalogue, workers)
        return self

    def save(self, path: StrPath) -> None:
        """Write the fitted model to one file, without pickle. A failure leaves the old file.

        Parameters
        ----------
        path : str or path
            The file to write.

        Returns
        -------
        None

        Examples
        --------
        >>> from surprise_onesided import OneSided, simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> model = OneSided(sample.items, random_state=0).fit(sample.ratings)
        >>> model.save("model.zip")
        """
        options = {name: getattr(self, name) for name in self._defaults()}
        if isinstance(self.random_state, np.random.RandomState | np.random.Generator):
            options["random_state"] = None
        write_archive(path, pack(options | self._options_for_state_features(), self._state))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a file that `save` wrote, in this or any earlier release. No code in it is run.

        Parameters
        ----------
        path : str or path
            The file to read.

        Returns
        -------
        The fitted model.

        Raises
        ------
        ValueError
            If the file is damaged, is of another kind, or comes from a later release.

        Examples
        --------
        >>> from surprise_onesided import OneSided, simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> model = OneSided(sample.items, random_state=0).fit(sample.ratings)
        >>> model.save("model.zip")
        >>> OneSided.load("model.zip").predict(3, 7) == model.predict(3, 7)
        True
        """
        loaded = cls.__new__(cls)
        with explaining_damage(path, cls._NAME):
            options, state = unpack(read_archive(path))
            if not (state and isinstance(state.model, cls._MODEL) and state.catalogues):
                raise ValueError("it holds another kind of model")
            loaded._restore(
                {name: options[name] for name in cls._defaults() if name in options}, state
            )
        return loaded
