"""Opening a saved model of either kind, and a history for it."""

import warnings
from pathlib import Path
from typing import Any


def load_model(path: Path) -> Any:
    """Return the OneSided or the OneSidedRanker in a file."""
    from ..estimators.one_sided import OneSided
    from ..estimators.ranker import OneSidedRanker
    from ..estimators.recommender import load_any

    return load_any(path, [OneSided, OneSidedRanker])


def is_ranker(model: Any) -> bool:
    """Whether the model makes lists first of all, and not estimates."""
    return "liked" in model.params_


def read_history(path: Path | None, model: Any, **options: Any) -> Any:
    """Read ratings or clicks in the form that the model was fitted on."""
    from ..io.ratings_file import optional_columns, read_ratings

    if path is None:
        return None
    has_times = (
        is_ranker(model)
        and optional_columns(path, options.get("header"), options.get("encoding"), [])[1]
    )
    implicit = is_ranker(model) and model.params_["liked"] is None
    # One visitor's ratings may well be all alike.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*every rating is")
        return read_ratings(path, implicit=implicit, timestamps=has_times, **options).df
