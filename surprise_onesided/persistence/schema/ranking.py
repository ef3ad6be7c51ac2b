"""The records of the ranker."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.ranking.audience import Audience
from ...core.ranking.blend import Blend
from ...core.ranking.collaborative import Collaborative
from ...core.ranking.content import Content
from ...core.ranking.model import Patterns, RankingModel
from ...core.ranking.signals import Histories
from ...core.ranking.temporal import Temporal
from ..specs import (
    FINITE,
    POSITIVE,
    SWITCH,
    TEXT,
    WHOLE,
    Record,
    Sizes,
    array,
    counts,
    csr,
    list_of,
    number,
    optional,
)
from .models import BOOSTED_MODEL, SCORER_KEYS


def _model_rules(model: RankingModel, sizes: Sizes) -> Iterator[Any]:
    yield 0 < sizes["fitted_items"] <= sizes["items"]
    yield (model.content is None) == (model.new_item_blend is None)
    yield model.rating_model is None or FINITE(model.chosen["liked"], sizes)
    yield model.rating_model is None or model.rating_model.uncertainty is not None
    yield model.patterns.temporal is None or model.ratings.times is not None
    # The blends must ask only for signals that there are, which one look at an item shows.
    nobody = Histories(model.ratings.of_users(np.array([-1])))
    yield model.pick_grid(nobody, None, np.array([0, sizes["items"] - 1])).size


COLLABORATIVE = Record(
    "collaborative",
    Collaborative,
    {
        "counts": counts("items"),
        "head": array(np.integer, "head", below="items"),
        "ease": array(np.int16, "head", "head"),
        "ease_unit": POSITIVE,
        "neighbours": csr("items", "items"),
        **dict.fromkeys(("user_factors", "item_factors"), array(np.float32, "items", "rank")),
        "coarse_rank": WHOLE,
        "has_repeats": SWITCH,
    },
)
TEMPORAL = Record(
    "temporal",
    Temporal,
    {
        "clock": array(np.float64, "ticks"),
        "sequels": csr("items", "items"),
        "trends": array(np.float32, "items", "scales"),
        "by_period": array(np.float32, "periods", "items"),
    },
    rules=lambda temporal, sizes: [sizes["ticks"] == 4 * sizes["periods"] + 1],
)
AUDIENCE = Record(
    "audience",
    Audience,
    {
        "axes": array(np.float32, "user_inputs", "rank"),
        "centre": array(np.float32, "rank"),
        "item_vectors": array(np.float32, "items", "rank"),
    },
)
PATTERNS = Record(
    "patterns",
    Patterns,
    {
        "liked_counts": counts("items"),
        "collaborative": COLLABORATIVE("items"),
        "temporal": optional(TEMPORAL("items")),
        "audience": optional(AUDIENCE("items", "user_inputs")),
    },
)
CONTENT = Record(
    "content",
    Content,
    {
        **dict.fromkeys(("scales", "rarity"), array(np.float32, "inputs")),
        "landmarks": csr("landmarks", "inputs"),
        "whitening": array(np.float32, "landmarks", "landmarks"),
        "vectors": array(np.float32, "items", "landmarks"),
        "popularity_weights": array(np.float32, "landmarks", 2),
        "popularity": array(np.float32, "items", 2),
        "tags": csr("items", "inputs"),
    },
)
BLEND = Record(
    "blend",
    Blend,
    {
        **dict.fromkeys(("pair_names", "item_names", "user_names"), list_of(TEXT)),
        "weights": array(np.float32, "signals", "units"),
        **dict.fromkeys(("biases", "outputs"), array(np.float32, "units")),
        **dict.fromkeys(("low", "high"), array(np.float32, "signals")),
    },
    rules=lambda blend, sizes: [
        sizes["signals"] == len([*blend.pair_names, *blend.item_names, *blend.user_names])
    ],
)
RANKING_MODEL = Record(
    "ranking_model",
    RankingModel,
    SCORER_KEYS
    | {
        "patterns": PATTERNS("user_inputs", items="fitted_items"),
        "content": optional(CONTENT("items", "inputs")),
        **dict.fromkeys(("rated_blend", "stranger_blend"), BLEND()),
        "new_item_blend": optional(BLEND()),
        "new_item_share": POSITIVE,
        **dict.fromkeys(("horizon", "stranger_picks"), number(0)),
        "rating_model": optional(BOOSTED_MODEL("users", "items", "inputs", "untouched", "columns")),
    },
    attributes={"featured": "has_features"},
    rules=_model_rules,
)
