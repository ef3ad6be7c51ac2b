"""The signals. To add one, write a module with a function that fits it, and list that here."""

from collections.abc import Callable, Sequence
from enum import Enum, auto

from ..signal import Signal, TrainingData
from .audience import fit_audience
from .content import fit_content
from .ease import fit_ease
from .events import fit_event_traits, fit_leads_to_target
from .factors import fit_factors
from .neighbours import fit_also_picked, fit_neighbours
from .own_items import fit_own_items
from .popularity import fit_popularity
from .sequences import fit_sequences
from .traits import fit_traits
from .trends import fit_trends

# It returns no signal if the data has nothing for it.
Fit = Callable[[TrainingData], Sequence[Signal]]


class Refit(Enum):
    """How often a signal is fitted again, so that the network never learns from a leak."""

    NEVER = auto()  # It holds nothing of who picked what.
    FOR_EACH_SPLIT = auto()
    FOR_EACH_WINDOW = auto()  # It goes stale quickly, and is cheap.


# The slowest come first, so that the threads finish together.
SIGNALS: dict[Fit, Refit] = {
    fit_content: Refit.NEVER,
    fit_sequences: Refit.FOR_EACH_SPLIT,
    fit_ease: Refit.FOR_EACH_SPLIT,
    fit_factors: Refit.FOR_EACH_SPLIT,
    fit_neighbours: Refit.FOR_EACH_SPLIT,
    fit_also_picked: Refit.FOR_EACH_SPLIT,
    fit_leads_to_target: Refit.FOR_EACH_SPLIT,
    fit_audience: Refit.FOR_EACH_SPLIT,
    fit_traits: Refit.FOR_EACH_WINDOW,
    fit_popularity: Refit.FOR_EACH_WINDOW,
    fit_trends: Refit.FOR_EACH_WINDOW,
    fit_event_traits: Refit.FOR_EACH_WINDOW,
    fit_own_items: Refit.NEVER,
}
