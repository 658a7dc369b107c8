"""From the arguments of a joint model's `fit` to its screened `JointProblem`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.multiclass import check_classification_targets

from .._data.subjects import is_per_subject, subject_codes
from .._data.variables import CLASSES, QUANTITY, is_numeric
from .._kinship.kinship import choose_method
from .._kinship.mixed import NoNoiseError
from .._models.sample_weights import checked_weights
from .._models.target import offered_tests, read_y
from .._selectors.arguments import FitArguments
from .._selectors.study import Study
from .._utils.warnings import held, release, warn
from .problem import JointProblem


def screened_problem(selector: Any, data: FitArguments) -> JointProblem:
    """Fit `selector`, as a mixed one only where that can be."""
    codes = subject_codes(data.subjects, len(data.y))
    by_row = codes is not None and not is_per_subject(data.y, codes)
    n_samples = len(data.y) if codes is None or by_row else codes.max() + 1
    # The background follows the user's choice, also where the screen cannot.
    method = choose_method(selector.mixed, n_samples)
    if by_row or (data.classes is not None and len(data.classes) > 2):
        selector.set_params(mixed=False)
    if selector.score_func == "auto" and (data.classes is None or len(data.classes) > 2):
        kind = QUANTITY if data.classes is None else CLASSES
        selector.set_params(score_func=offered_tests(kind)[0])
    try:
        study = _screen(selector, data)
    except NoNoiseError as error:
        if not selector.mixed:
            raise
        warn(f"{error} The model was fitted all the same.")
        study = _screen(selector.set_params(mixed=False), data)
    if study.design.subjects is None:  # a random intercept needs the exact one
        study.kinship.method = method
    return JointProblem(study, data.y)


def _screen(selector: Any, data: FitArguments) -> Study:
    with held() as caught:
        study = selector._fit(data, joint=True)
    release(caught, uses_list=False)
    return study


def read_training(
    X: Any, y: Any, sample_weight: Any, class_weight: Any, classify: bool, **variables: Any
) -> FitArguments:
    data = FitArguments.of(X, y, sample_weight, **variables)
    series = read_y(data.y, data.n_samples)
    data = replace(data, y=series)
    if not classify:
        if not is_numeric(series):
            raise ValueError(
                f"A regressor needs a numeric y, but y holds labels such as {series.iloc[0]!r}. "
                "Use ScreenedBayesClassifier, or ScreenedLogisticCV for two classes."
            )
        return replace(data, y=series.to_numpy(dtype=float))
    labels = np.asarray(series)
    check_classification_targets(labels)
    if class_weight is not None:
        given = np.ones(len(labels)) if data.weights is None else data.weights
        totals = pd.Series(given).groupby(labels).transform("sum").to_numpy()
        balanced = isinstance(class_weight, str) and class_weight == "balanced"
        factors = 1 / totals if balanced else compute_sample_weight(class_weight, labels)
        data = replace(data, weights=checked_weights(given * factors, len(labels), "class_weight"))
        if not factors.all():
            data, labels = data.take(np.flatnonzero(factors)), labels[factors > 0]
            read_y(labels, len(labels))  # two classes must be left
    classes, codes = np.unique(labels, return_inverse=True)
    return replace(data, y=codes.astype(float), classes=classes)
