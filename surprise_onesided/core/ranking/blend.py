"""A small network that turns signals into the log odds of an item being a user's next pick."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..numerics.arrays import Array, row_products
from .loops import network_grid
from .signals import Signals

_STEPS, _BATCH, _LEARNING_RATE = 600, 1536, 0.02
_FEWEST_STEPS = 150
_UNTRAINED_LOG_ODDS = -8.0
_MOMENTUM, _SCALE_MOMENTUM = 0.9, 0.99
# How many picks the first guess counts as, for the linear part and for the rest.
_LINEAR_PRIOR, _HIDDEN_PRIOR = 5.0, 30.0


class Names(NamedTuple):
    """Which signals of pairs, of items and of users a blend takes, in that order."""

    pairs: list[str]
    items: list[str]
    users: list[str]

    @classmethod
    def of(cls, signals: Signals) -> "Names":
        return cls(list(signals.pairs), list(signals.items), list(signals.users))

    def keys(self) -> list[tuple[str, str]]:
        return [(kind, name) for kind, names in self._asdict().items() for name in names]


class Examples(NamedTuple):
    """Pairs to learn from. `offsets` are known terms of their log odds."""

    inputs: Array
    picked: Array
    offsets: Array
    weights: Array


@dataclass(frozen=True)
class Blend:
    """`log odds = Σ outputs × unit`, where the first unit is linear and the others are rectified.

    Attributes
    ----------
    weights, biases
        Inputs × units, and units. The inputs are the signed roots of the pairs' signals, and
        the others' as they are.
    low, high
        The range of each input in training. Those of items and users are held within it.
    """

    pair_names: list[str]
    item_names: list[str]
    user_names: list[str]
    weights: Array
    biases: Array
    outputs: Array
    low: Array
    high: Array

    def log_odds(self, signals: Signals, n_users: int, n_items: int) -> Array:
        """Return users × items."""
        first_item, first_user = len(self.pair_names), len(self.pair_names) + len(self.item_names)

        def term(values: dict[str, Array], names: list[str], first: int, length: int) -> Array:
            at = slice(first, first + len(names))
            inputs = np.array([values[name] for name in names], np.float32).reshape(-1, length)
            return self.weights[at].T @ inputs.clip(self.low[at, None], self.high[at, None])

        by_item = term(signals.items, self.item_names, first_item, n_items)
        by_user = np.ascontiguousarray(term(signals.users, self.user_names, first_user, n_users).T)
        by_user += self.biases
        pairs = np.empty((n_users, first_item, n_items), np.float32)
        for k, name in enumerate(self.pair_names):
            pairs[:, k] = signals.pairs[name]
        out = np.zeros((n_users, n_items), np.float32)
        network_grid(pairs, self.weights[:first_item], by_item, by_user, self.outputs, out)
        return out


def inputs_of(signals: Signals, users: Array, items: Array) -> Array:
    """Return the network's inputs for some pairs, in the order of `Names.of(signals)`."""
    pairs = [grid[users, items] for grid in signals.pairs.values()]
    columns = [np.sign(values) * np.sqrt(np.abs(values)) for values in pairs]
    columns += [values[items] for values in signals.items.values()]
    columns += [values[users] for values in signals.users.values()]
    return np.stack(columns, axis=1, dtype=np.float32)


def fit_blend(
    names: Names,
    examples: Examples,
    guess: dict[tuple[str, str], float],
    hidden: int,
    rng: np.random.Generator,
) -> Blend:
    """Minimise the logistic loss by Adam, pulled toward linear weights that are a first `guess`.

    With few examples the blend stays that guess.
    """
    inputs, picked = examples.inputs, examples.picked
    width = inputs.shape[1]
    weights, biases = np.zeros((width, hidden + 1), np.float32), np.zeros(hidden + 1, np.float32)
    weights[:, 0] = [guess.get(key, 0) for key in names.keys()]  # noqa: SIM118
    outputs = np.eye(1, hidden + 1, dtype=np.float32)[0]
    if not 0 < picked.sum() < len(picked):
        unbounded = np.full(width, np.finfo(np.float32).max)
        biases[0] = _UNTRAINED_LOG_ODDS
        return Blend(*names, weights, biases, outputs, -unbounded, unbounded)

    centre, spread = (
        inputs.mean(0, np.float64).astype(np.float32),
        inputs.std(0, np.float64).astype(np.float32),
    )
    spread[spread < 1e-6] = 1
    standard = (inputs - centre) / spread
    weights *= spread[:, None]
    odds = np.exp(row_products(standard, weights[:, 0]) + examples.offsets, dtype=np.float64)
    biases[0] = np.log(examples.weights @ picked / (examples.weights @ (odds * ~picked)))
    _train(examples._replace(inputs=standard), weights, biases, outputs, rng)
    weights /= spread[:, None]
    return Blend(*names, weights, biases - centre @ weights, outputs, inputs.min(0), inputs.max(0))


def _train(
    examples: Examples, weights: Array, biases: Array, outputs: Array, rng: np.random.Generator
) -> None:
    """Improve the parameters in place."""
    prior, n_picks = weights.copy(), int(examples.picked.sum())
    weights[:, 1:] = rng.normal(0, len(weights) ** -0.5, weights[:, 1:].shape)
    is_hidden = np.arange(len(outputs)) > 0
    pull = (np.where(is_hidden, _HIDDEN_PRIOR, _LINEAR_PRIOR) / n_picks).astype(np.float32)
    floor = np.where(is_hidden, 0, -np.inf).astype(np.float32)
    batch, steps = (
        min(_BATCH, len(examples.picked)),
        min(_STEPS, _FEWEST_STEPS + len(examples.picked) // 100),
    )
    order = rng.permutation(len(examples.picked))[: batch * steps]
    inputs, picked, offsets, shares = (column[order] for column in examples)
    shares = (shares / (shares @ picked / len(order) * batch or 1)).astype(np.float32)

    parameters = weights, biases, outputs
    means, squares = ([np.zeros_like(part) for part in parameters] for _ in range(2))
    for step in range(1, steps + 1):
        first = step * batch % (len(order) - batch + 1)
        at = slice(first, first + batch)
        units = np.maximum(inputs[at] @ weights + biases, floor)
        misfit = shares[at] * (expit(row_products(units, outputs) + offsets[at]) - picked[at])
        by_unit = misfit[:, None] * (units > floor)
        slopes = (
            inputs[at].T @ by_unit * outputs + pull * (weights - prior),
            np.ones(batch, np.float32) @ by_unit * outputs,
            (misfit @ units + pull * outputs) * is_hidden,
        )
        rate = (
            _LEARNING_RATE
            * (1 - step / steps)
            * (1 - _SCALE_MOMENTUM**step) ** 0.5
            / (1 - _MOMENTUM**step)
        )
        for part, slope, mean, square in zip(parameters, slopes, means, squares, strict=True):
            mean += (1 - _MOMENTUM) * (slope - mean)
            square += (1 - _SCALE_MOMENTUM) * (slope**2 - square)
            part -= rate * mean / (np.sqrt(square) + 1e-8)
