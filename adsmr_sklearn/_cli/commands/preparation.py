"""What `adsmr table` does to the values before the screen: counts, and missing ones."""

from argparse import Namespace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from ..._data.standardise import orthonormal, unit_columns
from ..._data.variables import CLASSES
from ..._utils.warnings import warn
from ..exclusions import Exclusions, Samples
from .fitting import describe_missing

MIN_COUNT = 3  # reads, below which the logarithm still depends on the depth
_LEAST_SPREAD = 0.1  # of the log depth that goes with the trait: two equal groups 22% apart


def prepared(
    flags: Namespace, X: NDArray, samples: Samples, features: Exclusions
) -> tuple[NDArray, dict[str, str]]:
    """Return the values, and notes. Features that are not to be tested become constant."""
    least, notes = flags.min_count, {}
    if flags.log_cpm and (depth := _uneven_depth(X, samples.y, samples.trait.kind)):
        least = MIN_COUNT if least is None else least
        warn(
            f"Sequencing depth differs with the trait, by {depth:.1f}-fold. Genes "
            "with few reads then seem to differ"
            + (f", so those with under {least:g} are not tested" if least else "")
            + ". --min-count chooses that limit."
        )
    is_rare = typical_reads(X) < least if least else np.zeros(X.shape[1], bool)
    features.drop_among_kept(is_rare, f"with under {least or 0:g} reads at a low depth")
    if flags.log_cpm:
        X, notes["Values"] = log_cpm(X), "log2 counts per million"
    if n_missing := np.count_nonzero(np.isnan(X)):
        how = "its feature's mean (--impute chooses)"
        if n_empty := np.count_nonzero(np.isnan(X).all(axis=1)):
            warn(f"{n_empty:,} sample(s) have no value at all, and only add noise. Remove them.")
        if flags.impute == "low":
            X, how = _below_detection(X), "its feature's least value, less one standard deviation"
        elif flags.test_missing:
            how = "its feature's mean, and the gaps are tested too"
        notes["Missing values"] = describe_missing(int(n_missing), X.shape, how)
    X[:, is_rare] = 0
    return X, notes


def check_counts(flags: Namespace, X: NDArray, has_categories: bool) -> None:
    counts = looks_like_counts(X)
    flag = "--log-cpm" if flags.log_cpm else "--min-count" if flags.min_count else None
    if flag and (np.nanmin(X) < 0 or not np.nansum(X, axis=1).all()):
        raise ValueError(
            f"{flag} needs counts, but {flags.file} has a negative value, or a sample with no "
            "reads. Leave out the flag if the values are logarithms, or else that sample."
        )
    is_mixed = has_categories and X.shape[1] < 100  # an ordinary table, whatever its numbers are
    if counts and not (flags.log_cpm or flags.no_checks or is_mixed) and differ_in_depth(X):
        raise ValueError(
            f"The values of {flags.file} look like raw read counts or intensities of unequal "
            "depth, which makes all features seem to differ together. Give --log-cpm; or to test "
            "them as they are, --no-checks."
        )
    if flag and not counts:
        warn(f"{flag} was given, but the values do not look like read counts.")


def _uneven_depth(counts: NDArray, y: NDArray, kind: str) -> float | None:
    """Return the ratio of the depths that the trait predicts, if it is real and matters."""
    logs = np.log(np.nansum(counts, axis=1))
    logs -= logs.mean()
    columns = pd.get_dummies(y).to_numpy(float) if kind == CLASSES else y.reshape(len(y), -1)
    basis = orthonormal(unit_columns(columns[:, np.ptp(columns, axis=0) > 0]))
    fitted, k = basis @ (basis.T @ logs), basis.shape[1]
    if fitted.std() < _LEAST_SPREAD:
        return None
    pvalue = special.betainc((len(y) - k - 1) / 2, k / 2, max(1 - fitted.var() / logs.var(), 0))
    return float(np.exp(np.ptp(fitted))) if pvalue < 0.05 else None


def _below_detection(X: NDArray) -> NDArray:
    """One value for each feature, and on its own scale, whether that is a logarithm or not."""
    frame = pd.DataFrame(X, copy=False)
    spreads = frame.std()
    typical = spreads[spreads > 0].median() if (spreads > 0).any() else 1.0
    return np.where(np.isnan(X), frame.min() - spreads.where(spreads > 0, typical), X)


def looks_like_counts(X: NDArray) -> bool:
    """Tell whether values are mostly whole, never negative, and of very unequal sizes."""
    some = X[:: 1 + len(X) // 50, :: 1 + X.shape[1] // 5000]
    positive = some[some > 0]
    if X.shape[1] < 20 or not positive.size or (some < 0).any():
        return False
    middle, top = np.quantile(positive, [0.5, 0.99])
    return bool(np.mean(positive % 1 == 0) > 0.5 and top > max(30, 5 * middle))


def differ_in_depth(counts: NDArray) -> bool:
    """Tell whether a factor of each sample scales its features alike: two halves show the same."""
    some = np.nan_to_num(counts[:: 1 + len(counts) // 500])
    logs = np.log(some[:, np.argsort(-some.sum(axis=0))[: max(20, some.shape[1] // 4)]] + 0.5)
    logs -= logs.mean(axis=0)
    first, second = (np.median(logs[:, i::2], axis=1) for i in (0, 1))
    shared = np.mean((first - first.mean()) * (second - second.mean()))
    return bool(shared > max(0.05**2, 0.7 * first.std() * second.std()))


def log_cpm(counts: NDArray) -> NDArray:
    """Return log2 counts per million, with half a read added, as limma's voom does.

    A gene with no read at all stays constant. It would otherwise measure the depth alone.
    """
    depths = np.nansum(counts, axis=1, keepdims=True)
    values = np.log2((counts + 0.5) * (1e6 / (depths + 1)))
    values[:, ~(counts > 0).any(axis=0)] = 0
    return values


def typical_reads(counts: NDArray) -> NDArray:
    """Return each gene's mean count at a depth that a tenth of the samples fall short of."""
    depths = np.nansum(counts, axis=1)
    return np.nansum(counts, axis=0) / depths.sum() * np.quantile(depths, 0.1)
