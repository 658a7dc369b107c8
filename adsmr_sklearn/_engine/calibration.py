"""Put the observed and the null statistics on one p-value scale."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._data.standardise import standardise
from .._screening.evidence import Evidence, order_by
from .._screening.null import Null, null_from_counts
from .._utils.flag_names import setting
from .._utils.warnings import warn
from .scan import Scan

FEW_PERMUTATIONS = 1000
_TAIL = 0.01  # above this p-value, a permutation that is like y shows true signals too


def rank_features(scan: Scan, calibration: str) -> tuple[Evidence, Null]:
    """Rank the testable features by their scores if those are comparable, and else by p-values."""
    observed = scan.observed
    tested = np.flatnonzero(observed.testable)
    if scan.leads.size:  # the scores then differ in their degrees of freedom
        strength = observed.neg_log10_pvalues.copy()
        strength[scan.leads] *= np.linspace(1 + 2e-6, 1 + 1e-6, len(scan.leads))  # first in a tie
        order = tested[order_by(strength[tested])]
    elif scan.by_score:
        order = tested[order_by(observed.scores[tested])]
    else:
        keys = -np.abs(observed.scores), -observed.neg_log10_pvalues, observed.pvalues
        order = tested[np.lexsort([key[tested] for key in keys])]
    # A "checked" tail has been mended by the permutations.
    thresholds = pooled_pvalues(scan) if calibration == "permutation" else scan.thresholds
    if calibration == "analytic":
        _warn_if_not_uniform(scan.counts, thresholds)
    comparable = np.sort(thresholds[observed.bins[tested]])
    ranked = comparable if calibration == "permutation" else np.sort(observed.pvalues[tested])
    evidence = Evidence(order, ranked, comparable, observed.neg_log10_pvalues)
    return evidence, null_from_counts(scan.counts, thresholds, scan.sharing)


def pooled_pvalues(scan: Scan) -> NDArray:
    """Return the share of all permutations' statistics that reach each bin."""
    pooled = scan.counts.sum(axis=0, dtype=np.int64)[::-1].cumsum()[::-1]
    return (1 + pooled) / (1 + pooled[0])


def with_pooled_pvalues(scan: Scan) -> Scan:
    """Give scores that came without p-values those of the pool of all permutations."""
    observed = scan.observed
    if not observed.testable.any():
        raise ValueError(
            "The score_func gave NaN, or the same score in every permutation, for each column "
            "that varies. Check that it suits y, and that it looks at y."
        )
    thresholds = pooled_pvalues(scan)
    count = np.count_nonzero(observed.testable & (observed.bins == 0))
    if count > 20 * scan.counts[:, 0].mean() and len(scan.counts) > 1:
        warn(
            f"{count:,} feature(s) score far lower than in their permutations, and count as "
            "noise. If the score has a sign, as r_regression's has, return its absolute value."
        )
    pvalues = np.where(observed.testable, thresholds[observed.bins], 1)
    observed = replace(observed, pvalues=pvalues, neg_log10_pvalues=np.abs(np.log10(pvalues)))
    return replace(scan, observed=observed, thresholds=thresholds)


def _warn_if_not_uniform(counts: NDArray, thresholds: NDArray) -> None:
    at_most, thresholds = counts[:, ::-1].cumsum(axis=1, dtype=np.int32), thresholds[::-1]
    n_draws, n_tests = len(at_most), int(at_most[0, -1])
    for nominal in (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 0.5):
        index = int(np.searchsorted(thresholds, nominal))
        t, counts = thresholds[index], at_most[:, index]
        mean, expected = counts.mean(), n_tests * t
        error = np.sqrt(max(counts.var(), expected) / n_draws) + 1 / n_draws
        visible = min(0.5 * min(mean, expected), 0.05 * n_tests)
        if abs(mean - expected) > max(4 * error, visible):
            warn(
                f"The analytic p-values are not uniform under permutation: a share "
                f"{mean / n_tests:.2g} of them lies below {t:.2g}. Rare features, a skewed "
                f"trait or few samples do this. Use {setting('calibration', 'permutation')}."
            )
            return


def _unremarkable(scan: Scan) -> NDArray:
    """Return each distinct draw's number of p-values up to each threshold, (D, G).

    Leave out those that hold true signals: y itself, and any that stand out, as a batch would.
    """
    own = np.bincount(scan.observed.bins[scan.observed.testable], minlength=len(scan.thresholds))
    distinct = {row.tobytes(): row for row in scan.counts}.values()
    own, *rows = np.array([own, *distinct])[:, ::-1].cumsum(axis=1)[:, ::-1]
    draws = np.array(rows)
    tails = draws[:, scan.thresholds <= _TAIL]
    usual = np.median(tails, axis=0)
    stands_out = (tails > usual + 4 * np.sqrt(usual) + 4).any(axis=1)
    return draws[~stands_out & (np.abs(draws - own).max(axis=1) > 1 + own[0] / 2000)]


def with_checked_tail(scan: Scan, plain: Scan, columns: Columns) -> Scan:
    """Raise the p-values as far as the permutations plainly show them to be too small.

    A few values cannot tell whether a feature is normal, as the t-test takes it to be. All features
    together can, in a `plain` scan, since permuted residuals would blur the classes.
    """
    thresholds, others = plain.thresholds, _unremarkable(plain)
    found, expected = others.sum(axis=0), thresholds * len(others) * plain.observed.testable.sum()
    thirds = np.hstack([np.mean(standardise(block).z ** 3, axis=0) for block in columns.blocks()])
    # In standard errors. Skew is evidence of its own.
    doubt = 0.5 if abs(thirds.sum()) > 5 * np.linalg.norm(thirds) else 3.5
    is_over = found - doubt * np.sqrt(found) > 1.2 * expected
    is_over &= (thresholds <= _TAIL) & (found >= 5)
    if not is_over.any():
        return scan
    factors = np.where(is_over, found / expected.clip(1e-300), 1)
    # A factor holds for all that is further out, and no p-value may pass a larger one.
    raised = np.maximum.accumulate((thresholds * np.maximum.accumulate(factors))[::-1])[::-1]
    logs = -np.log10(np.array([thresholds, raised.clip(max=1)]).clip(1e-300))

    def mended(neg_log10: NDArray) -> NDArray:
        return (neg_log10 - np.interp(neg_log10, logs[0], logs[0] - logs[1])).clip(0)

    own, edges = map(mended, (scan.observed.neg_log10_pvalues, -np.log10(scan.thresholds + 1e-300)))
    observed = replace(scan.observed, pvalues=10.0**-own, neg_log10_pvalues=own)
    return replace(scan, observed=observed, thresholds=10.0**-edges)
