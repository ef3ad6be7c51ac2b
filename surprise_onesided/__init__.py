"""Item features for Surprise: block averages over clustered users and binned items."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "ALS",
    "ColdItemKFold",
    "Explanation",
    "OneSided",
    "RowKernel",
    "Simulation",
    "SoftImpute",
    "TheoremRates",
    "compare",
    "load_movielens",
    "plot_blocks",
    "plot_comparison",
    "read_items",
    "read_ratings",
    "simulate",
    "theorem_rates",
]

# Imported on first use, so that the command line starts without NumPy, pandas or Numba.
_HOMES = {
    "ALS": "baselines.als",
    "ColdItemKFold": "evaluation.splits",
    "Explanation": "queries",
    "OneSided": "algorithm",
    "RowKernel": "baselines.row_kernel",
    "Simulation": "data.simulation",
    "SoftImpute": "baselines.soft_impute",
    "TheoremRates": "evaluation.theory",
    "compare": "evaluation.comparison",
    "load_movielens": "data.movielens",
    "plot_blocks": "evaluation.block_plot",
    "plot_comparison": "evaluation.comparison_plot",
    "read_items": "data.items_file",
    "read_ratings": "data.ratings_file",
    "simulate": "data.simulation",
    "theorem_rates": "evaluation.theory",
}

if TYPE_CHECKING:
    from .algorithm import OneSided
    from .baselines.als import ALS
    from .baselines.row_kernel import RowKernel
    from .baselines.soft_impute import SoftImpute
    from .data.items_file import read_items
    from .data.movielens import load_movielens
    from .data.ratings_file import read_ratings
    from .data.simulation import Simulation, simulate
    from .evaluation.block_plot import plot_blocks
    from .evaluation.comparison import compare
    from .evaluation.comparison_plot import plot_comparison
    from .evaluation.splits import ColdItemKFold
    from .evaluation.theory import TheoremRates, theorem_rates
    from .queries import Explanation
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
