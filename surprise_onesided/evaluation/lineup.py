"""The algorithms that a comparison knows by name."""

from collections.abc import Iterable
from typing import Any

from ..core.modes import MODES
from ..support.messages import suggestion

BUILT_INS = {
    "svd": "SVD",
    "nmf": "NMF",
    "baseline": "BaselineOnly",
    "svdpp": "SVDpp",
    "knn-basic": "KNNBasic",
    "knn-means": "KNNWithMeans",
    "knn-zscore": "KNNWithZScore",
    "knn-baseline": "KNNBaseline",
    "slope-one": "SlopeOne",
    "co-clustering": "CoClustering",
    "normal": "NormalPredictor",
}
NAMES = (*MODES, "als", "soft-impute", "row-kernel", *BUILT_INS)
DEFAULT = (*MODES, "als", "svd", "nmf", "baseline")
# These make lists and estimate no ratings.
RANKERS = ("ranker", "ease")
_NEED_FEATURES = ("block", "exact", "row-kernel")


def _plain(name: str) -> str:
    return name.strip().lower().replace("++", "pp").replace("-", "").replace("_", "")


_BY_SPELLING = (
    {_plain(name): name for name in (*NAMES, *RANKERS)}
    | {_plain(class_name): name for name, class_name in BUILT_INS.items()}
    | {"onesided": "boosted", "onesidedranker": "ranker"}
)


def runnable(names: Iterable[str], has_features: bool) -> list[str]:
    return [name for name in names if has_features or name not in _NEED_FEATURES]


def resolve(names: Iterable[str], has_features: bool, every: Iterable[str] = NAMES) -> list[str]:
    """Return the proper names. Class names count too, and "all" is `every` one that can run."""
    resolved = []
    for name in names:
        if _plain(name) == "all":
            resolved += runnable(every, has_features)
        elif _plain(name) in _BY_SPELLING:
            resolved.append(_BY_SPELLING[_plain(name)])
        else:
            raise ValueError(
                f"There is no algorithm {name!r}. {suggestion(name, (*NAMES, *RANKERS))}"
            )
    return list(dict.fromkeys(resolved))


def build(name: str, items: Any, seed: int, users: Any = None, **options: Any) -> Any:
    """Make an algorithm with its defaults. `options` go to those that take features."""
    # Late, so that the command line can list the names without loading all this.
    import surprise

    from ..estimators.als import ALS
    from ..estimators.one_sided import OneSided
    from ..estimators.ranker import OneSidedRanker
    from ..estimators.row_kernel import RowKernel
    from ..estimators.soft_impute import SoftImpute
    from .ease import Ease

    if name == "ranker":
        return OneSidedRanker(items, users, random_state=seed, **options)
    if name == "ease":
        return Ease(random_state=seed)
    if name in MODES:
        return OneSided(items, mode=name, random_state=seed, **options)
    if name == "row-kernel":
        return RowKernel(items, random_state=seed, **options)
    if name in ("als", "soft-impute"):
        return (ALS if name == "als" else SoftImpute)(random_state=seed)
    built_in = getattr(surprise, BUILT_INS[name])
    if name == "svdpp":
        return built_in(random_state=seed, cache_ratings=True)  # Faster, with the same result.
    if name in ("svd", "nmf", "co-clustering"):
        return built_in(random_state=seed)
    return built_in() if name in ("slope-one", "normal") else built_in(verbose=False)
