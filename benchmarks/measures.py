"""How lists are judged."""

import numpy as np
import pandas as pd


def ndcg(lists: pd.DataFrame, relevant: pd.DataFrame, k: int = 10) -> float:
    """Return the mean NDCG@k, with binary gains, over the users in `relevant`."""
    pairs, discounts = relevant[["user", "item"]].drop_duplicates(), 1 / np.log2(np.arange(k) + 2)
    hits, counts = lists[["user", "item", "rank"]].merge(pairs), pairs["user"].value_counts()
    gains = pd.Series(discounts[hits["rank"] - 1]).groupby(hits["user"]).sum()
    ideal = np.cumsum(discounts)[np.minimum(counts, k) - 1]
    return float((gains.reindex(counts.index, fill_value=0) / ideal).mean())
