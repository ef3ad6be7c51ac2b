"""Markdown tables."""

import pandas as pd


def table(frame: pd.DataFrame) -> str:
    """Missing cells stay blank."""
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [list(frame.columns), ["---"] * frame.shape[1], *cells]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)
