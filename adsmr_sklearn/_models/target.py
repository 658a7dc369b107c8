"""Read y, and settle which test it gets."""

from dataclasses import dataclass, replace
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
from .._utils.flag_names import either, setting
from .._utils.warnings import warn
from .anova import AnovaModel
from .cox import HOW_TO, CoxModel, is_structured, looks_like_survival, read_survival
from .design import Design, check_permutable
from .linear import LinearModel
from .logistic import LogisticModel
from .manova import ManovaModel
from .noise import EmpiricalNoise
from .null_model import NullModel

MODELS: dict[str, type[NullModel]] = {
    "linear": LinearModel,
    "logistic": LogisticModel,
    "anova": AnovaModel,
    "cox": CoxModel,
}
TESTS = ("auto", *MODELS)
TAILS = ("auto", "saddlepoint", "normal")
MIN_SAMPLES = 3


@dataclass(frozen=True)
class Target:
    test: Any  # a name in MODELS, or a callable
    values: NDArray  # as that model encodes y, or y itself for a callable
    is_continuous: bool
    mixed: bool = False
    tails: str = "normal"  # or "saddlepoint"

    @property
    def ranks_by_score(self) -> bool:
        """A user's scores need not be comparable across columns; ours are."""
        return not callable(self.test)


def _read_columns(y: Any, n_samples: int) -> list[tuple[Any, pd.Series]]:
    if y is None:
        raise ValueError("Screening requires y to be passed, but the target y is None.")
    variables = as_variables(y, "y", n_samples)
    if len(variables) == 1 and len(getattr(y, "shape", ())) == 2:
        warn(
            "A column-vector y was passed when a 1d array was expected. Flatten it.",
            DataConversionWarning,
        )
    if n_samples < MIN_SAMPLES:
        raise ValueError(
            f"Too few samples: got {n_samples} sample(s), and a test needs {MIN_SAMPLES}."
        )
    if not variables:
        raise ValueError("y has no columns. Give a trait.")
    for label, series in variables:
        name = "y" if len(variables) == 1 else f"The trait {label!r} of y"
        check_complete(series, name, "Drop those samples from X and y.")
        if series.nunique() < 2:
            raise ValueError(
                f"{name} is constant (one class, or one value: {series.iloc[0]}), so no feature "
                "can be associated with it. Check the target column, or stratify the folds."
            )
    return variables


def read_y(y: Any, n_samples: int) -> pd.Series:
    """Read a y that must be one trait."""
    variables = [] if is_structured(y) else _read_columns(y, n_samples)
    if len(variables) != 1:
        what = f"has {len(variables)} columns" if variables else "holds survival times"
        raise ValueError(
            f"y must be a single target here, but it {what}. Only the selectors take that: put "
            "one in a Pipeline, before a model for such a y."
        )
    return variables[0][1]


def make_target(
    y: Any,
    n_samples: int,
    score_func: Any,
    rank_transform: bool,
    mixed: bool = False,
    tails: str = "normal",
) -> Target:
    if is_structured(y):
        target = _survival(y, n_samples, score_func, rank_transform)
    elif len(variables := _read_columns(y, n_samples)) > 1:
        target = _several_traits(variables, score_func, rank_transform)
    else:
        target = _one_trait(variables[0][1], score_func, rank_transform)
    target = _for_mixed_model(target, score_func) if mixed else target
    if tails == "normal" or (tails == "auto" and target.test not in ("logistic", "cox")):
        return target
    one_quantity = target.test == "linear" and target.values.ndim == 1 and not mixed
    if not (one_quantity or target.test in ("logistic", "cox")):
        what = setting("mixed", True) if mixed else _describe(target)
        raise ValueError(
            f"{setting('tails', 'saddlepoint')} corrects the linear, logistic and Cox tests of one "
            f"trait, and cannot go with {what}. Set {setting('tails', 'auto')}."
        )
    return replace(target, tails="saddlepoint")


def _describe(target: Target) -> str:
    several = target.test == "linear" and target.values.ndim == 2
    return "several traits" if several else repr(getattr(target.test, "__name__", target.test))


def _survival(y: NDArray, n_samples: int, score_func: Any, rank_transform: bool) -> Target:
    values = read_survival(y, n_samples)
    if rank_transform:
        name = setting("rank_transform")
        warn(f"{name} has no effect on survival times, whose test uses only their order.")
    if callable(score_func):
        return Target(score_func, y, False)
    if score_func not in ("auto", "cox"):
        raise ValueError(f"y holds survival times, which {score_func!r} cannot test. Use 'cox'.")
    return Target("cox", values, False)


def _several_traits(variables: list, score_func: Any, rank_transform: bool) -> Target:
    if score_func == "cox":
        CoxModel.encode(variables[0][1])
    for label, series in variables:
        if not is_numeric(series):
            raise ValueError(
                f"Several traits must all be numbers, but {label!r} holds labels such as "
                f"{series.iloc[0]!r}. Encode it as indicators, or screen it alone."
            )
    if not (callable(score_func) or score_func in ("auto", "linear")):
        raise ValueError(
            f"score_func={score_func!r} needs a single target, but y has {len(variables)} "
            "columns. Use 'linear' for their joint test."
        )
    values = np.column_stack([series.to_numpy() for _, series in variables])
    if score_func == "auto" and looks_like_survival(values):
        warn(
            "y looks like events and times, but its two columns were tested as two traits. "
            f"Survival needs a structured array. {HOW_TO} If they are traits, set "
            "score_func='linear'."
        )
    if rank_transform:
        values = np.column_stack([inverse_normal(column) for column in values.T.astype(float)])
    if callable(score_func):
        return Target(score_func, values, True)
    return Target("linear", values.astype(float), True)


def _one_trait(series: pd.Series, score_func: Any, rank_transform: bool) -> Target:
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
            f"{setting('rank_transform')} has no effect, because y is read as class labels. If y "
            "is a quantity, " + either("set score_func='linear'.", "give --trait quantitative.")
        )
    return Target(test, values, is_quantity)


def _for_mixed_model(target: Target, score_func: Any) -> Target:
    test, values = target.test, target.values
    if values.ndim > 1 or (test != "linear" and (test, score_func) != ("logistic", "auto")):
        classes = either("two classes with score_func='auto'", "two classes")
        raise ValueError(
            f"{setting('mixed', True)} has the linear test only, so it cannot run "
            f"{_describe(target)}. Give one quantity, or {classes}, which are tested as 0 and 1."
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
    several = target.test == "linear" and target.values.ndim == 2
    model = (ManovaModel if several else MODELS[target.test]).fit(target.values, design)
    if target.tails == "normal":
        return replace(model, noise=None)
    noise = model.noise or EmpiricalNoise(model.targets[:, 0], np.ones(design.n_samples))
    return replace(model, noise=noise, groups=noise.within(model.groups))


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
