"""Saddlepoint maps that continuous columns of a like shape share, for their permuted scores.

In a small sample nearly every column needs a map. Each takes that of the nearest of some made-up
columns, by skewness and kurtosis. The null stays exact, since the observed score is binned by the
same map. The p-value that is reported still comes from the column's own.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._data.block import Block
from .._models.null_model import FEW_ROWS, NullModel
from .corrections import JointTails, tails_of
from .histograms import Shapes, shapes_of
from .measure import Measures, measure_carefully

ROWS = range(FEW_ROWS + 1, 2001)  # beyond, few columns need a map
_CELL, _SIDE = 1 / (7 * np.pi), 256  # of the table of scores, which ends near 11
_SKEWS = (0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.1, 1.5, 2.2)
_TAILS = (-0.12, -0.05, 0, 0.05, 0.1, 0.2, 0.35, 0.6)
_TILE = 2**15  # values that stay in cache


def have_prototypes(model: NullModel, block: Block, shapes: Shapes, measures: Measures) -> NDArray:
    """Not so a column of few values, one with a far outlier, or one that covariates explain."""
    n = len(model.targets)
    total = n if model.weights is None else model.weights.sum()
    top = block.take_rows(np.arange(min(64, n))).dense().astype(float)
    steps = np.abs(np.diff(top, axis=0))
    is_continuous = np.mean(steps > 1e-6 * np.fmax.reduce(steps), axis=0) > 0.85  # beyond rounding
    is_whole = measures.ss * (measures.unit * shapes.factors) ** 2 > total / 2
    return is_continuous & (shapes.fourth < n / 4) & (is_whole | (model.noise is None))


def _places(shapes: Shapes) -> NDArray:
    """Two values alone have a fourth moment of 1 + the third's square."""
    excess = (shapes.fourth - shapes.third**2).clip(1)
    return np.array([np.arcsinh(shapes.third), np.log(excess)])


class Prototypes:
    """Tukey's g-and-h distributions. `ratios` (k, p, cells) correct their scores."""

    def __init__(self, model: NullModel, step: float) -> None:
        (n, k), self.step = model.targets.shape, step
        z = special.ndtri((np.random.default_rng(0).permutation(n)[:, None, None] + 0.5) / n)
        g = np.array([*_SKEWS, 1e-6, *np.negative(_SKEWS)])[:, None]
        values = (np.expm1(g * z) / g * np.exp(np.array(_TAILS) * z**2 / 2)).reshape(n, -1)
        block = Block(values, np.arange(values.shape[1]))
        self.places = _places(shapes := shapes_of(block))
        tails = tails_of(model, block, measure_carefully(model, block)[0], shapes)
        centres = (np.arange(-_SIDE, _SIDE) + 0.5) * _CELL
        table = np.tile(centres / step, (k, values.shape[1] + 1, 1))  # the last row is for no map
        self.is_joint = np.zeros(values.shape[1] + 1, bool)
        if isinstance(tails, JointTails):
            tails.in_steps(table, model, step)
            self.is_joint[tails.columns] = True
        elif tails:
            tails.in_steps(model, step).apply(table[0])
        self.ratios = np.abs(table * step / centres).astype(np.float32)

    def nearest(self, shapes: Shapes) -> NDArray:
        distances = np.sum(self.places**2, axis=0) - 2 * _places(shapes).T @ self.places
        return distances.argmin(axis=1)

    def bend(self, scores: NDArray, nearest: NDArray) -> None:
        """Correct `scores` (b, k, c) in place, in the kernels' unit."""
        (n_draws, k, c), n_maps = scores.shape, self.ratios.shape[1]
        starts = (np.arange(k)[:, None] * n_maps + nearest % n_maps) * 2 * _SIDE
        flat, height = self.ratios.ravel(), max(1, _TILE // (k * c))
        for top in range(0, n_draws, height):
            part = scores[top : top + height]
            cells = part * np.float32(self.step / _CELL)
            cells += _SIDE
            places = cells.clip(0, 2 * _SIDE - 1, out=cells).astype(np.intp)
            places += starts
            part *= flat.take(places, mode="wrap")
