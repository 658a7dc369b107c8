"""Read y, and settle which test it gets."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special
from sklearn.exceptions import DataConversionWarning
from sklearn.feature_selection import chi2, f_classif

from .._data.frames import DATE, kind_of
from .._data.variables import (
    BINARY,
    CLASSES,
    QUANTITY,
    SURVIVAL,
    TRAITS,
    as_variables,
    check_complete,
    is_continuous,
    is_numeric,
    is_structured,
    natural_kind,
)
from .._utils.combinations import refuse
from .._utils.flag_names import either, setting
from .._utils.threads import single_threaded_blas
from .._utils.warnings import listed, warn
from .cox import HOW_TO, CoxModel, looks_like_survival, read_survival
from .design import Design, check_permutable
from .least_squares import AnovaModel, LinearModel, ManovaModel
from .logistic import LogisticModel
from .noise import EmpiricalNoise, Noise, noise_of
from .nonlinear import NonlinearModel
from .null_model import NullModel
from .sample_weights import reweighted

# "auto" is the first that takes the kind of y.
MODELS: list[type[NullModel]] = [LinearModel, LogisticModel, AnovaModel, CoxModel]
MODELS += [ManovaModel, NonlinearModel]
MIN_SAMPLES = 3
# An excess kurtosis that ranks have only if nearly all of them tie.
_HEAVY = 10


def offered_tests(kind: str | None = None) -> list[str]:
    """Return the names of those that take a `kind` of outcome; or else all, with "auto"."""
    names = [model.name for model in MODELS if kind is None or kind in model.outcomes]
    return names if kind else list(dict.fromkeys(["auto", *names]))


def conditional_tests() -> list[str]:
    return ["auto", *(model.name for model in MODELS if not model.ranks_features)]


@dataclass(frozen=True)
class Target:
    test: Any  # the name of a model, or a callable
    values: NDArray  # as that model encodes y, or y itself for a callable
    kind: str  # of outcome, as y was read
    mixed: bool = False
    tails: str = "normal"  # "saddlepoint", or "auto" where only non-normal columns need that
    of_cases: bool = False  # whether it stands for two classes, whose effects are log odds ratios
    weights: NDArray | None = None  # (n,) of the samples, with the mean 1, if they differ
    is_filtered_classes: bool = False  # whether it is their indicators, in time order
    is_skewed: bool = False  # whether a quantity's tails are corrected, as those of classes are
    has_ranks: bool = False  # whether the second of two traits is the ranks of the first

    @property
    def model(self) -> Any:
        """The test's class. For a callable, the base class has the tags."""
        found = (x for x in MODELS if x.name == self.test and self.kind in x.outcomes)
        return NullModel if callable(self.test) else next(found)

    @property
    def is_continuous(self) -> bool:
        return self.kind in (QUANTITY, TRAITS)

    @property
    def has_odds(self) -> bool:
        return self.of_cases or self.test == LogisticModel.name

    @property
    def has_ratios(self) -> bool:
        """Tell whether the effects are log odds ratios or log hazard ratios."""
        return self.has_odds or self.test == CoxModel.name

    @property
    def has_classes(self) -> bool:
        """Tell whether it is labels, or has a trait of two values."""
        y = self.values
        is_labels = y.dtype.kind != "f" or self.is_filtered_classes
        return is_labels or bool(((y == y.min(0)) | (y == y.max(0))).all(axis=0).any())

    def describe(self) -> str:
        return TRAITS if self.kind == TRAITS else repr(getattr(self.test, "__name__", self.test))

    def as_numbers(self) -> NDArray:
        """Return y as (n, k), with an indicator for each class but the first."""
        y = self.values
        if y.dtype.kind == "f" or self.is_continuous:
            return y.reshape(len(y), -1).astype(float)
        codes = pd.factorize(y, sort=True)[0]
        return np.eye(codes.max() + 1)[:, 1:][codes]


def read_columns(y: Any, n_samples: int) -> list[tuple[Any, pd.Series]]:
    """Among several traits, one that is constant is left to `_several_traits`."""
    if y is None:
        raise ValueError("Screening requires y to be passed, but the target y is None.")
    variables = as_variables(y, "y", n_samples)
    if len(variables) == 1 and len(getattr(y, "shape", ())) == 2:
        message = "A column-vector y was passed when a 1d array was expected. Flatten it."
        warn(message, DataConversionWarning)
    if n_samples < MIN_SAMPLES:
        raise ValueError(f"Too few samples: got {n_samples} sample(s); a test needs {MIN_SAMPLES}.")
    if not variables:
        raise ValueError("y has no columns. Give a trait.")
    for label, series in variables:
        name = "y" if len(variables) == 1 else f"The trait {label!r} of y"
        if kind_of(series) == DATE:
            raise ValueError(f"{name} holds dates or times. Convert it to real numbers.")
        check_complete(series, name, "Drop those samples from X and y.")
    if all(series.nunique() < 2 for _, series in variables):
        raise ValueError(
            f"{name} is constant (one class, or one value: {series.iloc[0]}), so no feature "
            "can be associated with it. Check the target column, or stratify the folds."
        )
    return variables


