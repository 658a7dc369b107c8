"""Read the arguments of a joint model's `fit`. y becomes floats; for classes, their codes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.multiclass import check_classification_targets

from .._data.variables import is_numeric
from .._models.sample_weights import checked_weights
from .._models.target import read_y
from .._selectors.arguments import FitArguments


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
