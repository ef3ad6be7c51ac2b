"""Ridge regression that learns how far to trust each group of inputs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from .arrays import Array, Matrix, ratio

# A group must explain this many standard errors more than noise would, or it fades.
_STANDARD_ERRORS = 2.5
_STEPS = 3
# No variance changes by more than this factor in one update, which keeps the updates stable.
_MOST_CHANGE = 4
# The bounds of a variance, as shares of its target's.
_LEAST_SHARE, _MOST_SHARE = 1e-6, 100
# The share of the rows that counts as free, however many coefficients are fitted.
_LEAST_FREE_SHARE = 0.2


class GroupRidge:
    """Regresses noisy measurements of several targets on grouped inputs.

    The model is `measurement = intercept + inputs @ coefficients + own part + noise`. Each
    row's noise is known. The variance of the own part and of each group's coefficients are
    found by MacKay's evidence updates, so a group without signal fades out. Each `update`
    is one cheap step from the last state, which lets it run inside other iterations.

    Parameters
    ----------
    blocks
        Matrices that stand side by side as the inputs.
    groups
        The group of each input column, counted from 0.
    variance
        A first guess of each target's variance.
    ties
        Targets with the same label share their trust in each group.
    """

    def __init__(
        self, blocks: Sequence[Matrix], groups: Array, variance: Array, ties: Array
    ) -> None:
        self._groups = groups
        sizes = np.bincount(groups)
        entries = np.ones(len(groups)), (groups, np.arange(len(groups)))
        self._members = sparse.csr_array(entries, shape=(len(sizes), len(groups)))
        self._tied = np.equal.outer(ties, ties) * 1.0
        self._scale = variance.astype(np.float64)
        self.own_variance = variance.astype(np.float64)
        self.intercept = np.zeros(len(variance))
        self.coefficients = np.zeros((len(groups), len(variance)))
        self._trust = np.full((len(sizes), len(variance)), 0.5 / max(len(sizes), 2))
        # Among many small groups of noise, some would pass by chance without this margin.
        tested = np.outer(sizes, self._tied.sum(0))
        self._margin = 1 + _STANDARD_ERRORS * np.sqrt(2 / np.maximum(tested, 1))
        self._blocks = blocks
        self._transposes = [(_transposed(block), _transposed(block * block)) for block in blocks]
        self._edges = np.cumsum([0, *(block.shape[1] for block in blocks)])

    def change_basis(self, basis: Array, variance: Array) -> None:
        """Carry on with `targets @ basis`, which may be fewer and have the given variance."""
        kept = basis.shape[1]
        self.coefficients = self.coefficients @ basis
        self._scale = np.maximum(variance, 1e-4).astype(np.float64)
        self.own_variance = np.maximum(self.own_variance @ basis**2, _LEAST_SHARE * self._scale)
        self._tied, self._trust = self._tied[:kept, :kept], self._trust[:, :kept]
        self._margin = self._margin[:, :kept]

    def predict(self, blocks: Sequence[Matrix]) -> Array:
        """Return `intercept + inputs @ coefficients` for any rows."""
        predicted = self._forward(blocks, self.coefficients)
        predicted += self.intercept.astype(np.float32)
        return predicted

    def update(self, measured: Array, precision: Array) -> None:
        """Take one step. Rows with precision 0 do not count.

        The coefficients move toward the minimum of `Σ w (y − x·c)² + Σ penalty c²`, where
        `w = 1 / (1 / precision + own variance)`. Then each group's prior variance becomes
        `Σ c² / its degrees of freedom`.
        """
        weights = precision / (1 + precision * self.own_variance.astype(np.float32))
        total = np.maximum(_column_sums(weights), 1e-30)
        centre = self._backward(weights) / total
        curvature = np.maximum(self._backward(weights, squared=True) - centre**2 * total, 0)
        # Trust is a group's share of the target's variance, whatever the inputs' units.
        spread = np.maximum(self._members @ curvature / total, 1e-6)
        penalty = (spread / (self._trust * self._scale))[self._groups]

        def centred(coefficients: Array) -> Array:
            return self._forward(self._blocks, coefficients) - (centre * coefficients).sum(
                0
            ).astype(np.float32)

        level = _column_sums(weights * measured) / total
        misfit = measured - level.astype(np.float32) - centred(self.coefficients)
        gradient = self._backward(weights * misfit) - penalty * self.coefficients
        direction, last_size = np.zeros_like(gradient), np.zeros(len(total))
        for _ in range(_STEPS):  # Preconditioned conjugate gradients, on all targets at once.
            scaled = gradient / (curvature + penalty)
            size = (gradient * scaled).sum(0)
            direction, last_size = scaled + ratio(size, last_size) * direction, size
            moved = centred(direction)
            bent = self._backward(weights * moved) + penalty * direction
            length = ratio(size, (direction * bent).sum(0))
            self.coefficients += length * direction
            misfit -= length.astype(np.float32) * moved
            gradient -= length * bent
        self.intercept = level - (centre * self.coefficients).sum(0)

        freedom = self._members @ (curvature / (curvature + penalty))
        energy = self._members @ self.coefficients**2 * spread / self._scale
        trust = ratio(energy @ self._tied, freedom @ self._tied * self._margin)
        self._trust = np.clip(
            trust, np.maximum(self._trust / _MOST_CHANGE, _LEAST_SHARE), self._trust * _MOST_CHANGE
        )
        rows = ratio(total**2, _column_sums(weights**2))
        expected = total * np.maximum(1 - ratio(freedom.sum(0) + 1, rows), _LEAST_FREE_SHARE)
        change = np.clip(
            _column_sums((weights * misfit) ** 2) / expected, 1 / _MOST_CHANGE, _MOST_CHANGE
        )
        self.own_variance = np.clip(
            self.own_variance * change, _LEAST_SHARE * self._scale, _MOST_SHARE * self._scale
        )

    def _forward(self, blocks: Sequence[Matrix], coefficients: Array) -> Array:
        """Return `inputs @ coefficients`."""
        single = coefficients.astype(np.float32)
        parts = (single[start:stop] for start, stop in pairwise(self._edges))
        first, *others = (block @ part for block, part in zip(blocks, parts, strict=True))
        return sum(others, first)

    def _backward(self, values: Array, squared: bool = False) -> Array:
        """Return `inputsᵀ @ values`, or the same with the inputs squared."""
        parts = [(squares if squared else plain) @ values for plain, squares in self._transposes]
        return np.concatenate(parts, dtype=np.float64)


def _transposed(block: Matrix) -> Matrix:
    return block.T if isinstance(block, np.ndarray) else block.T.tocsr()


def _column_sums(matrix: Array) -> Array:
    # Several times faster than `sum(0)` on a tall, narrow matrix.
    return (np.ones(len(matrix), matrix.dtype) @ matrix).astype(np.float64)