def read_y(y: Any, n_samples: int) -> pd.Series:
    """Read a y that must be one trait."""
    variables = [] if is_structured(y) else read_columns(y, n_samples)
    if len(variables) != 1:
        what = f"has {len(variables)} columns" if variables else "holds survival times"
        raise ValueError(
            f"y must be a single target here, but it {what}. Only the selectors take that: put "
            "one in a Pipeline, before a model for such a y."
        )
    return variables[0][1]


def make_target(
    y: Any, n_samples: int, score_func: Any, rank_transform: bool = False, tails: str = "normal"
) -> Target:
    """Read y for the test that was asked for. `choose_test` may then put another in its place."""
    if is_structured(y):
        target = _survival(y, n_samples, score_func, rank_transform)
    elif len(variables := read_columns(y, n_samples)) > 1:
        target = _several_traits(variables, score_func, rank_transform)
    else:
        target = _one_trait(variables[0][1], score_func, rank_transform)
    if tails not in ("auto", *target.model.tails):
        refuse(saddlepoint=True, not_single=target.describe())
    always = tails == "auto" and target.model.tails[0] == "saddlepoint"
    return replace(target, tails="saddlepoint" if always else tails)


def choose_test(
    target: Target, mixed: bool = False, in_time: bool = False, linear: bool = False
) -> Target:
    """The one place where the linear test, on indicators, takes over from a test of classes.

    Least squares is needed for a `mixed` model, a filter `in_time`, and weights. Callers ask for it
    as `linear` to give each subject an intercept; where few rows have too few permutations; for a
    lead that separates the classes; and to speed up the search of a tall table.
    """
    if in_time:
        y, is_labels = target.as_numbers(), target.kind in (BINARY, CLASSES)
        y, kind = (y[:, 0], QUANTITY) if y.shape[1] == 1 else (y, TRAITS)
        tails = "auto" if is_labels and target.tails != "normal" else target.tails
        target = replace(target, of_cases=False, is_filtered_classes=target.has_classes)
        return replace(target, test=LinearModel.name, values=y, kind=kind, tails=tails)
    linear = linear or target.weights is not None
    if not (mixed or (target.test == LogisticModel.name and linear)):
        return target
    tails, y = "normal" if target.tails == "normal" else "auto", target.values.astype(float)
    return Target(LinearModel.name, y, QUANTITY, mixed, tails, target.has_odds, target.weights)


def _test_for(kind: str, score_func: Any) -> Any:
    return offered_tests(kind)[0] if score_func == "auto" else score_func


def _survival(y: NDArray, n_samples: int, score_func: Any, rank_transform: bool) -> Target:
    values = read_survival(y, n_samples)
    if rank_transform:
        name = setting("rank_transform")
        warn(f"{name} has no effect on survival times, whose test uses only their order.")
    if not (callable(test := _test_for(SURVIVAL, score_func)) or test in offered_tests(SURVIVAL)):
        raise ValueError(f"y holds survival times, which {test!r} cannot test. Use 'cox'.")
    return Target(test, y if callable(test) else values, SURVIVAL)


def _several_traits(variables: list, score_func: Any, rank_transform: bool) -> Target:
    if (test := _test_for(TRAITS, score_func)) in offered_tests(SURVIVAL):
        CoxModel.encode(variables[0][1])
    for label, series in variables:
        if not is_numeric(series):
            raise ValueError(
                f"Several traits must all be numbers, but {label!r} holds labels such as "
                f"{series.iloc[0]!r}. Encode it as indicators, or screen it alone."
            )
    if not (callable(test) or test in offered_tests(TRAITS)):
        raise ValueError(
            f"score_func={score_func!r} needs a single target, but y has {len(variables)} "
            "columns. Use 'linear' for their joint test."
        )
    if constant := [repr(label) for label, series in variables if series.nunique() < 2]:
        warn(f"The trait(s) {listed(constant)} of y are constant in these rows, and are left out.")
    values = np.column_stack([x for _, x in variables if callable(test) or x.nunique() > 1])
    if score_func == "auto" and looks_like_survival(values, [label for label, _ in variables]):
        raise ValueError(
            "y looks like an event and a time, which must not be tested as two traits. Survival "
            f"needs a structured array. {HOW_TO} If they are two traits, centre them."
        )
    if rank_transform:
        values = np.column_stack([inverse_normal(column) for column in values.T.astype(float)])
    return Target(test, values if callable(test) else values.astype(float), TRAITS)


