"""Read y, and ask the screen whether any feature goes with it."""

import math
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from ..._data.standardise import orthonormal, unit_columns
from ..._data.subjects import is_per_subject, subject_codes, subject_means
from ..._data.variables import CLASSES, QUANTITY, class_codes, is_structured, natural_kind
from ..._models.autoregression import white_noise_pvalue
from ..._models.target import Target, inverse_normal, make_target, offered_tests, read_columns
from ..._selectors.arguments import FitArguments
from ..._selectors.scanning import UntestableError
from ..._selectors.selectors import AdSMRSelector
from ..._selectors.study import Study
from ..._utils.combinations import refuse
from ..._utils.parameters import is_on
from ..._utils.warnings import held, release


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


def fit_screen(screen: AdSMRSelector, data: FitArguments) -> tuple[Study, FitArguments, float]:
    """Return the screen's study; `data` with its rows, and y as floats or else class codes; and the
    p-value of "no signal".
    """
    given, studies = _with_subjects(data, is_on(screen.time_ordered)), []
    # Several columns of y are tested within the groups alone, so their means get a second test.
    if (means := _group_means(given)) is not None:
        with held(), suppress(UntestableError):
            between = clone(screen).set_params(score_func="auto", check_assumptions=False)
            studies.append(between._fit(replace(given, y=means)))
    with held() as caught, suppress(UntestableError) if studies else nullcontext():
        studies.insert(0, screen._fit(given))
    release(caught, uses_list=False)
    if (study := studies[0]).arguments.rows is not None:  # it may have dropped copies
        data = data.take(data.places(study.arguments.rows))
    is_classes = (data.y.dtype.kind != "f") != ("integer_y" in study.adjustments)
    data = replace(data, y=class_codes(data.y) if is_classes else data.y.astype(float))
    return study, data, min(1.0, len(studies) * min(_pvalue(each, data) for each in studies))


def _group_means(data: FitArguments) -> NDArray | None:
    """Return y's for each row, if it has several columns that vary within and between groups."""
    y, codes = data.y, subject_codes(data.subjects, data.n_samples)
    y = y if y.dtype.kind == "f" else np.eye(class_codes(y).max() + 1)[class_codes(y), 1:]
    if codes is None or y.size == len(y) or is_per_subject(y, codes):
        return None
    means = orthonormal(unit_columns(subject_means(unit_columns(y), codes).round(9)))
    means = means[:, : (len(means) - 1) // 2]  # few groups leave room for the main directions only
    return means[codes].squeeze() if means.size else None


def _pvalue(study: Study, data: FitArguments) -> float:
    """Bonferroni's test gets a share, since correlated noise can hide one cause from the other."""
    result = study.selector.result_
    pvalue = min(result.global_pvalue / 0.9, result.n_tests * float(result.pvalues.min()) / 0.1)
    if study.lags is None or not study.lags.any():
        return pvalue
    # The filter hides y's own lags, which are signal if y is autocorrelated.
    y = unit_columns(data.y.reshape(len(data.y), -1).astype(float))
    codes = data.group_codes()
    y = y if codes is None else y[np.argsort(codes, kind="stable")]
    return 2 * min(pvalue, white_noise_pvalue(y))


def _with_subjects(data: FitArguments, time_ordered: bool) -> FitArguments:
    """The rows of a group are alike, and their shared noise must not pass for signal."""
    if data.group_codes() is None:
        return data
    if time_ordered:
        return replace(data, strata=data.groups)
    # With weights, differences between groups would not count.
    return replace(data, subjects=data.groups, weights=None)
