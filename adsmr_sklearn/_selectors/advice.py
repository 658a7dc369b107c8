"""Warnings that need a look at some columns of X."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.containers import StoredCalls
from .._data.standardise import standardise
from .._data.variables import BINARY, CLASSES, SURVIVAL
from .._models.autoregression import correlations, white_noise_pvalue
from .._models.design import orthonormal, unit_columns
from .._models.least_squares import residuals_of
from .._models.time_order import as_numbers
from .._utils.flag_names import either, setting
from .._utils.warnings import DataWarning, listed, warn
from .inputs import Inputs


def for_a_long_list(inputs: Inputs, top: NDArray) -> str:
    """Say what gives a shorter one, unless the `top` features are genotypes."""
    if isinstance(inputs.columns.matrix, StoredCalls):
        return ""
    values = inputs.columns.pick(top).dense()[:5000]
    if set(np.unique(values[values == values])) == {0, 1, 2}:
        return ""
    name = either("ForwardSelectorCV", "--method forward")
    name = setting("conditional", True) if inputs.target.kind == SURVIVAL else name
    return f" For a short list that predicts about as well as all features, use {name}."


def warn_of_leaks(inputs: Inputs, leads: NDArray, names: NDArray) -> None:
    """Name the leads that set a class apart from all others, or are a copy of a trait."""
    if not leads.size:
        return
    block, target = inputs.columns.pick(leads), inputs.target
    z = standardise(block).z
    y = target.values.reshape(len(z), -1)
    if target.kind in (BINARY, CLASSES) or target.of_cases:
        sides = (pd.DataFrame(z).groupby(y[:, 0] == k) for k in np.unique(y))
        leaks = np.any([x.min().max() > x.max().min() + 1e-9 for x in sides], axis=0)
    else:
        leaks = (np.abs(z.T @ (y - y.mean(axis=0))) > 0.99999 * len(z) * y.std(axis=0)).any(axis=1)
    if (leaks := block.by_feature(leaks, np.logical_or)).any():
        warn(
            f"The lead(s) {listed(names[leads[leaks]])} tell the outcome, or one of its classes, "
            "without any error. Such a column may leak the outcome, and leaves others little to "
            "explain. Drop it if it would not be known when you predict."
        )


def warn_of_grades(inputs: Inputs, y: Any, test: Any, top: NDArray, pvalues: NDArray) -> None:
    """Say so if integers were guessed to be classes, and the `top` features follow their order."""
    target, top = inputs.target, top[pvalues[top] < 0.05 / len(pvalues)]
    if target.kind != CLASSES or test not in ("auto", "nonlinear") or not top.size:
        return
    if (
        target.values.max() < 3
        or np.asarray(y).dtype.kind not in "iu"
        or str(getattr(y, "dtype", "")) == "category"
    ):
        return
    z, codes = standardise(inputs.columns.pick(top)).z, target.values
    means = pd.DataFrame(z).groupby(codes).transform("mean").to_numpy()
    trends = (means.T @ (codes - codes.mean())) ** 2 / (len(z) * codes.var())
    if np.median(trends / np.sum(means**2, axis=0).clip(1e-300)) > 0.85:
        fix = either("give it as floats", "give --trait quantitative")
        warn(
            f"y was read as {codes.max() + 1} classes, but the top features rise or fall with its "
            f"values. For a count or a grade, {fix}, for more power."
        )


def warn_of_time(inputs: Inputs, top: NDArray) -> None:
    """Say so if y's residual and some `top` features are autocorrelated, and y is not sorted."""
    target, n_lags = inputs.target, min(12, inputs.design.n_samples // 4)
    is_allowed_for = inputs.lags is not None or inputs.subjects is not None or target.mixed
    if is_allowed_for or target.kind == SURVIVAL or n_lags < 3:
        return
    steps = np.diff(first := target.values.reshape(len(target.values), -1)[:, 0])
    n_steps = np.count_nonzero(steps)
    is_in_blocks = n_steps < len(pd.unique(first)) < len(first) / 2
    if is_in_blocks or abs(np.sign(steps).sum()) > 0.8 * n_steps:
        return
    basis = inputs.design.basis()
    y = orthonormal(residuals_of(unit_columns(as_numbers(target)), basis))
    if white_noise_pvalue(y) > 1e-3:
        return
    x = residuals_of(standardise(inputs.columns.pick(top)).z, np.hstack([basis, y]))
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


def describe_reading(inputs: Inputs) -> tuple[tuple[str, str], ...]:
    """Return what the fit made of X by itself, for the summary."""
    layout, found = inputs.layout, inputs.columns.filter
    names = np.arange(len(layout.owners)) if layout.names is None else layout.names
    notes = {
        "read as categories": listed(names[layout.n_levels > 0]),
        "read as dates": listed(names[layout.n_levels == 0]),
        "time order": f"AR({found.order}), after {inputs.design.names()}" if found else "",
        "lags and calendar": listed(layout.labels[inputs.lags]) if found else "",
    }
    return tuple((name, text) for name, text in notes.items() if text)
