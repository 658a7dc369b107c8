"""Shared tools, and slow references that follow the definitions literally."""

import math
import os
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LogisticRegression

from adsmr_sklearn import AdSMRSelector, ScreeningWarning

# Statistical checks allow this many Monte Carlo standard errors: a right answer fails
# one in about 2,000.
Z = 3.5


def fit(X, y, covariates=None, strata=None, **parameters):
    parameters = {"n_permutations": 99, "random_state": 0} | parameters
    return AdSMRSelector(**parameters).fit(X, y, covariates=covariates, strata=strata)


def messages(call, category=ScreeningWarning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught if issubclass(each.category, category)]


def assert_same(a, b, rtol=1e-9):
    assert_allclose(a.pvalues_, b.pvalues_, rtol=rtol)
    assert_array_equal(a.support_, b.support_)
    assert a.n_signals_ == b.n_signals_


def assert_identical(a, b):
    assert_same(a, b, rtol=0)
    assert_array_equal(a.result_.null_v, b.result_.null_v)
    assert_array_equal(a.result_.pvalues, b.result_.pvalues)


def assert_rate(events, expected):
    error = math.sqrt(expected * (1 - expected) / len(events))
    assert abs(np.mean(events) - expected) < Z * error


def need(program):
    """Skip without an outside program, except in CI, which must install it."""
    assert not os.environ.get("IN_QUICK_TEST"), f"A test that needs {program} must be marked slow."
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return shutil.which(program)


def run(program, *arguments, **options):
    done = subprocess.run(
        [need(str(program)), *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def slow_v(pvalues):
    m, best = len(pvalues), 0.0
    for t in pvalues:
        if 0 < t <= 0.5:
            best = max(best, (np.sum(pvalues <= t) / m - t) / math.sqrt(t * (1 - t)))
    return best


def slow_pi(pvalues, c_m):
    m, best = len(pvalues), 0.0
    for t in pvalues:
        if t <= 0.5:
            excess = np.sum(pvalues <= t) / m - t - c_m * math.sqrt(t * (1 - t))
            best = max(best, excess / (1 - t))
    return best


def slow_cutoff(pvalues, method, s, alpha_m, level=0.1):
    p, m = [None, *sorted(pvalues)], len(pvalues)
    if method == "bh":
        return max((j for j in range(1, m + 1) if p[j] <= j / m * level), default=0)
    if method == "fnc":
        met = (j for j in range(1, m + 1) if s and 1 - j / s + (m - s) * p[j] / s < level)
        return next(met, m if s else 0)
    if s <= sum(value < alpha_m / m for value in pvalues):
        return s
    for j in range(1, m - s + 1):
        if method == "beta_median":
            critical = stats.beta.median(j, m - s - j + 1)
        else:
            critical = j / m * level if method == "cvsmr" else j / (m - s)
        if p[s + j] <= critical:
            return s + j
    return m


def write_bed(prefix, X, ids=None, chromosomes=None):
    """Write PLINK files from the format's definition. Sample i is f{i} with the ID 00{i}."""
    n, m = X.shape
    bits = np.zeros((m, -(-n // 4) * 4), np.uint8)
    bits[:, :n] = np.select([X.T == 2, X.T == 1, X.T == 0], [0, 2, 3], 1)
    packed = (bits.reshape(m, -1, 4) << np.uint8([0, 2, 4, 6])).sum(axis=2, dtype=np.uint8)
    Path(f"{prefix}.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    Path(f"{prefix}.fam").write_text("".join(f"f{i} 00{i} 0 0 2 -9\n" for i in range(n)))
    rows = zip(chromosomes or [1] * m, ids or [f"rs{j}" for j in range(m)], strict=True)
    bim = "".join(f"{c}\t{name}\t0\t{100 * (j + 1)}\tA\tG\n" for j, (c, name) in enumerate(rows))
    Path(f"{prefix}.bim").write_text(bim, encoding="utf-8")
    return prefix


def assert_rate_at_most(events, allowed):
    """A right rate fails once in 1,000 at most, and a tripled one passes once in 20 at most."""
    events = np.ravel(events)
    most = stats.binom.isf(1e-3, len(events), allowed)
    assert stats.binom.cdf(most, len(events), min(3 * allowed, 1)) < 0.05, "Take more runs."
    assert np.count_nonzero(events) <= most


def write_variants(prefix, X, variants):
    write_bed(prefix, X)
    bim = variants.assign(CM=0)[["CHROM", "ID", "CM", "POS", "A1", "A2"]]
    bim.to_csv(f"{prefix}.bim", sep="\t", index=False, header=False)
    return prefix


def disguised(X, variants, rng, flip):
    """Return the same genotypes with other IDs, chromosome names, orders and strands."""
    other, swapped = variants.copy(), rng.random(len(variants)) < 0.5
    other.loc[swapped, ["A1", "A2"]] = variants.loc[swapped, ["A2", "A1"]].to_numpy()
    flipped = flip & (rng.random(len(other)) < 0.5) & ((other["A1"] + other["A2"]).str.len() == 2)
    for name in ("A1", "A2"):
        other.loc[flipped, name] = other[name].str.translate(str.maketrans("ACGT", "TGCA"))
    other["CHROM"] = "chr" + other["CHROM"].replace("MT", "M")
    order = rng.permutation(len(other))
    return np.where(swapped, 2 - X, X)[:, order], other.iloc[order].assign(ID=".")


def write_hapmap(path, calls, alleles="A/G"):
    """`calls` is text, with a row for each sample."""
    leading = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode"
    rows = [[*leading.split(), *(f"line{i}" for i in range(len(calls)))]]
    for j, column in enumerate(calls.T):
        rows.append([f"v{j}", alleles, "1A", str(1000 * (j + 1)), "+", *["NA"] * 6, *column])
    path.write_text("".join("\t".join(row) + "\n" for row in rows))
    return path


def l1_logistic(**options):
    # scikit-learn 1.8 replaced `penalty` by `l1_ratio`.
    old = LogisticRegression().get_params().get("penalty") == "l2"
    l1 = {"penalty": "l1"} if old else {"l1_ratio": 1.0}
    return LogisticRegression(solver="liblinear", random_state=0, **l1, **options)
