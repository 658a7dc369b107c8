"""The pass that tests every column, against y and against its permutations."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.columns import Columns
from .._kernels.custom import CustomPlan
from .._kernels.grouped import GroupedKernel, GroupedPlan
from .._kernels.observed import Observed
from .._kernels.product import ProductKernel, ProductPlan
from .._kernels.ranked import RankedKernel, RankedPlan
from .._models.design import Design
from .._models.missingness import MissingnessTest
from .._utils.threads import single_threaded_blas
from .cache import Arrays
from .runner import Runner
from .sharing import shared_noise
from .tasks import Job, Work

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

    def to_arrays(self) -> Arrays:
        return {**vars(self.observed), **{k: v for k, v in vars(self).items() if k != "observed"}}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Scan":
        observed = Observed(*(arrays[each.name] for each in fields(Observed)))
        others: Arrays = {each.name: arrays[each.name] for each in fields(cls)[1:]}
        others |= {name: float(arrays[name]) for name in ("heritability", "error")}
        return cls(observed, **others)


class _ScanJob(Job):
    adds_floats = False  # counts are integers, so their grouping changes nothing

    def __init__(self, plan: Plan, gaps: MissingnessTest) -> None:
        super().__init__(plan.block_width, plan.column_cost)
        self.plan, self.gaps = plan, gaps

    def build(self) -> Work:
        shape = self.plan.n_permutations, self.plan.grid.n_bins
        return partial(_scan_blocks, self.plan.build(), self.gaps, shape)


def _scan_blocks(
    kernel: ProductKernel | RankedKernel | GroupedKernel | CustomPlan,
    gaps: MissingnessTest,
    shape: tuple[int, int],
    blocks: Iterable[Block],
) -> tuple[Observed, NDArray, NDArray]:
    counts = np.zeros(shape, np.int32)
    parts, missing = zip(*((kernel.scan(x, counts), gaps.run(x)) for x in blocks), strict=True)
    observed = Observed.joined(list(parts))
    used = np.flatnonzero(counts.any(axis=0))
    return observed, counts[:, : used[-1] + 1 if used.size else 0].copy(), np.hstack(missing)


def run_scan(
    columns: Columns, plan: Plan, design: Design, runner: Runner, gaps: MissingnessTest
) -> Scan:
    observed = Observed.blank(columns.shape[1])
    counts = np.zeros((plan.n_permutations, plan.grid.n_bins), np.int32)
    n_bins, missing, job = 1, np.empty((2, columns.shape[1])), _ScanJob(plan, gaps)
    for where, (part, part_counts, part_missing) in runner.run(columns, job, "Permutation null"):
        observed.put(where, part)
        missing[:, where] = part_missing
        counts[:, : part_counts.shape[1]] += part_counts
        n_bins = max(n_bins, part_counts.shape[1], int(part.bins.max()) + 1)
    with single_threaded_blas():
        sharing = shared_noise(columns, observed.neg_log10_pvalues, design.basis())
    thresholds = plan.thresholds()[:n_bins]
    scan = Scan(observed, counts[:, :n_bins], thresholds, plan.heritability, sharing, missing)
    return replace(scan, by_score=not isinstance(plan, GroupedPlan | CustomPlan))
