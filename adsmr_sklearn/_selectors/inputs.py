"""Check the arguments of `fit`, and sort the columns of X into features and covariates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._data.categories import read_categories
from .._data.columns import Columns
from .._data.containers import column_names, count_rows, frame_library, odd_columns, variants_of
from .._data.dates import as_days
from .._data.features import as_features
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
from .._models.time_order import for_time
from .combinations import check_combination, check_sizes
from .data import Data
from .groups import covariate_mask, group_columns


@dataclass(frozen=True)
class Layout:
    """How the columns of X make up features."""

    features: Columns  # with the covariates among them
    names: NDArray | None  # of the columns
    variants: Variants | None
    owners: NDArray  # (n_columns,) the feature of each
    adjusted: NDArray  # (n_features,) the covariates
    own: Variables  # those, by the positions of their columns, for each row
    n_levels: NDArray  # (n_columns,) of categories; 0 for dates in text, and else -1

    @property
    def is_grouped(self) -> bool:
        return len(self.owners) > len(self.adjusted)

    @property
    def has_dtypes(self) -> bool:
        """Tell whether some feature is a category or a date, whose dtype an array would lose."""
        if (self.n_levels >= 0).any():
            return True
        odd = np.setdiff1d(odd_columns(self.features.matrix), [j for j, _ in self.own])
        return any(as_days(x) is not x for _, x in columns_of(self.features.matrix, odd))

    @property
    def labels(self) -> NDArray:
        """Of the features."""
        return self.features.labels if self.is_grouped or self.names is None else self.names


@dataclass(frozen=True)
class Inputs:
    layout: Layout
    columns: Columns  # the features, as they are tested
    target: Target
    design: Design
    screened: Columns
    kinship: Kinship
    subjects: NDArray | None = None  # codes, for each row
    treatment: str | None = None  # of the subjects. With their means, all else above is by subject
    lags: NDArray | None = None  # in time order, the features that are y's past or the calendar

    @property
    def adjusted(self) -> NDArray:
        return self.layout.adjusted

    def pooled(self, values: NDArray) -> NDArray:
        """Bring values for each row to the samples that were tested."""
        if self.subjects is None or self.treatment != MEANS:
            return values
        return subject_means(values.reshape(len(values), -1), self.subjects).reshape(
            self.design.n_samples, *values.shape[1:]
        )


def read_layout(selector: Any, X: Any, rows: NDArray | None, numbers_only: bool = False) -> Layout:
    columns, variants = Columns.of(X).with_rows(rows), variants_of(X)
    names = variants.ids if variants else _feature_names(X)
    adjusted = covariate_mask(selector.adjust_for, names, columns.shape[1])
    own = columns_of(columns.matrix, np.flatnonzero(adjusted))
    own = [(j, series if rows is None else series.iloc[rows]) for j, series in own]
    owners, labels = np.arange(len(adjusted)), columns.labels
    if selector.feature_groups is not None:
        owners, labels = group_columns(selector.feature_groups, names, adjusted)
    coded = {} if numbers_only else read_categories(columns.subset(~adjusted))
    features = as_features(columns, owners, labels, coded, bool(selector.test_missing))
    n_levels = np.full(len(owners), -1)
    n_levels[list(coded)] = [each.n_levels for each in coded.values()]
    adjusted = np.bincount(owners, adjusted) > 0
    return Layout(features, names, variants, owners, adjusted, own, n_levels)


def read_inputs(selector: Any, data: Data, runner: Runner, numbers_only: bool) -> Inputs:
    """A joint model takes `numbers_only`, and gives all rows the same weight in its screen."""
    if data.subjects is None:  # an error should come before any work
        choose_method(selector.mixed, count_rows(data.X) if data.rows is None else len(data.rows))
    layout = read_layout(selector, data.X, data.rows, numbers_only)
    columns, adjusted, n_samples = layout.features, layout.adjusted, layout.features.shape[0]
    test = selector.score_func, selector.rank_transform, bool(selector.mixed), selector.tails
    target = make_target(data.y, n_samples, *test)
    if not numbers_only and data.weights is not None and np.ptp(data.weights) > 1e-12:
        target = replace(target, weights=data.weights / data.weights.mean())
    own = [(columns.labels[layout.owners[j]], x) for j, x in layout.own]
    design = make_design(n_samples, data.covariates, data.strata, own)
    codes, treatment, lags = subject_codes(data.subjects, n_samples), None, None
    check_combination(selector, target, columns.subset(~adjusted), codes is not None)
    if selector.time_ordered:
        lags = np.zeros(len(adjusted), bool)
        target, design, found, lags[~adjusted] = for_time(target, design, columns.subset(~adjusted))
        columns = replace(columns, filter=found)
    if codes is not None:
        treatment, target, design = for_subjects(target, design, codes)
        columns = columns.by_subject(codes) if treatment == MEANS else columns
    n_samples = design.n_samples
    # The t-test's p-values go below those of few permutations. Weights need least squares.
    has_few_rows = selector.tails == "auto" and n_samples <= FEW_ROWS
    if target.test == LogisticModel.name and (has_few_rows or target.weights is not None):
        target = target.as_linear()
    if treatment == RANDOM:
        check_sample_count(n_samples, "a random intercept", "Take each subject's mean.")
    method = EXACT if treatment == RANDOM else choose_method(selector.mixed, n_samples)
    screened = columns.subset(~adjusted)
    kinship = Kinship(screened.for_kinship(), runner, method)
    check_sizes(selector, screened, kinship, design)
    return Inputs(layout, columns, target, design, screened, kinship, codes, treatment, lags)


def with_names(X: Any) -> Any:
    """Return X, or a stand-in with its names if scikit-learn might not find them."""
    names = None if frame_library(X) else column_names(X)
    return X if names is None else pd.DataFrame(np.empty((0, len(names))), columns=names)


def _feature_names(X: Any) -> NDArray | None:
    """Return `feature_names_in_` as scikit-learn would set it."""
    scratch = BaseEstimator()
    validate_data(scratch, with_names(X), skip_check_array=True)
    return getattr(scratch, "feature_names_in_", None)
