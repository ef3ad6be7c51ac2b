"""The paper's synthetic experiments, and the slope of the error against Theorem 4.1."""

import argparse
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from surprise_onesided import OneSided, simulate, theorem_rates
from surprise_onesided.support.progress import progress_bar

from . import paper_claims, paper_plots
from .markdown import table
from .paper_grids import WIDTHS, Grids
from .record import RESULTS, ROOT, load, save

FUNCTIONS = ("f1", "f2", "f3")
NOISE_STD = 0.2
# (users, items, density)
BY_ROWS = [(n, 500, 0.05) for n in (10, 20, 40, 100, 200, 400)]
BY_DENSITY = [(200, 500, p) for p in (0.01, 0.02, 0.03, 0.1)]
# The paper's own sizes all lie in the theorem's third regime. These lie in its second.
ORACLE_REGIME = [(round((m / 2) ** 0.5), m, 0.5) for m in (50, 100, 200, 400, 800)]
TABULATED = [(200, 500, 0.05), (200, 500, 0.02), (40, 500, 0.05)]
QUICK = [(20, 500, 0.05), *TABULATED]


def one_data_set(
    function: str, point: tuple[int, int, float], seed: int, widths: np.ndarray | None
) -> list[dict[str, Any]]:
    """Without `widths`, only OneSided with its defaults is measured."""
    n_users, n_items, density = point
    sample = simulate(
        function,
        n_users=n_users,
        n_items=n_items,
        density=density,
        noise_std=NOISE_STD,
        random_state=seed,
    )
    errors = {}
    if widths is not None:
        grids = Grids(sample, NOISE_STD, widths)
        errors["exact"] = grids.exact()[0]
    if widths is not None and point not in ORACLE_REGIME:
        errors |= {
            "oracle": grids.oracle(),
            "row-kernel": grids.each_row_alone(),
            "als": grids.als(),
            "soft-impute": grids.soft_impute(),
        }
    modes = {"block": "block", "boosted": "boosted"} if point not in ORACLE_REGIME else {}
    for method, mode in (
        modes | {"exact-defaults": "exact"} if point in TABULATED else modes
    ).items():
        model = OneSided(sample.items, mode=mode, random_state=seed)
        errors[method] = sample.mse(model.fit(sample.ratings))
    where = {"function": function, "users": n_users, "items": n_items, "density": density}
    return [where | {"method": method, "mse": float(mse)} for method, mse in errors.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick",
        action="store_true",
        help="fewer points, 2 data sets and a coarser grid; writes to build/quick",
    )
    parser.add_argument(
        "--defaults",
        action="store_true",
        help="keep the results of the methods that are tuned on the truth",
    )
    quick, only_defaults = vars(parser.parse_args()).values()
    widths = None if only_defaults else WIDTHS[3::4] if quick else WIDTHS
    points = QUICK + ORACLE_REGIME[:3] if quick else BY_ROWS + BY_DENSITY + ORACLE_REGIME
    jobs = list(product(FUNCTIONS, points, range(2 if quick else 10), [widths]))
    rows = []
    with progress_bar(shown=True) as report:
        for done, found in enumerate(
            Parallel(-1, return_as="generator")(delayed(one_data_set)(*job) for job in jobs)
        ):
            report(f"Simulating {jobs[done][0]}", done / len(jobs))
            rows += found
    keys = ["function", "users", "items", "density", "method"]
    errors = (
        pd.DataFrame(rows).groupby(keys, sort=False)["mse"].agg(mse="mean", std="std").reset_index()
    )
    rates = [
        theorem_rates(*point)
        for point in errors[["users", "items", "density"]].itertuples(index=False)
    ]
    errors = errors.assign(
        regime=[rate.regime for rate in rates], rate=[rate.mse for rate in rates]
    )

    earlier = load("paper") if only_defaults else {"command": ""}
    if only_defaults:
        errors = pd.concat([pd.DataFrame(earlier["tables"]["errors"]), errors]).drop_duplicates(
            keys, keep="last"
        )

    results, images = (
        (ROOT / "build" / "quick",) * 2 if quick else (RESULTS, ROOT / "docs" / "images")
    )
    images.mkdir(parents=True, exist_ok=True)
    save("paper", results, earlier["command"], errors=errors.to_dict("records"))
    paper_plots.draw(errors, images)
    print(
        table(paper_claims.claims(errors)),
        f"The plots are in {images.relative_to(ROOT)}.",
        sep="\n",
    )


if __name__ == "__main__":
    main()
