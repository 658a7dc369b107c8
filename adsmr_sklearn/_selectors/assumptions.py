"""The second step of a fit: check what the test assumes. Each check is one entry of `CHECKS`."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.standardise import residuals_of, standardise, unit_columns
from .._data.variables import CLASSES, SURVIVAL
from .._engine.ties import strongest
from .._models.autoregression import correlations, white_noise_pvalue
from .._models.design import orthonormal
from .._models.missingness import warn_of_missingness
from .._models.time_order import for_time
from .._utils.flag_names import either, setting
from .._utils.warnings import DataWarning, warn
from .advice import for_a_long_list
from .scanning import marginal_scan
from .study import Study


def check_assumptions(study: Study) -> Study:
    for check in CHECKS:
        study = check(study) or study
    return study


def _top(study: Study, count: int) -> NDArray:
    strength = marginal_scan(study).observed.neg_log10_pvalues
    return np.flatnonzero(~study.adjusted)[strongest(strength, count, study.screened)]


def _in_time_order(study: Study) -> Study | None:
    if not study.selector.time_ordered:
        return None
    lags = np.zeros(len(study.adjusted), bool)
    target, design, found, lags[~study.adjusted] = for_time(
        study.target, study.design, study.screened
    )
    columns = replace(study.columns, filter=found)
    return study.with_columns(columns, target=target, design=design, lags=lags)


def _informative_gaps(study: Study) -> None:
    counts, pvalues = marginal_scan(study).missing
    if counts.any() and not study.selector.test_missing:
        can_test = not (study.numbers_only or callable(study.target.test))
        warn_of_missingness(pvalues, study.names[~study.adjusted], can_test)


def _grades(study: Study) -> None:
    """Say so if integers were guessed to be classes, and the top features follow their order."""
    target, y = study.target, study.arguments.y
    if target.kind != CLASSES or study.selector.score_func not in ("auto", "nonlinear"):
        return
    pvalues = marginal_scan(study).observed.pvalues
    if not (count := min(5, int(np.sum(pvalues < 0.05 / len(pvalues))))):
        return
    top = _top(study, count)
    if (
        target.values.max() < 3
        or np.asarray(y).dtype.kind not in "iu"
        or str(getattr(y, "dtype", "")) == "category"
    ):
        return
    z, codes = standardise(study.columns.pick(top)).z, target.values
    means = pd.DataFrame(z).groupby(codes).transform("mean").to_numpy()
    trends = (means.T @ (codes - codes.mean())) ** 2 / (len(z) * codes.var())
    if np.median(trends / np.sum(means**2, axis=0).clip(1e-300)) > 0.85:
        fix = either("give it as floats", "give --trait quantitative")
        warn(
            f"y was read as {codes.max() + 1} classes, but the top features rise or fall with its "
            f"values. For a count or a grade, {fix}, for more power."
        )


def _autocorrelation(study: Study) -> None:
    """Say so if y's residual and some top features are autocorrelated, and y is not sorted."""
    target, n_lags = study.target, min(12, study.design.n_samples // 4)
    is_allowed_for = study.lags is not None or study.subjects is not None or target.mixed
    is_allowed_for = is_allowed_for or study.numbers_only or callable(target.test)
    if is_allowed_for or target.kind == SURVIVAL or n_lags < 3:
        return
    steps = np.diff(first := target.values.reshape(len(target.values), -1)[:, 0])
    n_steps = np.count_nonzero(steps)
    is_in_blocks = n_steps < len(pd.unique(first)) < len(first) / 2
    if is_in_blocks or abs(np.sign(steps).sum()) > 0.8 * n_steps:
        return
    basis = study.design.basis()
    y = orthonormal(residuals_of(unit_columns(target.as_numbers()), basis))
    if white_noise_pvalue(y) > 1e-3 or not for_a_long_list(study, top := _top(study, 16)):
        return
    x = residuals_of(standardise(study.columns.pick(top)).z, np.hstack([basis, y]))
    of_y = correlations(y, y, n_lags).mean(axis=1)
    # By Bartlett's formula, this is the share by which each score's variance is too large.
    excess = 2 * of_y @ correlations(x, x, n_lags)
    if excess.max() > max(0.3, 9 * np.linalg.norm(of_y) / np.sqrt(len(y))):
        others = either("subjects or strata", "--subject or a covariate")
        warn(
            "y and the top features are autocorrelated: nearby rows are alike, so the p-values "
            f"are too small. If the rows are in time order, give {setting('time_ordered', True)}. "
            f"If neighbours share a subject or a batch, give that as {others}.",
            DataWarning,
        )


CHECKS = [_in_time_order, _informative_gaps, _autocorrelation, _grades]
