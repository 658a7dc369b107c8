"""Few rows have few permutations, which must then be used with care."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._data.standardise import standardise
from .scan import Scan

FEW_PERMUTATIONS = 1000
_TAIL = 0.01  # above this p-value, a permutation that is like y shows true signals too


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


def _are_skewed(columns: Columns) -> bool:
    thirds = np.hstack([np.mean(standardise(block).z ** 3, axis=0) for block in columns.blocks()])
    return bool(abs(thirds.sum()) > 5 * np.linalg.norm(thirds))


def with_checked_tail(scan: Scan, plain: Scan, columns: Columns) -> Scan:
    """Raise the p-values as far as the permutations plainly show them to be too small.

    A few values cannot tell whether a feature is normal, as the t-test takes it to be. All features
    together can, in a `plain` scan, since permuted residuals would blur the classes.
    """
    thresholds, others = plain.thresholds, _unremarkable(plain)
    found, expected = others.sum(axis=0), thresholds * len(others) * plain.observed.testable.sum()
    doubt = 0.5 if _are_skewed(columns) else 3.5  # standard errors; skew is evidence of its own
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
