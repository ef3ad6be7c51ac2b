"""What a user can set. None stands for the mode's default, which is often learned."""

from dataclasses import dataclass, fields

from ..support.checks import (
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    SWITCH,
    Rule,
    check,
    is_number,
    one_of,
    whole,
)
from .modes import EFFORTS, MODES

KERNELS = ("box", "gaussian")
LINKAGES = ("ward", "average", "complete", "single")
MOST_BOOSTED_PARTS = 256

_ONLY_IN = {
    "effort": ("boosted",),
    "n_rounds": ("boosted",),
    "learning_rate": ("boosted",),
    "learned_coordinates": ("boosted",),
    "n_user_clusters": ("boosted", "block"),
    "n_item_bins": ("boosted", "block"),
    "linkage": ("block",),
    "user_radius": ("exact",),
    "n_neighbors": ("exact",),
    "item_radius": ("exact",),
    "noise_std": ("exact",),
    "sample_split": ("exact",),
}

_RADIUS: Rule = "a number, 0 or more", lambda value: is_number(value) and value >= 0

_RULES: dict[str, Rule] = {
    "mode": one_of(MODES),
    "effort": one_of(EFFORTS),
    "n_rounds": whole(0),
    "learning_rate": SHARE,
    "learned_coordinates": SWITCH,
    "n_user_clusters": whole(1),
    "n_item_bins": whole(1),
    "linkage": one_of(LINKAGES),
    "bandwidth": POSITIVE,
    "kernel": one_of(KERNELS),
    "user_radius": _RADIUS,
    "n_neighbors": whole(1),
    "item_radius": _RADIUS,
    "noise_std": NOT_NEGATIVE,
    "sample_split": SWITCH,
    "shrinkage": NOT_NEGATIVE,
    "baseline": SWITCH,
    "encode": SWITCH,
}


@dataclass(frozen=True)
class Options:
    """The options that shape a model, checked on creation. `OneSided` documents them."""

    mode: str = "boosted"
    effort: str = "normal"
    n_rounds: int | None = None
    learning_rate: float | None = None
    learned_coordinates: bool | None = None
    n_user_clusters: int | None = None
    n_item_bins: int | None = None
    linkage: str | None = None
    bandwidth: float | None = None
    kernel: str | None = None
    user_radius: float | None = None
    n_neighbors: int | None = None
    item_radius: float | None = None
    noise_std: float | None = None
    sample_split: bool = False
    shrinkage: float | None = None
    baseline: bool | None = None
    encode: bool = True

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is option.default:
                continue
            check(option.name, value, _RULES[option.name])
            modes = _ONLY_IN.get(option.name, MODES)
            if self.mode not in modes and value != option.default:
                raise ValueError(
                    f"{option.name} has no effect with mode={self.mode!r}. "
                    f"Leave it out, or use mode={' or '.join(map(repr, modes))}."
                )
        if self.user_radius is not None and self.n_neighbors is not None:
            raise ValueError("user_radius and n_neighbors both set the neighbourhood. Give one.")
        most = max(self.n_user_clusters or 0, self.n_item_bins or 0)
        if self.mode == "boosted" and most > MOST_BOOSTED_PARTS:
            raise ValueError(
                f"Boosted mode takes at most {MOST_BOOSTED_PARTS} clusters and bins, not {most}. "
                "Use fewer, or mode='block'."
            )
