"""Warnings that need a look at some columns of X."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.containers import StoredCalls
from .._data.standardise import standardise
from .._data.variables import BINARY, CLASSES, SURVIVAL
from .._models.missingness import listed
from .._utils.flag_names import either, setting
from .._utils.warnings import warn
from .inputs import Inputs


def for_a_long_list(inputs: Inputs, top: NDArray) -> str:
    """Say what gives a shorter one, unless the `top` features are genotypes."""
    if isinstance(inputs.columns.matrix, StoredCalls):
        return ""
    values = inputs.columns.pick(top).dense()
    if set(np.unique(values[values == values])) == {0, 1, 2}:
        return ""
    name = either("ForwardSelectorCV", "--method forward")
    name = setting("conditional", True) if inputs.target.kind == SURVIVAL else name
    return f" For a short list that predicts about as well as all features, use {name}."


def warn_of_leaks(inputs: Inputs, leads: NDArray, names: NDArray) -> None:
    """Name the leads that set a class apart from all others, or are a copy of a trait."""
    if not leads.size:
        return
    z, target = standardise(inputs.columns.pick(leads)).z, inputs.target
    y = target.values.reshape(len(z), -1)
    if target.kind in (BINARY, CLASSES) or target.of_cases:
        sides = (pd.DataFrame(z).groupby(y[:, 0] == k) for k in np.unique(y))
        leaks = np.any([x.min().max() > x.max().min() + 1e-9 for x in sides], axis=0)
    else:
        leaks = (np.abs(z.T @ (y - y.mean(axis=0))) > 0.99999 * len(z) * y.std(axis=0)).any(axis=1)
    if leaks.any():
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
