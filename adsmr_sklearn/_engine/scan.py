"""The pass that tests every column, against y and against its permutations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.columns import Columns
from .._data.standardise import project_out, standardise
from .._kernels.custom import CustomPlan
from .._kernels.grouped import GroupedPlan
from .._kernels.observed import Observed
from .._kernels.product import ProductPlan
from .._kernels.ranked import RankedPlan
from .._models.design import Design
from .._models.missingness import MissingnessTest
from .._models.target import Target
from .._screening.result import Marginal
from .._screening.tally import MAX_TOP, mean_sharing
from .._utils import sizes
from .._utils.threads import single_threaded_blas
from .cache import Arrays
from .runner import Runner
from .tasks import Job, Work
from .ties import strongest

Plan = ProductPlan | RankedPlan | GroupedPlan | CustomPlan  # a picklable recipe for a kernel


@dataclass(frozen=True)
class Scan:
    observed: Observed
    counts: NDArray  # (B, G) null statistics in each bin, for each permutation
    thresholds: NDArray  # (G,) the analytic p-value at each bin's lower edge
    heritability: float  # NaN without a mixed model
    sharing: NDArray  # of the top features' noise
    missing: NDArray  # (2, m) the number of missing values, and whether that goes with y
    error: float = 0.0  # the relative one of a typical z, where it is approximate
    leads: NDArray = field(default_factory=lambda: np.empty(0, np.intp))  # that it is given
    # (m,) the factor by which x'Px was corrected for linkage, in the iterative mixed model
    linkage: NDArray = field(default_factory=lambda: np.empty(0))
    by_score: bool = True  # whether the features' scores are comparable
    # In the nonlinear test: the feature with which each acts, or -1; and how many were paired
    partners: NDArray = field(default_factory=lambda: np.empty(0, np.intp))
    n_paired: int = 0
    marginal: Marginal | None = None  # what a conditional screen's first scan showed; never cached

    def with_others(self, other: "Scan", mask: NDArray) -> "Scan":
        """Put in the scan of further features, at `mask`. Its bins are alike, but for a degree."""
        observed, missing = self.observed.spread(~mask), np.empty((2, len(mask)))
        observed.put(mask, other.observed)
        missing[:, ~mask], missing[:, mask] = self.missing, other.missing
        shorter, longer = sorted((self, other), key=lambda scan: len(scan.thresholds))
        counts = longer.counts.astype(np.int32)
        counts[:, : shorter.counts.shape[1]] += shorter.counts
        both = replace(self, observed=observed, missing=missing)
        return replace(both, counts=counts, thresholds=longer.thresholds)

    def widened(self, observed: Observed, top: int = 0) -> "Scan":
        """Take other tests. Keep as many of all `thresholds` as they, or `top`, reach."""
        n_bins = max(self.counts.shape[1], int(observed.bins.max()) + 1, top + 1)
        counts = np.pad(self.counts, ((0, 0), (0, n_bins - self.counts.shape[1])))
        return replace(self, observed=observed, counts=counts, thresholds=self.thresholds[:n_bins])

    def to_arrays(self) -> Arrays:
        return vars(self.observed) | {x.name: getattr(self, x.name) for x in fields(self)[1:-1]}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Scan":
        observed = Observed(*(arrays[each.name] for each in fields(Observed)))
        others: Arrays = {each.name: arrays[each.name] for each in fields(cls)[1:-1]}
        others |= {name: float(arrays[name]) for name in ("heritability", "error")}
        return cls(observed, **others)


class _ScanJob(Job):
    adds_floats = False  # counts are integers, so their grouping changes nothing

    def __init__(self, plan: Plan, target: Target, dtype: np.dtype) -> None:
        super().__init__(plan.block_width, plan.column_cost)
        self.plan, self.target, self.dtype = plan, target, dtype

    def build(self) -> Work:
        return partial(self._scan, self.plan.build())

    def _scan(self, kernel: Any, blocks: Iterable[Block]) -> tuple[Observed, NDArray, NDArray]:
        counts = np.zeros((self.plan.n_permutations, self.plan.grid.n_bins), self.dtype)
        parts, missing, gaps = [], [], cache(partial(MissingnessTest.of, self.target))
        for block in blocks:
            parts.append(kernel.scan(block, counts))
            none = np.tile([[0], [np.nan]], len(block.sizes))
            missing.append(gaps().run(block) if block.has_gaps() else none)
        n_used = np.flatnonzero(counts.max(axis=0, initial=0)).max(initial=-1) + 1
        return Observed.joined(parts), counts[:, :n_used].copy(), np.hstack(missing)


def run_scan(columns: Columns, plan: Plan, design: Design, runner: Runner, target: Target) -> Scan:
    observed, missing = Observed.blank(m := columns.shape[1]), np.empty((2, m))
    # Small counts save time and memory, but the compiled loops are made for one type.
    may_compile = m * plan.column_cost >= sizes.LARGE / 10
    dtype = np.dtype(np.int32) if may_compile else np.min_scalar_type(m)
    counts, n_bins = np.zeros((plan.n_permutations, plan.grid.n_bins), dtype), 1
    for rows, batch in _batches(plan, m):
        job = _ScanJob(batch, target, dtype)
        for where, (part, part_counts, gaps) in runner.run(columns, job, "Permutation null"):
            observed.put(where, part)
            missing[:, where] = gaps
            counts[rows, : part_counts.shape[1]] += part_counts
            n_bins = max(n_bins, part_counts.shape[1], int(part.bins.max()) + 1)
    counts = counts[:, :n_bins].astype(np.min_scalar_type(m))
    with single_threaded_blas():
        sharing = shared_noise(columns, observed.neg_log10_pvalues, design.basis)
    thresholds = plan.thresholds()[:n_bins]
    scan = Scan(observed, counts, thresholds, plan.heritability, sharing, missing)
    return replace(scan, by_score=not isinstance(plan, GroupedPlan | CustomPlan))


def _batches(plan: Plan, n_columns: int) -> Iterator[tuple[slice, Plan]]:
    """Draw as many permutations at a time as the memory allows. Each batch is a pass over X."""
    inner: Any = getattr(plan, "plain", plan)
    room = sizes.DRAWS // (2 if n_columns <= sizes.NARROW else 1)
    size = max(1, int(plan.n_permutations * room // max(getattr(inner, "n_bytes", 0), room)))
    for start in range(0, plan.n_permutations, size):
        count = min(size, plan.n_permutations - start)
        batch = replace(inner, n_permutations=count, seed=inner.seed + (start << 64))
        yield slice(start, start + count), batch if inner is plan else replace(plan, plain=batch)


def shared_noise(columns: Columns, neg_log10: NDArray, basis: NDArray) -> NDArray:
    """Return `Tally.sharing`, for the columns of the largest -log10 p.

    Under permutation, two scores are correlated as their columns are, once the orthonormal
    `basis` of the covariates is projected out. So a few columns tell it, with no further scan.
    """
    room = max(16, 2**23 // len(basis) * (len(basis) < sizes.TALL))
    top = strongest(neg_log10, min(MAX_TOP, room), columns, 1e-6)
    if not top.size:
        return np.empty(0)
    before = np.append(0, columns.sizes[top[:-1]].cumsum())
    block = columns.pick(top[before < min(2 * MAX_TOP, room)])
    z = project_out(standardise(block).z.T, basis)
    squares = block.by_pair(block, (z @ z.T) ** 2)
    own = np.sqrt(squares.diagonal()).clip(1e-100)
    return mean_sharing(squares / np.outer(own, own))
