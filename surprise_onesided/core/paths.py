"""The ways in which an estimate can come about, in the order of falling back."""

PATHS = (
    "rated_item",
    "new_item",
    "baseline",
    "user_mean",
    "item_mean",
    "item_features",
    "global_mean",
)
RATED_ITEM, NEW_ITEM, BASELINE, USER_MEAN, ITEM_MEAN, ITEM_FEATURES, GLOBAL_MEAN = range(len(PATHS))
