"""The conditional screen: each feature is tested given the leads."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._engine.calibration import rank_features
from .._engine.scan import Scan
from .._kernels.observed import Observed
from .._kinship.kinship import Kinship
from .._screening.decide import count_significant, global_test
from .._screening.estimate import default_alpha_m
from .leads import Search
from .study import Study, cached_scan, scan_study

_N_FIRST = 63  # permutations of the marginal scan: one panel, with the observed y
_BATCH = 512  # columns
_SLACK = 0.03  # on a rough correlation


def conditional_scan(
    columns: Columns, study: Study, kinship: Kinship, alpha_m: float | None, min_correlation: float
) -> tuple[Scan, Scan]:
    """Return the scan given the leads, and the marginal one. With no lead, they are the same."""
    # Analytic p-values would open the gate too often with a skewed y or rare features.
    n_first = max(_N_FIRST, math.ceil(5 / alpha_m) if alpha_m else 0)
    brief = replace(study, n_drawn=n_first) if n_first < study.n_permutations else study
    first = scan_study(columns, brief, kinship)
    pvalues = rank_features(first, "permutation", by_score=True)[0].pvalues
    if count_significant(pvalues, alpha_m or default_alpha_m(len(pvalues))):
        compute = partial(_given_leads, columns, study, kinship, first.observed, min_correlation)
        scan = cached_scan(columns, study, kinship, compute, float(min_correlation))
    else:
        scan = first if brief is study else scan_study(columns, study, kinship)
    return scan, first if scan.leads.size else scan


def marginal_results(first: Scan, screened: NDArray) -> dict:
    """Return what a result keeps of the marginal scan of the columns in the mask `screened`."""
    observed = first.observed.spread(screened)
    names = "effects", "standard_errors", "neg_log10_pvalues"
    return {x: np.where(observed.testable, getattr(observed, x), np.nan) for x in names} | {
        "global_pvalue": global_test(*rank_features(first, "permutation", by_score=True))[1],
        "n_permutations": len(first.counts),
    }


def _given_leads(
    columns: Columns, study: Study, kinship: Kinship, marginal: Observed, min_correlation: float
) -> Scan:
    design = study.full_design(columns, kinship)
    with kinship.algebra():
        search = Search(columns, study.target, design, kinship, partial(study.spectrum, kinship))
        fit, correlations = search.run(marginal)
    plan = study.plan(fit.design, fit.spectrum, columns, kinship)
    scan = study.run(plan, fit.design, fit.spectrum, columns, kinship)
    if not fit.leads.size:
        return scan

    candidates = np.flatnonzero((correlations >= min_correlation - _SLACK) & marginal.testable)
    observed, thresholds = scan.observed, plan.thresholds()
    n_drawn_for = observed.testable.sum()
    with kinship.algebra():
        near, closest = _neighbours(search, fit.leads, candidates, min_correlation)
        for start in range(0, len(near), _BATCH):
            some, left_out = near[start : start + _BATCH], closest[start : start + _BATCH]
            pool = np.union1d(some, fit.leads)
            tests = search.tests(pool, fit, scan.linkage[pool] if scan.linkage.size else None)
            tested = tests(pool.searchsorted(fit.leads), pool.searchsorted(some), left_out)
            tested.bins[:] = _bins_of(tested.pvalues, thresholds)
            observed.put(some[tested.testable], tested.take(tested.testable))

    # The leads, and their copies, had no variance left in the permutations. They get uniform
    # null p-values, so that each draw has as many as were observed.
    rng = np.random.default_rng(np.random.SeedSequence(study.seed, spawn_key=(2,)))
    uniform = rng.random((len(scan.counts), observed.testable.sum() - n_drawn_for))
    bins = _bins_of(uniform, thresholds)
    n_bins = max(scan.counts.shape[1], int(observed.bins.max()) + 1, bins.max(initial=0) + 1)
    counts = np.pad(scan.counts, ((0, 0), (0, n_bins - scan.counts.shape[1])))
    np.add.at(counts, (np.arange(len(counts))[:, None], bins), 1)
    return replace(scan, counts=counts, thresholds=thresholds[:n_bins], leads=fit.leads)


def _neighbours(
    search: Search, leads: NDArray, candidates: NDArray, min_correlation: float
) -> tuple[NDArray, NDArray]:
    """Return the leads and the columns near one, with the place of the closest. Sort by that."""
    units, near, closest = search.adjusted(leads), [leads], [np.arange(len(leads))]
    others = np.setdiff1d(candidates, leads)
    for start in range(0, len(others) if min_correlation < 1 else 0, _BATCH):
        some = others[start : start + _BATCH]
        r = np.abs(search.adjusted(some).T @ units).round(9)  # discrete columns can tie exactly
        chosen = r.max(axis=1) >= min_correlation
        near.append(some[chosen])
        closest.append(r.argmax(axis=1)[chosen])
    order = np.argsort(np.concatenate(closest), kind="stable")
    return np.concatenate(near)[order], np.concatenate(closest)[order]


def _bins_of(pvalues: NDArray, thresholds: NDArray) -> NDArray:
    """Return the last bin whose threshold, of the descending ones, is at least each p-value."""
    return np.maximum(np.searchsorted(-thresholds, -pvalues, side="right") - 1, 0)
