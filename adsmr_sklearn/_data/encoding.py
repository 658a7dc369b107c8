"""Covariates as numbers, in a way that new samples can repeat."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.sizes import MAX_CELLS
from .frames import DATE, NUMBER, TEXT, as_days, kind_of
from .variables import Variables, check_complete, is_numeric
from .written import AS_CATEGORY, MAX_BATCHES, days_of_text, kind_of_text


@dataclass(frozen=True)
class Encoding:
    """A number stays as it is. A category gets an indicator for each level but the first."""

    labels: list
    levels: list[list | None]

    @classmethod
    def of(cls, variables: Variables) -> "Encoding":
        return cls([label for label, _ in variables], [levels_of(x) for _, x in variables])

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
        pairs = zip(variables, self.levels, strict=True)
        parts = [encode(f"covariate {label!r}", x, levels) for (label, x), levels in pairs]
        return np.hstack([np.empty((n_samples, 0)), *parts])


def levels_of(series: pd.Series) -> list | None:
    kind = kind_of(series)
    is_dates = kind == TEXT and series.nunique() > MAX_BATCHES and kind_of_text(series)[0] == DATE
    return None if is_dates or kind in (NUMBER, DATE) else list(series.unique())


def encode(name: str, series: pd.Series, levels: list | None) -> NDArray:
    """Return the columns of one variable: itself, or else indicators of its `levels`."""
    if levels is None and kind_of(series) == TEXT and kind_of_text(series)[0] == DATE:
        series = days_of_text(series, f"The {name}", AS_CATEGORY)
    series = as_days(series) if levels is None else series
    check_complete(series, f"The {name}", "Impute them, or drop those samples.")
    if levels is None:
        if not is_numeric(series):
            raise ValueError(f"The {name} held numbers in fit, and now does not.")
        return series.to_numpy(dtype=float)[:, None]
    codes = pd.Index(levels).get_indexer(series.astype(object))
    if (codes < 0).any():
        raise ValueError(
            f"The {name} has the level {series.iloc[(codes < 0).argmax()]!r}, which fit never "
            "saw. Merge it with another, or drop those samples."
        )
    if len(series) * len(levels) > MAX_CELLS:
        raise ValueError(
            f"{name} has {len(levels):,} levels, and the limit for {len(series):,} samples is "
            f"{MAX_CELLS // len(series):,}. Merge levels."
        )
    return (codes[:, None] == np.arange(1, len(levels))).astype(float)
