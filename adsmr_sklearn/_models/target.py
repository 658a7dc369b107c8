"""Read y, and settle which test it gets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special
from sklearn.exceptions import DataConversionWarning
from sklearn.feature_selection import chi2, f_classif

from .._data.variables import (
    as_variables,
    check_complete,
    is_continuous,
    is_numeric,
    looks_like_codes,
)
from .._warnings import warn
from .anova import AnovaModel
from .design import Design, check_permutable
from .linear import LinearModel
from .logistic import LogisticModel
from .null_model import NullModel

MODELS: dict[str, type[NullModel]] = {
    "linear": LinearModel,
    "logistic": LogisticModel,
    "anova": AnovaModel,
}
TESTS = ("auto", *MODELS)
MIN_SAMPLES = 3


@dataclass(frozen=True)
class Target:
    test: Any  # a name in MODELS, or a callable
    values: NDArray  # as that model encodes y, or y itself for a callable
    is_continuous: bool
    mixed: bool = False

    @property
    def ranks_by_score(self) -> bool:
        """A user's scores need not be comparable across columns; ours are."""
        return not callable(self.test)


def read_y(y: Any, n_samples: int) -> pd.Series:
    if y is None:
        raise ValueError("Screening requires y to be passed, but the target y is None.")
    variables = as_variables(y, "y", n_samples)
    if len(variables) != 1:
        raise ValueError(
            f"y must be a single target, but it has {len(variables)} columns. "
            "Fit once for each of them."
        )
    if len(getattr(y, "shape", ())) == 2:
        warn(
            "A column-vector y was passed when a 1d array was expected. Flatten it.",
            DataConversionWarning,
        )
    if n_samples < MIN_SAMPLES:
        raise ValueError(
            f"Too few samples: got {n_samples} sample(s), and a test needs {MIN_SAMPLES}."
        )
    series = variables[0][1]
    check_complete(series, "y", "Drop those samples from X and y.")
    if series.nunique() < 2:
        raise ValueError(
            f"y is constant (one class, or one value: {series.iloc[0]}), so no feature can "
            "be associated with it. Check the target column, or stratify the folds."
        )
    return series


def make_target(
    y: Any, n_samples: int, score_func: Any, rank_transform: bool, mixed: bool = False
) -> Target:
    series = read_y(y, n_samples)
    natural = _natural_test(series)
    test = natural if isinstance(score_func, str) and score_func == "auto" else score_func
    if test == "linear" and score_func == "auto" and looks_like_codes(series.to_numpy(float)):
        warn(
            f"y holds {series.nunique()} integer codes, which were read as a quantity. If they "
            "are classes, set score_func='anova'; if not, set score_func='linear'."
        )
    function: Any = getattr(test, "func", test)
    if function in (f_classif, chi2) and is_continuous(series):
        raise ValueError(
            f"The score_func {function.__name__} needs class labels, but y is "
            "continuous. Use 'linear' or f_regression."
        )
    if not callable(test):
        values = MODELS[test].encode(series)
        is_quantity = values.dtype.kind == "f"
    else:
        values = series.to_numpy()
        is_quantity = is_numeric(series) if rank_transform else natural == "linear"
    if rank_transform and is_quantity:
        values = inverse_normal(values.astype(float))
    elif rank_transform:
        warn(
            "rank_transform has no effect, because y is read as class labels. "
            "If y is a quantity, set score_func='linear'."
        )
    if mixed:
        return _for_mixed_model(test, score_func, values)
    return Target(test, values, is_quantity)


def _for_mixed_model(test: Any, score_func: Any, values: NDArray) -> Target:
    if test != "linear" and (test, score_func) != ("logistic", "auto"):
        name = getattr(test, "__name__", test)
        raise ValueError(
            f"mixed=True has the linear test only, so it cannot run {name!r}. Give a quantity, "
            "or two classes with score_func='auto', which are tested as 0 and 1."
        )
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) == 2 and counts.min() < 0.1 * len(values):
        warn(
            f"The mixed model tests two classes as 0 and 1, and the smaller has only "
            f"{counts.min() / len(values):.1%} of the samples. Rare features then get too small "
            "p-values. Drop those, or run SAIGE or REGENIE and screen their output."
        )
    return Target("linear", values.astype(float), True, mixed=True)


def fit_null_model(target: Target, design: Design) -> NullModel:
    check_permutable(design.groups, target.values)
    return MODELS[target.test].fit(target.values, design)


def _natural_test(series: pd.Series) -> str:
    n_levels = series.nunique()
    if n_levels == 2:
        return "logistic"
    if not is_numeric(series) or (series.dtype.kind in "iu" and n_levels <= 10):
        return "anova"
    return "linear"


def inverse_normal(values: NDArray) -> NDArray:
    """Return Blom's normal scores; tied values share their mean rank."""
    ranks = pd.Series(values).rank().to_numpy()
    return special.ndtri((ranks - 3 / 8) / (len(values) + 1 / 4))
