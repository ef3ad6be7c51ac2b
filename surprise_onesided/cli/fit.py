"""The fit command."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from ..core.modes import MODES
from ..support.files import writable_path
from .inputs import Seed, Source, with_source
from .output import print_table, refuse_overwriting, show

# Typer lists the choices of an enum.
ModeChoice = StrEnum("ModeChoice", {mode: mode for mode in MODES})  # type: ignore[misc]


@with_source
def fit(
    source: Source,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The model file to write.")
    ],
    mode: Annotated[ModeChoice, Option(help="boosted is the most accurate.")] = ModeChoice[
        "boosted"
    ],
    seed: Seed = 0,
) -> None:
    """Fit a model on all the ratings and save it."""
    from ..evaluation.lineup import build

    writable_path(output)
    refuse_overwriting(output, source.ratings, source.items)
    data, items = source.load()
    model = build(mode.value, items, seed, feature_types=source.feature_types, verbose=True)
    model.fit(data.df, rating_scale=data.reader.rating_scale)
    model.verbose = False
    model.save(output)
    if items is not None:
        print_table(model.features_.reset_index())
    show(f"Saved a {mode.value} model of {len(data.df):,} ratings to {output}.")
