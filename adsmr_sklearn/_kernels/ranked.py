"""The nonlinear test's kernel: a matrix product for each cosine of a block's ranks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._models.cosines import N_COSINES, rank_cosines
from .._models.nonlinear import penalties
from .._models.null_model import FEW_ROWS
from .._utils import sizes
from .._utils.tails import z_of
from .corrections import non_normal_maps, summed_squares
from .grid import PValueGrid
from .histograms import shapes_of
from .integer import compiled_loops
from .normal_draws import NormalResponses
from .observed import Observed
from .responses import responses_by_target
from .saddlepoint import TailMap

_TILE = 2**16  # values that stay in cache
_ROOTS, _FINENESS = 2**14, 400  # the table of sqrt(T): its length, and its entries for each unit


@dataclass(frozen=True)
class RankedPlan(PValueGrid):
    model: Any  # as NonlinearModel
    n_permutations: int
    seed: int
    n_columns: int
    n_folded: int = 0  # as in `ProductPlan`

    @property
    def block_width(self) -> int:
        width = min(2**21 // len(self.model.targets), 2**20 // (self.n_permutations + 1))
        return max(16 if self.n_folded else 64, width)

    @property
    def column_cost(self) -> float:
        return (N_COSINES * self.model.targets.size + 500.0) * (self.n_permutations + 500)

    @property
    def n_bytes(self) -> int:
        n, k = self.model.targets.shape
        return 4 * (self.n_folded or n) * k * self.n_permutations

    def build(self) -> "RankedKernel":
        return RankedKernel(self)


class RankedKernel:
    def __init__(self, plan: RankedPlan) -> None:
        self.model, self.grid, model = plan.model, plan.grid, plan.model
        self.basis = model.basis.astype(np.float32)
        draws, self.n_draws = (model, plan.n_permutations, plan.seed), 1 + plan.n_permutations
        normal = plan.n_folded and NormalResponses(*draws, plan.n_folded)
        self.responses = normal or responses_by_target(*draws)
        counts = range(1, N_COSINES + 1)
        self.penalties = np.array([penalties(model.sizes(d)) for d in counts], np.float32)
        # For each number of cosines, from sqrt(T) to the grid of p-values.
        nodes = np.append(np.arange(0, 10, 0.02), np.arange(10, _ROOTS / _FINENESS + 1, 0.5))
        steps = (plan.steps(model.tail(nodes**2, d)[0]) for d in counts)
        roots = (np.arange(_ROOTS) + 0.5) / _FINENESS
        self.table = np.hstack([np.interp(roots, nodes, z) for z in steps]).astype(np.int32)
        self.bins = self.grid.bins(self.table)
        self.loops = plan.column_cost * plan.n_columns >= sizes.LARGE and compiled_loops()

    def scan(self, block: Block, counts: NDArray) -> Observed:
        """Test `block`, and add its null statistics to `counts`, (B, n_bins)."""
        cosines, n_cosines, means = self._cosines(block)
        if not (testable := n_cosines > 0).any():
            return replace(Observed.blank(len(means)), means=means)
        if not testable.all():
            block, cosines = block.take(testable), cosines[:, testable]
            n_cosines = n_cosines[testable]

        statistics = self._statistics(cosines, n_cosines, self._maps(block, cosines, n_cosines))
        pvalues, neg_log10 = np.empty((2, len(n_cosines)))
        for d in np.unique(n_cosines):
            some = n_cosines == d
            pvalues[some], neg_log10[some] = self.model.tail(statistics[0, some].astype(float), d)
        places = np.minimum(np.sqrt(statistics) * _FINENESS, _ROOTS - 1).astype(np.int32)
        places += (_ROOTS * (n_cosines - 1)).astype(np.int32)
        if self.loops:
            ones = np.ones(len(n_cosines), np.float32)
            self.loops.count_rows(places[1:], ones, self.bins, counts)
        else:
            self.grid.count(self.table.take(places[1:]), counts)
        scores = z_of(neg_log10) ** 2
        bins = self.bins[places[0]]
        return Observed.of(testable, means, scores, pvalues, neg_log10, np.nan, np.nan, bins)

    def times(self, x: NDArray) -> NDArray:
        """As `ProductKernel.times`."""
        if isinstance(self.responses, NormalResponses):
            return self.responses.times(x).reshape(self.n_draws, -1, x.shape[1])
        return (self.responses @ x).swapaxes(0, 1)

    def _scores(self, rows: NDArray, target: int) -> NDArray:
        """Return the products of `rows` (c, n) with one target's draws, as (c, 1 + B)."""
        if isinstance(self.responses, NormalResponses):
            return self.times(rows.T)[:, target].T
        return (self.responses[target] @ rows.T).T

    def _cosines(self, block: Block) -> tuple[NDArray, NDArray, NDArray]:
        """Return them, orthonormal, as (3, c, n); how many each column has; and its mean."""
        raw = block.dense()
        n_samples, width = raw.shape
        cosines, step = np.empty((N_COSINES, width, n_samples), np.float32), 1 + _TILE // n_samples
        n_cosines, means = np.empty(width, int), np.empty(width)
        for part in (slice(start, start + step) for start in range(0, width, step)):
            rows = np.ascontiguousarray(raw[:, part].T, np.result_type(raw, np.float32))
            with np.errstate(invalid="ignore", over="ignore"):
                means[part] = rows.mean(axis=1, dtype=float)
            if not np.isfinite(means[part]).all():  # missing values, or an error to raise
                means[part] = Block(rows.T, block.labels[part]).centred()[1]
            cosines[:, part], n_cosines[part] = rank_cosines(rows, self.basis)
        return cosines, n_cosines, means

    def _maps(self, block: Block, cosines: NDArray, n_cosines: NDArray) -> list[dict[int, TailMap]]:
        """Correct a rare class's products with each cosine that ties left far from normal."""
        maps: list[dict[int, TailMap]] = [{} for _ in cosines]
        if not self.model.non_normal:
            return maps
        n = len(self.basis)
        if self.basis.shape[1] > 1:
            cosines = rank_cosines(np.ascontiguousarray(block.dense().T, float))[0]
        for j, cosine in enumerate(cosines):
            if n <= FEW_ROWS or np.abs(cosine).max() > 2 / n**0.5:
                plain = Block(cosine.T, block.labels)
                maps[j] = non_normal_maps(self.model, plain, shapes_of(plain), n_cosines > j)
        return maps

    def _statistics(self, cosines: NDArray, n_cosines: NDArray, maps: list[dict]) -> NDArray:
        """Return T = max over steps s of (the squared products up to s) - penalty_s, (1 + B, c)."""
        sums = np.zeros((3, self.n_draws, len(n_cosines)), np.float32)
        for j, steps in enumerate(self.model.steps):
            for step in np.unique(steps[steps >= 0]):
                targets = np.flatnonzero(steps == step).tolist()
                scores = ((k, self._scores(cosines[j], k)) for k in targets)
                sums[step] += summed_squares(maps[j], scores).T
        for step, of_step in enumerate(maps):  # from normal scores back to the sums' own scale
            if of_step:
                some = np.unique(np.hstack([each.columns for each in of_step.values()]))
                sums[step][:, some] = self.model.equivalent(np.sqrt(sums[step][:, some]))[0]
        costs = np.diff(self.penalties[n_cosines - 1], axis=1).T
        for step in (2, 1):
            sums[step] -= costs[step - 1]
            sums[step - 1] += np.maximum(sums[step], 0, out=sums[step])
        return sums[0]
