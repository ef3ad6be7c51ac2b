"""What is handed to a fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .features import Features
from .numerics.threads import Workers
from .options import Options
from .ratings import Ratings


@dataclass(frozen=True)
class FitContext:
    """All that a mode needs in order to fit. `report` takes a stage and the share done."""

    ratings: Ratings
    features: Features
    options: Options
    rng: np.random.Generator
    workers: Workers
    report: Callable[[str, float], None] = lambda stage, done: None
