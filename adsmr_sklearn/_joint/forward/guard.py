"""Read y, and ask the screen whether any feature goes with it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._data.standardise import unit_columns
from ..._data.subjects import first_rows, is_per_subject
from ..._data.variables import (
    CLASSES,
    QUANTITY,
    class_codes,
    is_structured,
    natural_kind,
)
from ..._models.autoregression import white_noise_pvalue
from ..._models.target import Target, inverse_normal, make_target, offered_tests, read_columns
from ..._selectors.arguments import FitArguments
from ..._selectors.selectors import AdSMRSelector
from ..._selectors.study import Study
from ..._utils.combinations import refuse
from ..._utils.parameters import is_on
from ..._utils.warnings import held, release

_MAX_ROWS = 5000  # for a random intercept, whose time grows with their cube
_MAX_STRATA = 500


def read_target(y: Any, n_samples: int) -> Target:
    refuse(forward=True, survival=is_structured(y))
    variables = read_columns(y, n_samples)
    if len(variables) > 1:
        target = make_target(y, n_samples, "auto")
        return replace(target, values=target.values.squeeze())  # one may be all that varies
    series = variables[0][1]
    if (kind := natural_kind(series)) == QUANTITY:
        return Target("auto", series.to_numpy(float), kind)
    if kind == CLASSES and series.dtype.kind in "iu":  # the screen may still read it as a quantity
        return Target("auto", series.to_numpy(int), kind)
    return Target(offered_tests(kind)[0], class_codes(series), kind)


def as_columns(y: NDArray, study: Study) -> NDArray:
    """Return (n, k), as the screen read y: an indicator for each class, or traits of variance 1."""
    if y.dtype.kind != "f" and y.max() > 1:
        return np.eye(y.max() + 1)[y]
    y = inverse_normal(y) if study.target.has_ranks else y
    return unit_columns(y.reshape(len(y), -1).astype(float)) * np.sqrt(len(y))


def screen_for(target: Target, alpha_m: float, **options: Any) -> AdSMRSelector:
    n_permutations = min(max(199, math.ceil(20 / alpha_m)), 100_000)
    return AdSMRSelector(target.test, n_permutations=n_permutations, **options)


def fit_screen(screen: AdSMRSelector, data: FitArguments) -> tuple[Study, FitArguments]:
    """Return the screen's study; and `data` with its rows, and y as floats or else class codes."""
    given = _with_subjects(data, is_on(screen.time_ordered))
    with held() as caught:
        study = screen._fit(given)
    release(caught, uses_list=False)
    if study.arguments.n_samples < given.n_samples:
        stages = data, given, study.arguments
        rows, before, after = (np.arange(x.n_samples) if x.rows is None else x.rows for x in stages)
        data = data.take(np.flatnonzero(~np.isin(rows, np.setdiff1d(before, after))))
    is_classes = (data.y.dtype.kind != "f") != ("integer_y" in study.adjustments)
    return study, replace(data, y=class_codes(data.y) if is_classes else data.y.astype(float))


def global_pvalue(study: Study, data: FitArguments) -> float:
    """Return the p-value of "no signal", for many weak features or one strong one."""
    result = study.selector.result_
    pvalue = min(1.0, 2 * result.global_pvalue, 2 * result.n_tests * float(result.pvalues.min()))
    if study.lags is None or not study.lags.any():
        return pvalue
    # The filter hides y's own lags, which are signal if y is autocorrelated.
    y = unit_columns(data.y.reshape(len(data.y), -1).astype(float))
    codes = data.group_codes()
    y = y if codes is None else y[np.argsort(codes, kind="stable")]
    return min(1.0, 2 * pvalue, 2 * white_noise_pvalue(y))


def _with_subjects(data: FitArguments, time_ordered: bool) -> FitArguments:
    """The rows of a group are alike, and their shared noise must not pass for signal."""
    if (codes := data.group_codes()) is None:
        return data
    if time_ordered:
        return replace(data, strata=data.groups)
    data = replace(data, weights=None)  # with weights, differences between groups would not count
    if len(codes) <= _MAX_ROWS or is_per_subject(data.y, codes):
        return replace(data, subjects=data.groups)
    if codes.max() < _MAX_STRATA:
        return replace(data, strata=data.groups)
    return data.take(first_rows(codes))
