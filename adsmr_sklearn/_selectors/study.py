"""`Study`: X and y as they are tested. `read_study` is the first step of a fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._data.categories import read_categories
from .._data.columns import Columns
from .._data.containers import column_names, count_rows, variants_of
from .._data.features import Features, as_features
from .._data.fingerprint import digest_of
from .._data.frames import NUMBER, kind_of, other_columns
from .._data.subjects import subject_codes, subject_means
from .._data.variables import BINARY, SURVIVAL, Variables, columns_of
from .._data.variants import Variants
from .._engine.cache import Arrays, cached
from .._engine.runner import Runner
from .._kinship.kinship import EXACT, ITERATIVE, Kinship, check_sample_count, choose_method
from .._models.design import Design, make_design
from .._models.null_model import FEW_ROWS
from .._models.repeats import MEANS, RANDOM, for_subjects
from .._models.target import Target, choose_test, make_target
from .._utils.combinations import refuse
from .._utils.flag_names import either, setting
from .._utils.parameters import draw_seed, is_on
from .._utils.warnings import warn
from .arguments import FitArguments
from .groups import covariate_mask, group_columns


@dataclass(frozen=True)
class FeatureMap:
    """How the columns of X make up features. Without `feature_groups`, each column is one."""

    features: Columns  # all of them, with those of `adjust_for`
    names: NDArray | None  # (n_columns,)
    variants: Variants | None
    owners: NDArray  # (n_columns,) the feature of each column
    adjusted: NDArray  # (n_features,) marks those of `adjust_for`
    own: Variables  # the positions and the values of their columns
    n_levels: NDArray  # (n_columns,) of a category; 0 for dates in text, and else -1
    has_dtypes: bool  # whether a feature is a category or a date, whose dtype an array would lose

    @property
    def is_grouped(self) -> bool:
        return len(self.owners) > len(self.adjusted)

    @property
    def labels(self) -> NDArray:
        """Of the features."""
        return self.features.labels if self.is_grouped or self.names is None else self.names


@dataclass(frozen=True)
class Study:
    selector: Any  # whose settings apply
    arguments: FitArguments
    layout: FeatureMap
    columns: Columns  # all features, as they are tested
    target: Target
    design: Design
    runner: Runner
    seed: int
    names: NDArray  # of the features, for messages
    joint: bool  # whether a joint model follows, which takes plain columns, and no weights
    subjects: NDArray | None = None  # codes, for each row
    treatment: str | None = None  # of the subjects. With their means, all above is by subject
    lags: NDArray | None = None  # in time order, the features that are y's past or the calendar
    make_kinship: Any = None  # makes it on first use, and then gives the same to any copy of this
    adjustments: dict[str, str] = field(default_factory=dict)  # by the checks that fired
    key: str = ""  # of all that was given, if results are kept
    remembers: bool = False  # whether they are kept in this process
    scans: dict = field(default_factory=dict, init=False)  # made so far; a changed copy has none

    @property
    def adjusted(self) -> NDArray:
        return self.layout.adjusted

    @property
    def kinship(self) -> Kinship:
        return self.make_kinship()

    @cached_property
    def screened(self) -> Columns:
        return self.columns.subset(~self.adjusted)

    def with_columns(self, columns: Columns, **changes: Any) -> "Study":
        mixed = EXACT if self.joint and self.treatment == RANDOM else self.selector.mixed
        make = partial(Kinship.of, columns.subset(~self.adjusted), self.runner, mixed)
        return replace(self, columns=columns, make_kinship=cache(make), **changes)

    def key_of(self, name: Any) -> str:
        """Name what follows from the input and from the checks that have fired so far."""
        return digest_of((self.key, [*self.adjustments], name))

    def cached(self, name: Any, compute: Callable[[], Arrays], memory: Any = None) -> Arrays:
        return cached(self.key_of(name), compute, memory, self.remembers) if self.key else compute()

    def pooled(self, values: NDArray) -> NDArray:
        """Bring values for each row to the samples that were tested."""
        if self.subjects is None or self.treatment != MEANS:
            return values
        means = subject_means(values.reshape(len(values), -1), self.subjects)
        return means.reshape(len(means), *values.shape[1:])

    def can_flag_gaps(self) -> bool:
        """A genotype's gaps tell of the batch, and never of the trait."""
        is_iterative = self.selector.mixed and self.kinship.method == ITERATIVE
        is_plain = not (self.joint or is_iterative or self.layout.variants)
        return is_plain and not callable(self.target.test)

    def settings(self) -> dict[str, Any]:
        """Return what is in use, under the keys of the table of refused combinations."""
        target = self.target
        return {
            "several": self.screened.sizes.max() > 1,
            "function": callable(target.test),
            "nonlinear": target.model.ranks_features,
            "survival": target.kind == SURVIVAL,
            "weights": target.weights is not None,
            "subjects": self.subjects is not None,
            "mixed": bool(self.selector.mixed),
            "random": self.treatment == RANDOM,
            "saddlepoint": self.selector.tails == "saddlepoint",
            "joint": self.joint,
            "time": is_on(self.selector.time_ordered) or self.columns.filter is not None,
        }


