"""`FitArguments`: the arguments of `fit`, without the rows that weigh nothing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.containers import as_matrix, count_rows
from .._data.subjects import subject_codes
from .._data.variables import as_variables, check_alignment, check_complete
from .._models.sample_weights import checked_weights
from .._utils.annotations import Self


@dataclass(frozen=True)
class FitArguments:
    """X is as it was given. All else has an entry for each of its `rows`."""

    X: Any
    y: Any
    covariates: Any = None
    strata: Any = None
    subjects: Any = None
    groups: Any = None  # whose rows stay in one fold
    weights: NDArray | None = None  # positive
    rows: NDArray | None = None  # if not all
    classes: NDArray | None = None  # of a classifier, whose y is their codes as floats
    sex: NDArray | None = None  # the command's covariate for some features alone,
    sex_linked: NDArray | None = None  # which this marks
    for_splitter: tuple = ()  # y and the groups as they were given, for all rows of X

    @classmethod
    def of(cls, X: Any, y: Any, sample_weight: Any, **variables: Any) -> Self:
        n_samples = _n_rows(X)
        check_alignment(X=X, y=y, sample_weight=sample_weight, **variables)
        weights = None if sample_weight is None else checked_weights(sample_weight, n_samples)
        frames = {name: _frame(values, name, n_samples) for name, values in variables.items()}
        groups = variables.get("subjects" if frames.get("groups") is None else "groups")
        data = cls(X, y, weights=weights, for_splitter=(y, groups), **frames)
        if weights is None or weights.all():
            return data
        return data.take(np.flatnonzero(weights))  # the other rows may lack y too

    @property
    def n_samples(self) -> int:
        return _n_rows(self.X) if self.rows is None else len(self.rows)

    def group_codes(self) -> NDArray | None:
        """Return what must stay together in a fold: the groups, or else the subjects."""
        if self.groups is None:
            return subject_codes(self.subjects, len(self.y))
        check_complete(self.groups.iloc[:, 0], "groups", "Give every row a group.")
        return pd.factorize(self.groups.iloc[:, 0], sort=True)[0]

    def places(self, rows: Any) -> NDArray:
        """Return where some rows of X, as positions or a mask, are among those in use."""
        places = np.full(_n_rows(self.X), -1)
        places[slice(None) if self.rows is None else self.rows] = np.arange(self.n_samples)
        return places[rows][places[rows] >= 0]

    def take(self, chosen: NDArray) -> Self:
        if not isinstance(self.y, np.ndarray | pd.Series | pd.DataFrame | None):
            return replace(self, y=_frame(self.y, "y", self.n_samples).squeeze(axis=1)).take(chosen)
        parts: dict[str, Any] = {
            name: values.take(chosen, axis=0)
            for name in ("y", "covariates", "strata", "groups", "subjects", "weights", "sex")
            if (values := getattr(self, name)) is not None
        }
        return replace(self, rows=chosen if self.rows is None else self.rows[chosen], **parts)


def _n_rows(X: Any) -> int:
    """Converting an array checks it, but converting a table can copy it."""
    is_table = len(getattr(X, "shape", ())) == 2 and not isinstance(X, np.ndarray)
    return (is_table and count_rows(X)) or as_matrix(X).shape[0]


def _frame(values: Any, name: str, n_samples: int) -> Any:
    parts = [series.rename(label) for label, series in as_variables(values, name, n_samples)]
    return pd.concat(parts, axis=1) if parts else None
