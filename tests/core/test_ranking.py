"""The ranker's signals against plain formulas."""

import numpy as np

from surprise_onesided.core.numerics.threads import SERIAL
from surprise_onesided.core.ranking.collaborative import ease_weights, fit_collaborative
from surprise_onesided.core.ranking.signals import later_ratings
from surprise_onesided.core.ratings import Ratings

PICKED = np.random.default_rng(0).random((60, 25)) < 0.3


def test_ease_is_a_ridge_of_each_item_on_the_others():
    picked = PICKED.astype(np.float32)
    weights = ease_weights(picked.T @ picked, 5.0)
    for item in range(25):
        others = np.delete(picked, item, axis=1)
        expected = np.linalg.solve(others.T @ others + 5 * np.eye(24), others.T @ picked[:, item])
        np.testing.assert_allclose(weights[:, item], np.insert(expected, item, 0), atol=1e-5)


def test_the_gram_matrix_weighs_a_user_by_the_root_of_their_count():
    ratings = Ratings.from_triples(*np.nonzero(PICKED), np.ones(PICKED.sum()), PICKED.shape)
    found = fit_collaborative(ratings, False, np.random.default_rng(0), SERIAL).gram_of(
        ratings, SERIAL
    )
    counts = PICKED.sum(axis=1)
    weights = counts**-0.5 * counts.sum() / (counts**0.5).sum()
    np.testing.assert_allclose(np.triu(found), np.triu(PICKED.T * weights @ PICKED), rtol=1e-5)


def test_later_ratings_are_counted_per_user_with_ties_as_halves():
    ratings = Ratings.from_triples(
        np.array([0, 0, 0, 0, 1]),
        np.arange(5),
        np.ones(5),
        (2, 5),
        times=np.array([9.0, 1, 5, 5, 0]),
    )
    assert later_ratings(ratings).tolist() == [0, 3, 1.5, 1.5, 0]