def read_layout(selector: Any, X: Any, rows: NDArray | None, joint: bool) -> FeatureMap:
    features, variants = Columns.of(X).with_rows(rows), variants_of(X)
    names, X = variants.ids if variants else _feature_names(X), features.matrix
    owners, labels = features.positions, features.labels
    adjusted = np.zeros(len(owners), bool)
    if selector.adjust_for is not None:
        adjusted = covariate_mask(selector.adjust_for, names, labels)
    own = columns_of(X, np.flatnonzero(adjusted))
    own = [(j, series if rows is None else series.iloc[rows]) for j, series in own]
    if selector.feature_groups is not None:
        owners, labels = group_columns(selector.feature_groups, names, labels, adjusted)

    others = np.setdiff1d(other_columns(X), np.flatnonzero(adjusted))
    coded = read_categories(features.subset(others)) if others.size and not joint else {}
    n_levels = np.full(len(owners), -1)
    n_levels[list(coded)] = [each.n_levels for each in coded.values()]
    has_dtypes = bool(coded) or any(kind_of(x) != NUMBER for _, x in columns_of(X, others))
    flags = np.full(len(owners), is_on(selector.test_missing))
    if coded or flags.any() or len(labels) < len(owners):
        features = as_features(features, owners, labels, coded, flags)
    adjusted = np.bincount(owners, adjusted) > 0
    return FeatureMap(features, names, variants, owners, adjusted, own, n_levels, has_dtypes)


def read_study(
    selector: Any, data: FitArguments, names: NDArray | None = None, joint: bool = False
) -> Study:
    """`names` are the features', where X has none."""
    if selector.mixed and data.subjects is None:  # too many rows are refused before any work
        choose_method(selector.mixed, count_rows(data.X) if data.rows is None else len(data.rows))
    layout = read_layout(selector, data.X, data.rows, joint)
    columns, n_samples = layout.features, layout.features.shape[0]
    target = read_target(selector, data.y, n_samples)
    if not joint and data.weights is not None and np.ptp(data.weights) > 1e-12:
        target = replace(target, weights=data.weights / data.weights.mean())
    own = [(columns.labels[layout.owners[j]], x) for j, x in layout.own]
    design = make_design(n_samples, data.covariates, data.strata, own)
    running = selector._runner(), draw_seed(selector.random_state)
    names = layout.labels if names is None else names
    subjects = None if data.subjects is None else subject_codes(data.subjects, n_samples)
    study = Study(selector, data, layout, columns, target, design, *running, names, joint, subjects)
    if sum((settings := study.settings()).values()) > 1:
        refuse(**settings)

    if study.subjects is not None:
        treatment, target, design = for_subjects(target, study.design, study.subjects)
        columns = columns.by_subject(study.subjects) if treatment == MEANS else columns
        study = replace(study, design=design, treatment=treatment)
    few_rows = selector.tails == "auto" and study.design.n_samples <= FEW_ROWS
    study = study.with_columns(columns, target=choose_test(target, linear=few_rows))
    _check_sizes(study)
    return study


def read_target(selector: Any, y: Any, n_samples: int) -> Target:
    target = make_target(y, n_samples, selector.score_func, selector.rank_transform, selector.tails)
    if not selector.check_assumptions and (target.test, target.tails) == ("linear", "auto"):
        target = replace(target, tails="normal")
    if not selector.mixed:
        return target
    is_asked = target.kind == BINARY and selector.score_func != "auto"
    other = (is_asked or not target.model.has_mixed_form) and target.describe()
    refuse(mixed=True, not_linear=other, saddlepoint=selector.tails == "saddlepoint")
    return choose_test(target, mixed=True)


def _check_sizes(study: Study) -> None:
    selector, screened, n_samples = study.selector, study.screened, study.design.n_samples
    if study.joint and study.treatment == RANDOM:
        check_sample_count(n_samples, "a joint model with subjects", "Take each subject's mean.")
    room = n_samples - 1 - study.design.basis.shape[1]
    if selector.feature_groups is not None and (size := screened.sizes.max()) > max(room, 1):
        raise ValueError(
            f"The group {screened.labels[screened.sizes.argmax()]!r} has {size:,} columns, but "
            f"{n_samples:,} samples can test at most {room:,} together. Split it, or give its "
            "leading principal components."
        )
    if not (selector.mixed or selector.n_pcs):
        return
    if not (n_columns := study.kinship.columns.shape[1]):
        raise ValueError(
            "Components and relationships come from columns of numbers, and X has only categories. "
            f"Leave out {setting('n_pcs')} and {setting('mixed')}."
        )
    is_iterative = selector.mixed and study.kinship.method == ITERATIVE
    refuse(iterative=is_iterative, several=isinstance(screened, Features))
    if selector.mixed and n_columns < n_samples:
        warn(
            f"The relationship matrix comes from only {n_columns:,} features, "
            f"for {n_samples:,} samples. It then explains away much of each feature's effect. "
            f"Give all features, or {either('set mixed=False', 'leave out --mixed')}."
        )


def with_names(X: Any) -> Any:
    """Return X, or a stand-in with its names if scikit-learn might not find them."""
    names = None if isinstance(X, pd.DataFrame) else column_names(X)
    return X if names is None else pd.DataFrame(np.empty((0, len(names))), columns=names)


def _feature_names(X: Any) -> NDArray | None:
    """Return `feature_names_in_` as scikit-learn would set it."""
    scratch = BaseEstimator()
    validate_data(scratch, with_names(X), skip_check_array=True)
    return getattr(scratch, "feature_names_in_", None)