def _one_trait(series: pd.Series, score_func: Any, rank_transform: bool) -> Target:
    test = _test_for(kind := natural_kind(series), score_func)
    takes_either = test in offered_tests(QUANTITY) and test in offered_tests(CLASSES)
    if kind == CLASSES and (score_func == "auto" or takes_either):  # that is then a guess
        _warn_of_doubtful_classes(series, score_func == "auto")
    function: Any = getattr(test, "func", test)
    if function in (f_classif, chi2) and is_continuous(series):
        raise ValueError(
            f"The score_func {function.__name__} needs class labels, but y is "
            "continuous. Use 'linear' or f_regression."
        )
    if not callable(test):
        model = next(model for model in MODELS if model.name == test)
        values, kind = model.encode(series), kind if kind in model.outcomes else model.outcomes[0]
    else:
        values = series.to_numpy()
        kind = QUANTITY if rank_transform and is_numeric(series) else kind
    if rank_transform and kind == QUANTITY:
        values = inverse_normal(values.astype(float))
    elif rank_transform:
        warn(
            f"{setting('rank_transform')} has no effect, because y is read as class labels. If y "
            "is a quantity, " + either("set score_func='linear'.", "give --trait quantitative.")
        )
    return Target(test, values, kind)


def _warn_of_doubtful_classes(series: pd.Series, is_auto: bool) -> None:
    """With "auto", naming a test settles it. If the test takes either kind, y's dtype does."""
    if (n_levels := series.nunique()) <= 10 or (not is_auto and series.dtype == "category"):
        return
    as_numbers = pd.to_numeric(series.astype(object), errors="coerce").notna().mean() > 0.9
    if as_numbers or n_levels > len(series) / 2:
        as_classes = "set score_func='anova'" if is_auto else "give y the dtype 'category'"
        warn(
            f"y was read as {n_levels:,} classes, in {len(series):,} rows, but it "
            + ("holds numbers as text or categories. " if as_numbers else "may be an ID. ")
            + f"For a quantity, convert it with pandas.to_numeric. For classes, {as_classes}."
        )


def fit_null_model(target: Target, design: Design) -> NullModel:
    check_permutable(design.groups, target.values)
    with single_threaded_blas():  # so that no digit depends on the machine's cores
        model = target.model.fit(target.values, design)
        if target.has_ranks:  # the first target is still y, so the effects are its slopes
            unit = LinearModel.fit(target.values[:, 0], design).effect_unit
            model = replace(model, effect_unit=unit)
        if target.weights is not None:
            is_labels = target.has_classes and target.values.ndim == 1
            classes = target.values if is_labels and not target.is_filtered_classes else None
            return reweighted(model, target.weights, classes)  # its kernel corrects the tails
        if target.tails != "saddlepoint":
            found = _non_normal(model, target) if target.tails == "auto" else ()
            return replace(model, noise=None, non_normal=found)
        noise = model.noise or EmpiricalNoise(model.targets[:, 0], np.ones(1))
    return replace(model, noise=noise, groups=noise.within(model.groups))


def _non_normal(model: NullModel, target: Target) -> tuple[tuple[int, Noise], ...]:
    """An F test is exact if y or the feature is normal. Classes are not, nor sparse counts."""
    if not (model.is_projection or model.ranks_features):
        return ()
    if not target.has_classes:
        if model.ranks_features:
            marked = model.shapes()[1] > _HEAVY
        else:
            marked = model.is_non_normal() if target.is_skewed else []
        return tuple((k, noise_of(model.targets[:, k])) for k in np.flatnonzero(marked).tolist())
    noises = [noise_of(column) for column in model.targets.T]
    if model.basis.shape[1] > 1:  # the classes as they are, unless few misfits are all that is left
        plain = target.model.fit(target.values, Design(len(model.basis))).targets.T
        pairs = zip(map(noise_of, plain), noises, strict=False)
        noises = [b if b.kurtosis > a.kurtosis + 1 else a for a, b in pairs]
    return tuple(enumerate(noises))


def group_noises(model: NullModel, target: Target) -> tuple[tuple[int, Noise], ...]:
    """A small level shows any skew in y, so its tail is corrected unless y looks normal."""
    if target.tails == "normal" or model.noise:
        return ((0, model.noise),) if model.noise else ()
    error = np.sqrt(6 / len(model.basis))
    noises = enumerate(map(noise_of, model.targets.T))
    found = {k: x for k, x in noises if max(abs(x.skewness), x.kurtosis / 2) > 3 * error}
    return tuple((found | dict(model.non_normal)).items())


def inverse_normal(values: NDArray) -> NDArray:
    """Return Blom's normal scores; tied values share their mean rank."""
    ranks = pd.Series(values).rank().to_numpy()
    return special.ndtri((ranks - 3 / 8) / (len(values) + 1 / 4))
