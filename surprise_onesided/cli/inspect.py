"""The inspect command."""

from typing import TYPE_CHECKING

from .inputs import Source, with_options
from .output import print_table, show

if TYPE_CHECKING:
    import pandas as pd

# Below this share, repeats are more likely double clicks than a habit.
_MANY_REPEATS = 0.05


@with_options
def inspect(source: Source) -> None:
    """Print how the ratings and the item features are understood."""
    from ..data.rating_data import ROLES, from_frame, indexed
    from ..data.roles import Wanted
    from ..features.alignment import align, encode
    from ..features.user_table import UserTable

    wanted = source.overruling(Wanted(None, event=None))
    dataset, items = source.load(wanted)
    rows = dataset.df
    rated = rows.dropna(subset="rating") if "rating" in rows else rows
    roles = {role: role for role in ROLES if role in rows}
    data = indexed(from_frame(rated, roles), dataset.reader.rating_scale)
    ratings, n_rated = data.ratings, len(data.items)
    show(f"Ratings: {len(ratings):,} by {len(data.users):,} users of {n_rated:,} items")
    if "rating" in rows:
        if repeats := len(rated) - len(ratings):
            show(f"Repeats: {repeats:,} more rate the same pair again, and the last one counts")
        show(f"Scale: {data.scale[0]:g} to {data.scale[1]:g}, mean {ratings.values.mean():.3f}")
    _describe_log(rows)
    if source.users:
        users = UserTable.fit(data, source.load_users(), None, None, None)
        show(f"Users: {len(users.ids):,} with attributes")
        print_table(users.encoder.report().reset_index())
    if items is None:
        return
    data, aligned = align(data, items, None, None)
    encoder, _ = encode(aligned, len(data.items), source.feature_types, untouched=False)
    both = int((aligned.positions < n_rated).sum())
    show(
        f"Items: {len(aligned.positions):,} with features, {len(aligned.positions) - both:,} of "
        "them without ratings"
    )
    show(f"Overlap: {both:,} of {n_rated:,} rated items have features")
    show("")
    print_table(encoder.report().reset_index())


def _describe_log(rows: "pd.DataFrame") -> None:
    """Count the kinds of event and the repeats, and name the options that fit them."""
    if "event" not in rows:
        if "rating" not in rows and (share := rows.duplicated(["user", "item"]).mean()):
            show(f"Repeats: {share:.1%} of the rows repeat a user's item")
            if share >= _MANY_REPEATS:
                show("Users come back to items. To list those too, pass --repeats (repeats=True).")
        return
    is_repeat = rows.duplicated(["user", "item", "event"]).groupby(rows["event"], observed=True)
    kinds = is_repeat.agg(rows="size", repeats="mean").sort_values("rows", ascending=False)
    show(f"Events: {len(kinds):,} kinds")
    print_table(kinds.assign(repeats=kinds["repeats"].map("{:.1%}".format)).reset_index())
    show("Name the events to predict with --target (target=); the fit learns what the others say.")
    if (kinds["repeats"] >= _MANY_REPEATS).any():
        show("If users repeat those events, add --repeats (repeats=True) to list such items again.")
