"""The list of OneSided's modes, and the one entry to fitting them.

Each mode has a folder of its name, with a function `fit` in `fit.py`. This module imports
none of them, nor NumPy, so that the command line can list the modes at no cost.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Literal, get_args

if TYPE_CHECKING:
    from .context import FitContext
    from .mode_model import ModeModel

Mode = Literal["boosted", "block", "exact"]
MODES: tuple[Mode, ...] = get_args(Mode)


def fit_mode(context: "FitContext") -> "ModeModel":
    """Fit the mode that the options name."""
    options = context.options
    model: ModeModel = import_module(f".{options.mode}.fit", __package__).fit(context)
    return model.completed(options)
