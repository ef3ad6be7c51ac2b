"""The paper's claims, each with a test of our choosing, against the measured errors."""

import numpy as np
import pandas as pd


def by_method(errors: pd.DataFrame) -> pd.DataFrame:
    """Return the paper's own sizes, with a column per method."""
    ours = errors[errors["items"] == 500]
    return ours.pivot(
        index=["function", "users", "density"], columns="method", values="mse"
    ).reset_index()


def slope_points(errors: pd.DataFrame, regime: str) -> pd.DataFrame:
    rows = errors[(errors["method"] == "exact") & (errors["regime"] == regime)]
    return (rows if regime == "oracle" else rows[rows["users"] == 200]).sort_values("rate")


def slopes(errors: pd.DataFrame, regime: str) -> pd.Series:
    """Return, by function, the slope of log MSE on the log of the theorem's rate."""
    groups = slope_points(errors, regime).groupby("function")
    return pd.Series(
        {name: np.polyfit(np.log(rows["rate"]), np.log(rows["mse"]), 1)[0] for name, rows in groups}
    )


def claims(errors: pd.DataFrame) -> pd.DataFrame:
    every = by_method(errors)
    rows = every[every["density"] == 0.05]
    few, most = rows[rows["users"] <= 40], rows[rows["users"] == rows["users"].max()]
    many, sparse = rows[rows["users"] >= 100], every[every["density"] == 0.02]

    def ratio(part: pd.DataFrame, top: str, bottom: str) -> pd.Series:
        return part[top] / part[bottom]

    best_rival = sparse[["row-kernel", "als", "soft-impute"]].min(axis=1)
    tests = [
        (
            "It improves on each row alone",
            "exact / row-kernel, everywhere",
            ratio(every, "exact", "row-kernel"),
            "≤",
            1,
        ),
        (
            "It matches the oracle for few rows",
            "exact / oracle, n ≤ 40",
            ratio(few, "exact", "oracle"),
            "≤",
            1.1,
        ),
        (
            "It stays close to the oracle for more rows",
            "exact / oracle, n ≥ 100",
            ratio(many, "exact", "oracle"),
            "≤",
            1.5,
        ),
        (
            "It nearly matches the oracle on sparse data",
            "exact / oracle, p = 0.02",
            ratio(sparse, "exact", "oracle"),
            "≤",
            1.5,
        ),
        (
            "At p = 0.02 it beats rows alone and matrix completion",
            "exact / the best of those",
            sparse["exact"] / best_rival,
            "≤",
            1,
        ),
        (
            "SoftImpute is an order of magnitude worse for every n",
            "soft-impute / exact",
            ratio(rows, "soft-impute", "exact"),
            "≥",
            5,
        ),
        (
            "ALS is an order of magnitude worse for few rows",
            "als / exact, n ≤ 40",
            ratio(few, "als", "exact"),
            "≥",
            5,
        ),
        (
            "With enough rows ALS overtakes each row alone",
            "als / row-kernel, largest n",
            ratio(most, "als", "row-kernel"),
            "≤",
            1,
        ),
        (
            "It stays competitive with ALS for many rows",
            "exact / als, n ≥ 100",
            ratio(many, "exact", "als"),
            "≤",
            1.1,
        ),
        (
            "The error falls at the theorem's rate, oracle regime",
            "slope of log MSE on log rate",
            slopes(errors, "oracle"),
            "≥",
            0.9,
        ),
        (
            "The error falls at the theorem's rate, many users",
            "slope of log MSE on log rate",
            slopes(errors, "many_users"),
            "≥",
            0.9,
        ),
    ]
    found = []
    for claim, measure, values, sign, limit in tests:
        held = values <= limit if sign == "≤" else values >= limit
        verdict = (
            "yes" if held.all() else f"in {held.sum()} of {len(held)} cases" if held.any() else "no"
        )
        found.append(
            (
                claim,
                f"{measure}: {sign} {limit}",
                f"{values.min():.2f} to {values.max():.2f}",
                verdict,
            )
        )
    return pd.DataFrame(found, columns=["The paper's claim", "Our test", "Measured", "Held"])
