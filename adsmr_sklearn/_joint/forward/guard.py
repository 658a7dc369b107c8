"""Read y, and ask the screen whether any feature goes with it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.standardise import unit_columns
from ..._data.subjects import first_rows, is_per_subject
from ..._data.variables import (
    CLASSES,
    QUANTITY,
    class_codes,
    is_structured,
    looks_like_codes,
    natural_kind,
)
from ..._models.autoregression import white_noise_pvalue
from ..._models.target import Target, make_target, offered_tests, read_columns
from ..._selectors.arguments import FitArguments
from ..._selectors.selectors import AdSMRSelector
from ..._utils.combinations import refuse
from ..._utils.warnings import held, release, warn

_MAX_ROWS = 5000  # for a random intercept, whose time grows with their cube
_MAX_STRATA = 500


def read_target(y: Any, n_samples: int) -> Target:
    refuse(forward=True, survival=is_structured(y))
    variables = read_columns(y, n_samples)
    if len(variables) > 1:
        target = make_target(y, n_samples, "auto")
        return replace(target, values=target.values.squeeze())  # one may be all that varies
    series = variables[0][1]
    kind = natural_kind(series)
    if kind == QUANTITY and series.dtype.kind in "iu" and _are_labels(series):
        kind = CLASSES
        warn(
            f"y holds {series.nunique()} integer codes, which were read as classes. If they are a "
            "quantity, give them as floats."
        )
    if kind == QUANTITY:
        return Target(offered_tests(kind)[0], series.to_numpy(float), kind)
    return Target(offered_tests(kind)[0], class_codes(series), kind)


def _are_labels(series: pd.Series) -> bool:
    """Counts thin out to single values at their far end, and the classes of a study do not."""
    return looks_like_codes(series.to_numpy()) and series.value_counts().min() > 1


def as_columns(target: Target) -> NDArray:
    """Return (n, k): an indicator for each class, or each trait at the same variance."""
    y = target.values
    if target.kind == CLASSES:
        return np.eye(y.max() + 1)[y]
    return unit_columns(y.reshape(len(y), -1).astype(float)) * np.sqrt(len(y))


def screen_for(target: Target, alpha_m: float, **options: Any) -> AdSMRSelector:
    n_permutations = min(max(199, math.ceil(20 / alpha_m)), 100_000)
    return AdSMRSelector(target.test, n_permutations=n_permutations, **options)


def global_pvalue(screen: AdSMRSelector, data: FitArguments) -> float:
    """Fit `screen`. Return the p-value of "no signal", for many weak features or one strong one."""
    with held() as caught:
        study = screen._fit(_with_subjects(data, screen.time_ordered))
    release(caught, uses_list=False)
    result = screen.result_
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
