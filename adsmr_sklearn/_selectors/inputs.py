"""Check the arguments of `fit`, and sort the columns of X into features and covariates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._data.columns import Columns
from .._data.containers import column_names, count_rows, frame_library, variants_of
from .._data.subjects import subject_codes, subject_means
from .._data.variables import Variables, columns_of
from .._data.variants import Variants
from .._engine.runner import Runner
from .._kinship.kinship import Kinship
from .._kinship.methods import EXACT, check_sample_count, choose_method
from .._models.design import Design, make_design
from .._models.logistic import LogisticModel
from .._models.null_model import FEW_ROWS
from .._models.repeats import MEANS, RANDOM, for_subjects
from .._models.target import Target, make_target
from .._utils.checks import is_integer, suggestion
from .._utils.flag_names import either
from .._utils.warnings import warn


@dataclass(frozen=True)
class Inputs:
    columns: Columns
    names: NDArray | None
    variants: Variants | None
    adjusted: NDArray  # (n_features,) the columns that are covariates
    target: Target
    design: Design
    screened: Columns
    kinship: Kinship
    own: Variables  # the covariates among the columns of X, by position, for each row
    subjects: NDArray | None = None  # codes, for each row
    treatment: str | None = None  # of the subjects. With their means, all else above is by subject

    def pooled(self, values: NDArray) -> NDArray:
        """Bring values for each row to the samples that were tested."""
        if self.subjects is None or self.treatment != MEANS:
            return values
        return subject_means(values.reshape(len(values), -1), self.subjects).reshape(
            self.design.n_samples, *values.shape[1:]
        )


def read_inputs(
    selector: Any,
    X: Any,
    y: Any,
    covariates: Any,
    strata: Any,
    subjects: Any,
    rows: NDArray | None,
    runner: Runner,
) -> Inputs:
    if subjects is None:  # an error should come before any work
        choose_method(selector.mixed, count_rows(X) if rows is None else len(rows))
    columns, variants = Columns.of(X).with_rows(rows), variants_of(X)
    names = variants.ids if variants else _feature_names(X)
    n_samples, n_features = columns.shape
    adjusted = covariate_mask(selector.adjust_for, names, n_features)
    test = selector.score_func, selector.rank_transform, bool(selector.mixed), selector.tails
    target = make_target(y, n_samples, *test)
    own = columns_of(columns.matrix, np.flatnonzero(adjusted))
    own = [(j, series if rows is None else series.iloc[rows]) for j, series in own]
    design = make_design(n_samples, covariates, strata, [(columns.labels[j], x) for j, x in own])
    codes, treatment = subject_codes(subjects, n_samples), None
    if codes is not None:
        treatment, target, design = for_subjects(target, design, codes)
        columns = columns.by_subject(codes) if treatment == MEANS else columns
        n_samples = design.n_samples
    if target.test == LogisticModel.name and selector.tails == "auto" and n_samples <= FEW_ROWS:
        target = target.as_linear()  # the t-test, whose p-values go below those of permutations
    if treatment == RANDOM:
        check_sample_count(n_samples, "a random intercept", "Take each subject's mean.")
    method = EXACT if treatment == RANDOM else choose_method(selector.mixed, n_samples)
    screened = columns.subset(~adjusted)
    kinship = Kinship(screened.for_kinship(), runner, method)
    if selector.mixed and kinship.columns.shape[1] < n_samples:
        warn(
            f"The relationship matrix comes from only {kinship.columns.shape[1]:,} features, "
            f"for {n_samples:,} samples. It then explains away much of each feature's effect. "
            f"Give all features, or {either('set mixed=False', 'leave out --mixed')}."
        )
    return Inputs(
        columns, names, variants, adjusted, target, design, screened, kinship, own, codes, treatment
    )


def with_names(X: Any) -> Any:
    """Return X, or a stand-in with its names if scikit-learn might not find them."""
    names = None if frame_library(X) else column_names(X)
    return X if names is None else pd.DataFrame(np.empty((0, len(names))), columns=names)


def _feature_names(X: Any) -> NDArray | None:
    """Return `feature_names_in_` as scikit-learn would set it."""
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
