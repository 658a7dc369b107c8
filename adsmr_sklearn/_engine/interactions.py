"""The nonlinear test's search for features that act with another, and the whole test's p-value.

docs/method.md has the steps. The search draws no permutations. Its p-values join the scan's own,
whose null then serves for both: correlated features share chance hits in either.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._data.standardise import orthonormal, residuals_of, unit_columns
from .._kernels.grid import bins_of
from .._kernels.paired import MAX_COLUMNS, MAX_LEVEL, Pairs, Residuals, with_partners
from .._models.design import Design
from .._models.nonlinear import NonlinearModel
from .._models.partners import binned, choose_partners
from .._models.target import Target
from .._utils.tails import z_of
from .._utils.threads import single_threaded_blas
from .runner import Runner
from .scan import Scan
from .tasks import MapJob
from .ties import strongest

MIN_ROWS = 100
_ODDS = 0.25  # of an interaction against a feature's own effect
_N_CANDIDATES, _BIN_ROWS, _MAX_BINS = 40, 100, 8
_MAX_PAIRED, _MAX_WORK, _MAX_CELLS = 5000, 5e10, 2**25  # columns c; n k c^2; n c


@single_threaded_blas()
def with_interactions(
    scan: Scan, columns: Columns, given: dict, target: Target, design: Design, runner: Runner
) -> Scan:
    """The labels of `columns` are the features' numbers, under which `given` has the adjusted ones'
    values. `scan` has the thresholds of the whole grid."""
    (n, m), strength = columns.shape, scan.observed.neg_log10_pvalues
    top = strongest(strength * (strength > np.log10(m / 0.05)), _N_CANDIDATES, columns, 1e-6)
    candidates = [columns.pick(j).dense() for j in top[:, None]]
    rest, chosen = _residuals(target, design, candidates)
    partners = given | {int(columns.labels[top[i]]): candidates[i] for i in chosen}
    found, k = np.full((2, 2, m), -1.0), rest.y.shape[1]  # by the partners, and by pairs
    if partners:
        n_bins = np.clip(n // _BIN_ROWS, 2, _MAX_BINS)
        work = partial(with_partners, rest, {j: binned(x, n_bins) for j, x in partners.items()})
        job = MapJob(work, max(16, 2**20 // n), 100.0 * n * len(partners))
        found[0] = runner.result(columns, job, "With the partners")

    room = int(min(_MAX_PAIRED, 10 * n, (_MAX_WORK / n / k) ** 0.5, _MAX_CELLS / n))
    pool = strongest((strength + 1) * scan.observed.testable, room, columns, 1e-6)
    pool = np.sort(pool[columns.sizes[pool].clip(max=MAX_COLUMNS).cumsum() <= room])
    if len(pool) > 1:
        job = MapJob(_pairs(rest, columns.subset(pool)), 128, 3.0 * n * k * len(pool))
        found[1][:, pool] = runner.result(columns.subset(pool), job, "Pairs")
    evidence, others = np.where(found[0, 0] > found[1, 0], *found)
    scan = replace(scan, n_paired=len(pool))
    return _joined(scan, evidence - np.log10(2) * bool(partners), others.astype(int))


def _residuals(
    target: Target, design: Design, candidates: list[NDArray]
) -> tuple[Residuals, list[int]]:
    """y is the cosine of its ranks, or an indicator for each class."""
    model, y = NonlinearModel.fit(target.values, design), target.as_numbers()
    if target.is_continuous:
        y = model.targets[:, :1]
    elif y.shape[1] > 1:
        y = np.column_stack([y, 1 - y.sum(axis=1)])
    chosen, y = choose_partners(residuals_of(unit_columns(y), model.basis), candidates)
    roots = np.sqrt(np.ones(len(y)) if target.weights is None else target.weights)[:, None]
    basis = orthonormal(roots * model.basis)
    y = residuals_of(roots * y, basis) * np.sqrt(len(y))
    return Residuals(*(x.astype(np.float32) for x in (y, basis, roots[:, 0]))), chosen


def _pairs(rest: Residuals, columns: Columns) -> Pairs:
    ranks, owners = [], []
    for block in columns.blocks(max(1, 2**20 // len(rest.y))):
        z, places = rest.ranks(block)
        ranks.append(z)
        owners.append(np.unique(block.labels)[places])
    z = np.hstack(ranks)
    return Pairs(z, z * z, np.concatenate(owners), rest.y / rest.roots[:, None])


def _joined(scan: Scan, evidence: NDArray, others: NDArray) -> Scan:
    """Take s = min(p, q / odds), for a feature's own p and the search's q, and give its p-value.

    q counts only up to a level t of 1 / m, so that large p-values, from which the signals are
    estimated, stay as they are. Then P(S <= s) = s + min(odds s, t) (1 - s).
    """
    own = scan.observed
    level = 1 / max(own.testable.sum(), 1 / MAX_LEVEL)
    evidence = (evidence + np.log10(_ODDS)) * (evidence >= -np.log10(level)) * own.testable
    wins, strength = evidence > own.neg_log10_pvalues, np.maximum(evidence, own.neg_log10_pvalues)
    least = 10.0 ** -strength.clip(max=300)
    chances = 1 + np.minimum(_ODDS, level / least) * (1 - least)
    strength = np.maximum(strength - np.log10(chances), 0)
    bins = bins_of(pvalues := 10.0**-strength, scan.thresholds)
    bins = np.where(wins, bins, np.minimum(bins, own.bins)).astype(own.bins.dtype)
    scores = z_of(strength) ** 2
    observed = replace(own, scores=scores, pvalues=pvalues, neg_log10_pvalues=strength, bins=bins)
    return replace(scan.widened(observed), partners=np.where(wins, others, -1))
