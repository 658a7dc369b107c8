"""Check the arguments of `fit`, and sort the columns of X into features and covariates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._checks import is_integer, suggestion
from .._data.columns import Columns
from .._data.containers import StoredCalls, column_names, column_values, count_rows, frame_library
from .._data.variables import as_series, warn_of_misalignment
from .._engine.background import Background
from .._engine.runner import Runner
from .._models.design import Design, make_design
from .._models.mixed import check_sample_count
from .._models.target import Target, make_target
from .._warnings import warn


@dataclass(frozen=True)
class Inputs:
    columns: Columns
    names: NDArray | None
    alleles: NDArray | None  # (n_features, 2), for genotype files
    adjusted: NDArray  # (n_features,) the columns that are covariates
    target: Target
    design: Design
    screened: Columns
    background: Background


def read_inputs(
    selector: Any,
    X: Any,
    y: Any,
    covariates: Any,
    strata: Any,
    rows: NDArray | None,
    runner: Runner,
) -> Inputs:
    if selector.mixed:
        check_sample_count(count_rows(X))
    columns, names = Columns.of(X).with_rows(rows), feature_names(X)
    n_samples, n_features = columns.shape
    adjusted = covariate_mask(selector.adjust_for, names, n_features)
    target = make_target(
        y, n_samples, selector.score_func, selector.rank_transform, selector.mixed, selector.tails
    )
    own = [
        (columns.labels[j], as_series(column_values(columns.matrix, j)))
        for j in map(int, np.flatnonzero(adjusted))
    ]
    own = own if rows is None else [(label, series.iloc[rows]) for label, series in own]
    design = make_design(n_samples, covariates, strata, own)
    warn_of_misalignment(X=X, y=y, covariates=covariates, strata=strata)
    screened = columns.subset(~adjusted)
    background = Background(screened.background(), runner)
    if selector.mixed and background.columns.shape[1] < n_samples:
        warn(
            f"The relationship matrix comes from only {background.columns.shape[1]:,} features, "
            f"for {n_samples:,} samples. It then absorbs much of each feature's own effect. "
            "Give all features, or set mixed=False."
        )
    alleles = X._alleles() if isinstance(X, StoredCalls) and rows is None else None
    return Inputs(columns, names, alleles, adjusted, target, design, screened, background)


def with_names(X: Any) -> Any:
    """Return X, or a stand-in with its names if scikit-learn might not find them."""
    names = None if frame_library(X) else column_names(X)
    return X if names is None else pd.DataFrame(np.empty((0, len(names))), columns=names)


def feature_names(X: Any) -> NDArray | None:
    """Return `feature_names_in_` as scikit-learn would set it."""
    if isinstance(X, StoredCalls):
        return X._names()
    scratch = BaseEstimator()
    validate_data(scratch, with_names(X), skip_check_array=True)
    return getattr(scratch, "feature_names_in_", None)


def covariate_mask(adjust_for: Any, names: NDArray | None, n_features: int) -> NDArray:
    """Resolve `adjust_for`, which holds names or positions."""
    mask = np.zeros(n_features, bool)
    if adjust_for is None:
        return mask
    single = isinstance(adjust_for, str) or not isinstance(adjust_for, Iterable)
    for key in [adjust_for] if single else adjust_for:
        if is_integer(key):
            if not -n_features <= key < n_features:
                raise ValueError(
                    f"adjust_for has the position {key}, but X has {n_features} columns."
                )
            mask[key] = True
        elif not isinstance(key, str):
            raise ValueError(f"adjust_for takes column names or positions; got {key!r}.")
        elif names is None:
            raise ValueError(
                f"adjust_for names {key!r}, but X has no column names. Give positions, or a "
                "DataFrame; in a Pipeline, set_output(transform='pandas') keeps the names."
            )
        elif key in names:
            mask |= names == key
        else:
            raise ValueError(
                f"adjust_for names {key!r}, which is not a column of X.{suggestion(key, names)}"
            )
    if mask.all():
        raise ValueError("adjust_for names every column of X, so none is left to screen.")
    return mask
