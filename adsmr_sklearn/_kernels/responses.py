"""The observed and permuted responses. Draw 0 is the observed one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._models.null_model import NullModel

PANEL = 64  # draws in a panel
# The standard deviation that rounding may add to a z-score. It changes the variance of
# the null by 0.04% at most, and the observed draw is rounded like the others.
MAX_ROUNDING_ERROR = 0.02
_HALF_RANGE = 127 - 1 / np.pi  # irrational, so that no level of a discrete trait is a tie
_BATCH = 2**18


def row_orders(
    n_samples: int, groups: NDArray | None, n_permutations: int, seed: int, size: int
) -> Iterator[NDArray]:
    """Yield the identity and then the permutations, in batches of up to `size` rows.

    They depend on the seed alone, so any process can draw the same ones.
    """
    # A stream of its own, so that data simulated from the same seed is unrelated.
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,)))
    yield np.arange(n_samples)[None]
    if groups is not None:  # small integers sort far more quickly
        groups = groups.astype(np.min_scalar_type(groups.max()))
        slots = np.argsort(groups, kind="stable")
    for start in range(0, n_permutations, size):
        count = min(size, n_permutations - start)
        orders = np.tile(np.arange(n_samples), (count, 1))
        for order in orders:
            rng.shuffle(order)
        if groups is not None:
            by_group = np.argsort(groups[orders], axis=1, kind="stable")
            orders[:, slots] = np.take_along_axis(orders, by_group, axis=1)
        yield orders


@dataclass(frozen=True)
class FloatResponses:
    values: NDArray  # (n, draws * k) float32; stored so that sparse products need no copy

    def times(self, x: NDArray) -> NDArray:
        """Return the products with float32 columns (n, c), as (draws * k, c)."""
        return (x.T @ self.values).T if sparse.issparse(x) else self.values.T @ x


@dataclass(frozen=True)
class RoundedResponses:
    """Responses as (level - centre) * scale, in panels: runs of `PANEL` draws side by side."""

    levels: NDArray  # (panels, k, n, PANEL) int8 or int16
    centres: NDArray  # (panels, k, PANEL)
    scales: NDArray  # (panels, k, PANEL)
    n_draws: int

    def _floats(self, panels: slice) -> NDArray:
        centres, scales = (a[panels, :, None].astype("f4") for a in (self.centres, self.scales))
        values = (self.levels[panels] - centres) * scales
        return values.transpose(2, 0, 3, 1).reshape(self.levels.shape[2], -1)

    def times(self, x: NDArray) -> NDArray:
        step = max(1, 8 * _BATCH // self.levels[0].size)
        starts = range(0, len(self.levels), step)
        products = np.vstack([self._floats(slice(i, i + step)).T @ x for i in starts])
        return products[: self.n_draws * self.levels.shape[1]]

    def as_floats(self) -> FloatResponses:
        n_panels, n_targets, n_samples, _ = self.levels.shape
        values, width = np.empty((n_samples, self.n_draws * n_targets), "f4"), PANEL * n_targets
        for i in range(n_panels):
            part = values[:, i * width : (i + 1) * width]
            part[:] = self._floats(slice(i, i + 1))[:, : part.shape[1]]
        return FloatResponses(values)


def float_responses(model: NullModel, n_permutations: int, seed: int) -> FloatResponses:
    n_samples, n_targets = model.targets.shape
    values = np.empty((n_samples, n_permutations + 1, n_targets), np.float32)
    for first, draws in _batches(model, n_permutations, seed):
        values[:, first : first + len(draws)] = draws.transpose(2, 0, 1)
    return FloatResponses(values.reshape(n_samples, -1))


def responses_by_target(model: NullModel, n_permutations: int, seed: int) -> NDArray:
    """Return them as float32 (k, draws, n)."""
    values = np.empty((model.targets.shape[1], n_permutations + 1, len(model.targets)), np.float32)
    for first, draws in _batches(model, n_permutations, seed):
        values[:, first : first + len(draws)] = draws.swapaxes(0, 1)
    return values


def rounded_responses(
    model: NullModel, n_permutations: int, seed: int, dtype: type = np.int8
) -> RoundedResponses | None:
    """Round each draw to 255 levels. If that is too coarse for any, as with a few outliers, take
    int16. Return None if the levels are then too large for integer sums."""
    n_samples, n_targets = model.targets.shape
    n_panels = n_permutations // PANEL + 1
    levels: NDArray = np.zeros((n_panels, n_targets, n_samples, PANEL), dtype)
    centres, scales = np.zeros((2, n_panels, n_targets, PANEL))
    # A column may live on the samples of least weight, where the responses are smallest.
    least_weight = model.least_information()
    for first, draws in _batches(model, n_permutations, seed):
        if dtype is np.int8:
            low, high = draws.min(axis=2, keepdims=True), draws.max(axis=2, keepdims=True)
            steps = np.where(high > low, (high - low) / 2 / _HALF_RANGE, 1)
            rounded = np.rint((draws - (low + high) / 2) / steps)
        else:
            rounded = np.rint(draws / (1.9 * MAX_ROUNDING_ERROR * np.sqrt(least_weight)))
            if np.abs(rounded).max() >= 2**14 or np.abs(rounded).mean(axis=2).max() > 127:
                return None
        integers, centre = rounded.astype(levels.dtype), rounded.mean(axis=2)
        rounded -= centre[..., None]
        squares, exact = np.einsum("bki,bki->bk", rounded, rounded), (draws * draws).sum(axis=2)
        scale = np.sqrt(exact / np.where(squares > 0, squares, 1))  # keeps each draw's length
        errors = 2 * (exact - scale * np.einsum("bki,bki->bk", rounded, draws))
        if errors.max() / n_samples / least_weight > MAX_ROUNDING_ERROR**2:
            is_last = dtype is np.int16
            return None if is_last else rounded_responses(model, n_permutations, seed, np.int16)
        for i in range(len(draws)):
            panel, draw = divmod(first + i, PANEL)
            levels[panel, :, :, draw] = integers[i]
            centres[panel, :, draw], scales[panel, :, draw] = centre[i], scale[i]
    return RoundedResponses(levels, centres, scales, n_permutations + 1)


def _batches(model: NullModel, n_permutations: int, seed: int) -> Iterator[tuple[int, NDArray]]:
    size, first = max(model.draws_at_once(), _BATCH // model.targets.size), 0
    for orders in row_orders(len(model.targets), model.groups, n_permutations, seed, size):
        yield first, model.draws(orders)
        first += len(orders)
