"""Covariates as numbers, in a way that new samples can repeat."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.variables import check_complete, is_numeric

Variables = list[tuple[Any, pd.Series]]


@dataclass(frozen=True)
class Encoding:
    """A number stays as it is. A category gets an indicator for each level but the first."""

    labels: list
    levels: list[list | None]

    @classmethod
    def of(cls, variables: Variables) -> "Encoding":
        levels = [None if is_numeric(series) else list(series.unique()) for _, series in variables]
        return cls([label for label, _ in variables], levels)

    @property
    def widths(self) -> list[int]:
        return [1 if levels is None else len(levels) - 1 for levels in self.levels]

    def apply(self, variables: Variables, n_samples: int) -> NDArray:
        given = [label for label, _ in variables]
        named = all(isinstance(label, str) for label in [*given, *self.labels])
        if len(given) != len(self.labels) or (named and given != self.labels):
            raise ValueError(
                f"The covariates must be those of fit, in the same order: {self.labels}; "
                f"got {given}."
            )
        parts = [np.empty((n_samples, 0))]
        for (label, series), levels in zip(variables, self.levels, strict=True):
            check_complete(
                series, f"The covariate {label!r}", "Impute them, or drop those samples."
            )
            if levels is None and not is_numeric(series):
                raise ValueError(f"The covariate {label!r} held numbers in fit, and now does not.")
            if levels is None:
                parts.append(series.to_numpy(dtype=float)[:, None])
                continue
            codes = pd.Index(levels).get_indexer(series.astype(object))
            if (codes < 0).any():
                raise ValueError(
                    f"The covariate {label!r} has the level {series[(codes < 0).argmax()]!r}, "
                    "which fit never saw. Merge it with another, or drop those samples."
                )
            parts.append(codes[:, None] == np.arange(1, len(levels)))
        return np.hstack(parts)
