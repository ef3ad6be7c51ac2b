"""Surprise's ways of giving a seed."""

import numpy as np

RandomState = int | np.random.RandomState | np.random.Generator | None


def generator(random_state: RandomState) -> np.random.Generator:
    """Return a private generator. A generator that was given advances by one draw."""
    if isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        # As in Surprise, None draws on NumPy's global state, so `np.random.seed` takes effect.
        return np.random.default_rng((random_state or np.random).randint(2**31 - 1))
    return np.random.default_rng(random_state)
