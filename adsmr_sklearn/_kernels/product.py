"""The built-in tests: one matrix product for a block and all permutations."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._data.block import Block
from .._data.columns import Columns
from .._models.null_model import NullModel
from .._utils import sizes
from .corrections import JointTails, Tails, tails_of
from .grid import Grid
from .histograms import shapes_of
from .integer import MAX_SPAN, IntegerRoute, can_multiply, compiled_loops
from .measure import Measures, measure_carefully, measure_dense, measure_sparse
from .normal_draws import NormalResponses
from .observed import Observed
from .prototypes import ROWS, Prototypes, have_prototypes
from .responses import FloatResponses, RoundedResponses, float_responses, rounded_responses
from .saddlepoint import TailMap

_SPARSE_DENSITY = 0.08  # above this, BLAS on a densified block is faster
_FLOAT_CELLS = 2**22


@dataclass(frozen=True)
class ProductPlan:
    model: NullModel
    n_permutations: int
    seed: int
    block_width: int
    # Large scans round the responses on every route, so that the selection depends
    # neither on the dtype of X nor on whether the compiled loops are installed.
    large: bool
    small_integers: bool  # a guess from a few columns; each block is checked again
    n_folded: int = 0  # if the null is normal, the rows that it is drawn from
    scores_only = False

    @cached_property
    def grid(self) -> Grid:
        model = self.model
        top = min(model.largest_statistic(), 10 * np.sqrt(len(model.basis)))
        return Grid(float(top), model.targets.shape[1])

    @property
    def column_cost(self) -> float:
        n_samples, n_targets = self.model.targets.shape
        product = (n_samples * n_targets + 200.0) * (self.n_permutations + 100)
        return product + self.model.remeasuring_cost()

    @property
    def heritability(self) -> float:
        return self.model.heritability

    @property
    def n_bytes(self) -> int:
        """Return the least that the responses take."""
        (n, k), size = self.model.targets.shape, 5 if self.large else 4
        size = 1 if self.small_integers else size
        return (self.n_folded or n) * k * self.n_permutations * size

    def thresholds(self) -> NDArray:
        """Return the analytic p-value at the lower edge of each bin."""
        statistic = self.grid.edges() ** 2
        scores = self.model.scores(statistic, 1 - statistic / self.model.residual_df)
        return self.model.tail(scores)[0]

    def build(self) -> "ProductKernel":
        return ProductKernel(self)


def make_product_plan(
    model: NullModel, columns: Columns, n_permutations: int, seed: int
) -> ProductPlan:
    n_samples, n_columns = columns.shape
    # A slow model takes seconds anyway, beside which loading the loops is little.
    large = model.targets.size * n_columns * n_permutations >= sizes.LARGE / model.slowness
    is_plain = isinstance(model.basis, np.ndarray)
    small_integers = large and is_plain and _holds_small_integers(columns)
    if small_integers:  # the integer route builds its tables for each block, so it wants wide ones
        cells = 2**26 if columns.bytes_per_value == 1 else 2**23
        width = max(512, min(8192, cells // n_samples, n_columns // 8))
    else:
        width = _float_width(n_samples, n_permutations)
    return ProductPlan(model, n_permutations, seed, width, large, small_integers)


def _float_width(n_samples: int, n_draws: int) -> int:
    """Allow about 16 MB for the columns and 8 MB for their product; 256 keep BLAS busy."""
    width = min(4096, _FLOAT_CELLS // n_samples, _FLOAT_CELLS // 2 // (n_draws + 1))
    return max(256, width // 64 * 64)


def _holds_small_integers(columns: Columns) -> bool:
    if sparse.issparse(columns.matrix):
        return False
    middle = columns.shape[1] // 2
    values = columns.subset(slice(middle, middle + 16)).read().dense().astype(np.float64)
    values = values[np.isfinite(values)]
    return not values.size or bool((values % 1 == 0).all() and np.ptp(values) <= MAX_SPAN)


class ProductKernel:
    """Sends each block down the quickest route that is exact enough for it."""

    def __init__(self, plan: ProductPlan) -> None:
        self.model, self.grid, self.large = plan.model, plan.grid, plan.large
        self.integers: IntegerRoute | None = None
        self.shares = plan.n_permutations > 0 and not (plan.small_integers or plan.n_folded)
        self.shares &= len(self.model.targets) in ROWS
        self.responses: FloatResponses | RoundedResponses | NormalResponses
        draws = plan.model, plan.n_permutations, plan.seed
        rounded = rounded_responses(*draws) if plan.large else None
        self.has_null = plan.n_permutations > 0
        if not self.has_null:
            self.responses = FloatResponses(self.model.targets.astype(np.float32))
        elif plan.n_folded:
            self.responses = NormalResponses(*draws, plan.n_folded)
        elif rounded is None:
            self.responses = float_responses(*draws)
        elif plan.small_integers and can_multiply(rounded):
            self.responses, self.integers = rounded, IntegerRoute(self.model, self.grid, rounded)
        else:
            self.responses = rounded.as_floats()

    @cached_property
    def prototypes(self) -> Prototypes:
        return Prototypes(self.model, self.grid.step)

    def scan(self, block: Block, counts: NDArray) -> Observed:
        """Test `block`, and add its null statistics to `counts`, (B, n_bins)."""
        n_samples, width = block.values.shape
        observed, unsure = Observed.blank(width), np.zeros(width, bool)
        if self.integers and (outcome := self.integers.scan(block, counts)):
            measures, bins, tails = outcome
            observed, unsure = self._observed(measures, bins, [tails], counts), measures.unsure
        else:
            step = math.ceil(width / math.ceil(width / _float_width(n_samples, len(counts))))
            for part in (slice(start, start + step) for start in range(0, width, step)):
                measures, x = self._measure(block.take(part))
                observed.put(part, self._test(block.take(part), x, measures, counts))
                unsure[part] = measures.unsure
        # Sums would lose the digits of these columns, so they are measured from their residuals.
        rest, step = np.flatnonzero(unsure), max(16, min(512, _FLOAT_CELLS // 2 // n_samples))
        for start in range(0, len(rest), step):
            some = rest[start : start + step]
            measures, x = measure_carefully(self.model, block.take(some))
            # Rescaled already, and perhaps replaced by residuals, which have the same x'Px.
            measures = self.model.remeasured(measures, Block(x, some), rescaled=True)
            observed.put(some, self._test(block.take(some), x.astype(np.float32), measures, counts))
        return observed

    def times(self, x: NDArray) -> NDArray:
        """Return the draws' products with float32 columns (n, c), as (1 + B, k, c)."""
        return self.responses.times(x).reshape(-1, self.model.targets.shape[1], x.shape[1])

    def _measure(self, block: Block) -> tuple[Measures, Any]:
        """Also return the columns in float32."""
        values = block.values
        thin = sparse.issparse(values) and values.nnz < _SPARSE_DENSITY * math.prod(values.shape)
        is_sparse = thin and isinstance(self.responses, FloatResponses)
        measure = measure_sparse if is_sparse else measure_dense
        measures, x = measure(self.model, block)
        return self.model.remeasured(measures, block), x

    def _test(self, block: Block, x: Any, measures: Measures, counts: NDArray) -> Observed:
        """Count the null draws of the columns `x`, and test the observed one."""
        model, (width, k) = self.model, measures.dots.shape
        own, tails, nearest = None, [], np.full(width, -1)
        if model.corrects_tails:
            shapes, scores = shapes_of(block), measures.dots.T * measures.factors(1)
            usual = self.shares and have_prototypes(model, block, shapes, measures)
            own = tails_of(model, block, measures, shapes, np.logical_not(usual))
            tails = [own, others := tails_of(model, block, measures, shapes, usual, scores)]
            if others:
                nearest[others.columns] = self.prototypes.nearest(shapes)[others.columns]
        factors, bins = measures.factors(self.grid.step).astype(np.float32), np.zeros(width, int)
        step = max(64, width // k)  # so that the products of many targets stay small
        for start in range(0, width * self.has_null, step):
            part, rest = slice(start, start + step), counts
            products = self.responses.times(x if step >= width else x[:, part])
            if own and isinstance(self.responses, NormalResponses):  # which need no correction
                self._binned(products.copy(), factors[part], None, nearest[part], counts)
                products, rest = products[:k], counts[:0]
            maps = own and own.within(part)
            bins[part] = self._binned(products, factors[part], maps, nearest[part], rest)
        return self._observed(measures, bins, tails, counts)

    def _binned(
        self, products: NDArray, factors: NDArray, tails: Tails, nearest: NDArray, counts: NDArray
    ) -> NDArray:
        """Count draws 1 to B of `products` ((1 + B) k, c), and return the bins of draw 0.

        A draw's statistic is the length of its k scores, x'target / sqrt(ss), in steps of the grid.
        """
        model, grid, loops = self.model, self.grid, self.large and compiled_loops()
        statistics, shared = products, self.prototypes if nearest.max() >= 0 else None
        if (n_targets := model.targets.shape[1]) > 1 or tails or shared or not loops:
            statistics *= factors  # else the compiled loop does so as it counts
            factors = np.ones_like(factors)
        scores = statistics.reshape(-1, n_targets, len(factors))
        if shared:
            shared.bend(scores, nearest)
        if n_targets > 1:
            joint = tails if isinstance(tails, JointTails) else JointTails({}, nearest[:0])
            others = np.flatnonzero(shared.is_joint[nearest] if shared else [])
            joint = replace(joint, columns=np.append(joint.columns, others))
            statistics = joint.in_steps(scores.transpose(1, 2, 0), model, grid.step).T
        elif isinstance(tails, TailMap) and loops:
            some, maps = statistics.T[tails.columns], tails.in_steps(model, grid.step).segments()
            loops.bend(some, np.arange(len(some)), *maps)
            statistics[:, tails.columns] = some.T
        elif isinstance(tails, TailMap):
            tails.in_steps(model, grid.step).apply(statistics.T)

        if not loops:
            grid.count(statistics[1:], counts)
        elif statistics.flags.c_contiguous:
            loops.count_rows(statistics[1:], factors, grid.table, counts)
        else:
            loops.count(np.ascontiguousarray((statistics * factors).T), 1, grid.table, counts)
        return grid.bins(statistics[0] * factors)

    def _observed(
        self, measures: Measures, bins: NDArray, corrected: list[Tails], counts: NDArray
    ) -> Observed:
        """Test the observed y in float64: S = |x'targets|^2 / ss, and the slope is x'y / ss."""
        testable = measures.ss > 0
        # The other columns were scaled to zero, which is cheaper than leaving them out.
        counts[:, 0] -= int(np.count_nonzero(~testable))
        kept, model = measures.take(testable), self.model
        statistic = np.einsum("ij,ij->i", kept.dots, kept.dots) / kept.ss
        scores = model.scores(statistic, kept.unexplained)
        for tails in filter(None, corrected):  # these get the score that has their saddlepoint p
            z = tails.observed(measures.dots.T * measures.factors(1))
            scores[np.cumsum(testable)[tails.columns] - 1] = model.scores(*model.equivalent(z))
        effects = kept.dots[:, 0] / kept.ss * model.effect_unit / kept.unit
        # |effect| / sqrt(score) for the first target, in a form that holds at an effect of 0 too.
        further = np.sum(kept.dots[:, 1:] ** 2, axis=1) / kept.ss / model.residual_df
        each = np.full(len(scores), kept.dots.shape[1])
        precisions = kept.ss * model.scores(each, kept.unexplained + further)
        errors = model.effect_unit / kept.unit / np.sqrt(precisions)
        figures = scores, *model.tail(scores), effects, errors, bins[testable]
        return Observed.of(testable, measures.means, *figures)
