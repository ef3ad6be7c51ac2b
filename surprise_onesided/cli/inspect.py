"""The inspect command."""

from .inputs import Source, with_source
from .output import print_table, show


@with_source
def inspect(source: Source) -> None:
    """Print how the ratings and the item features are understood."""
    from ..data.rating_data import rating_data
    from ..features.alignment import align, encode

    dataset, items = source.load()
    data = rating_data(dataset.df, dataset.reader.rating_scale)
    ratings, n_rated = data.ratings, len(data.items)
    show(f"Ratings: {len(ratings):,} by {len(data.users):,} users of {n_rated:,} items")
    if repeats := len(dataset.df) - len(ratings):
        show(f"Repeats: {repeats:,} more rate the same pair again, and the last one counts")
    show(f"Scale: {data.scale[0]:g} to {data.scale[1]:g}, mean {ratings.values.mean():.3f}")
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
