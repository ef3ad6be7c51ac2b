"""The inspect command."""

from .inputs import Source, with_options
from .output import print_table, show


@with_options
def inspect(source: Source) -> None:
    """Print how the ratings and the item features are understood."""
    from ..data.interactions import interactions_of
    from ..data.rating_data import indexed
    from ..data.roles import Wanted
    from ..features.alignment import align, encode
    from ..features.user_table import UserTable

    dataset, items = source.load()
    data = indexed(
        interactions_of(dataset.df, Wanted(rating=None)).triples, dataset.reader.rating_scale
    )
    ratings, n_rated = data.ratings, len(data.items)
    show(f"Ratings: {len(ratings):,} by {len(data.users):,} users of {n_rated:,} items")
    if repeats := len(dataset.df) - len(ratings):
        show(f"Repeats: {repeats:,} more rate the same pair again, and the last one counts")
    show(f"Scale: {data.scale[0]:g} to {data.scale[1]:g}, mean {ratings.values.mean():.3f}")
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
