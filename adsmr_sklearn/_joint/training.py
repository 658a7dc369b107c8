"""`Training`: the rows that a model is fitted to, with their weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.multiclass import check_classification_targets

from .._data.containers import as_matrix
from .._data.subjects import subject_codes
from .._data.variables import as_variables, check_complete, is_numeric, warn_of_misalignment
from .._models.cox import is_structured
from .._models.target import read_y
from .._selectors.base import run_screen
from .._selectors.inputs import Inputs


@dataclass(frozen=True)
class Training:
    """X is as it was given. All else has an entry for each of its `rows`."""

    X: Any
    y: NDArray  # floats; for classes, their codes from 0
    covariates: pd.DataFrame | None = None
    strata: pd.DataFrame | None = None
    groups: pd.DataFrame | None = None
    subjects: pd.DataFrame | None = None
    weights: NDArray | None = None  # positive
    rows: NDArray | None = None  # if not all
    classes: NDArray | None = None

    def take(self, chosen: NDArray) -> "Training":
        parts: dict[str, Any] = {
            name: values.take(chosen, axis=0)
            for name in ("y", "covariates", "strata", "groups", "subjects", "weights")
            if (values := getattr(self, name)) is not None
        }
        return replace(self, rows=chosen if self.rows is None else self.rows[chosen], **parts)

    def screen(self, selector: Any) -> Inputs:
        """Fit `selector`. Its tests give each of these rows the same weight."""
        variables = self.covariates, self.strata, self.subjects
        return run_screen(selector, self.X, self.y, *variables, self.rows)

    def group_codes(self) -> NDArray | None:
        """Return what must stay together in a fold: the groups, or else the subjects."""
        if self.groups is None:
            return subject_codes(self.subjects, len(self.y))
        check_complete(self.groups.iloc[:, 0], "groups", "Give every row a group.")
        return pd.factorize(self.groups.iloc[:, 0], sort=True)[0]


def weighed_rows(X: Any, y: Any, sample_weight: Any, **variables: Any) -> tuple[Training, Any]:
    """Check the arguments of `fit`, and leave out the rows that weigh nothing. y comes apart."""
    n_samples = as_matrix(X).shape[0]
    warn_of_misalignment(X=X, y=y, sample_weight=sample_weight, **variables)
    weights = None if sample_weight is None else _checked(sample_weight, n_samples)
    frames = {name: _frame(values, name, n_samples) for name, values in variables.items()}
    data = Training(X, np.empty(n_samples), weights=weights, **frames)
    # Rows that weigh nothing may lack y too.
    if weights is not None and not weights.all() and not is_structured(y):
        y, data = _frame(y, "y", n_samples), data.take(np.flatnonzero(weights))
        y = y if y is None else y.iloc[data.rows].squeeze(axis=1)
    return data, y


def read_training(
    X: Any, y: Any, sample_weight: Any, class_weight: Any, classify: bool, **variables: Any
) -> Training:
    data, y = weighed_rows(X, y, sample_weight, **variables)
    series = read_y(y, len(data.y))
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
        data = replace(data, weights=_checked(given * factors, len(labels), "class_weight"))
        if not factors.all():
            data, labels = data.take(np.flatnonzero(factors)), labels[factors > 0]
            read_y(labels, len(labels))  # two classes must be left
    classes, codes = np.unique(labels, return_inverse=True)
    return replace(data, y=codes.astype(float), classes=classes)


def _frame(values: Any, name: str, n_samples: int) -> pd.DataFrame | None:
    parts = [series.rename(label) for label, series in as_variables(values, name, n_samples)]
    return pd.concat(parts, axis=1) if parts else None


def _checked(given: Any, n_samples: int, name: str = "sample_weight") -> NDArray:
    weights = np.array(
        np.full(n_samples, given) if np.isscalar(given) else np.asarray(given), float
    )
    if weights.shape != (n_samples,):
        raise ValueError(
            f"{name} must hold one number for each of the {n_samples} samples; got shape "
            f"{weights.shape}."
        )
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise ValueError(
            f"{name} gives the sample at position {bad.argmax()} the weight {weights[bad][0]}. "
            "Weights must be finite and at least 0; a weight of 0 drops the row."
        )
    if not weights.any():
        raise ValueError(f"{name} is zero for all samples. Give some a weight above zero.")
    return weights / weights.max()
