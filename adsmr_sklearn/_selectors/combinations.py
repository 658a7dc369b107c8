"""The settings that cannot go together, each with its reason."""

from typing import Any

from .._data.columns import Columns
from .._data.features import Features
from .._data.variables import SURVIVAL
from .._kinship.kinship import Kinship
from .._kinship.methods import ITERATIVE
from .._models.design import Design
from .._models.target import Target
from .._utils.flag_names import either, setting
from .._utils.warnings import warn


def check_combination(selector: Any, target: Target, screened: Columns, has_subjects: bool) -> None:
    time = selector.time_ordered and setting("time_ordered", True)
    weights = target.weights is not None and either("sample_weight", "--weight-name")
    several = screened.sizes.max() > 1 and "Categories, feature_groups and test_missing"
    function = callable(target.test) and "a function as score_func"
    mixed = target.mixed and setting("mixed", True)
    curves = target.model.ranks_features and "the nonlinear test"
    survival = target.kind == SURVIVAL and "survival times"
    subjects = has_subjects and either("subjects", "--subject")
    series = either(" Give a subject's series as a stratum.", "")
    for first, second, reason in (
        (several, function, "it scores each column by itself. Use a built-in test."),
        (weights, function, "its p-values would take weights for precisions. Use a built-in test."),
        (time, function, "it may not suit filtered values. Use a built-in test."),
        (weights, mixed, f"that model sets each row's variance. Use {setting('n_pcs', 10)}."),
        (time, mixed, "the filter and the relationships would each set the rows' covariance."),
        (time, curves, "a filter keeps a straight line, but bends a curve. Use the linear test."),
        (time, survival, "a censored time cannot be filtered. Adjust for the date of entry."),
        (time, subjects, f"the filter already allows for rows that are alike.{series}"),
    ):
        if first and second:
            raise ValueError(f"{first} cannot go with {second}: {reason}")


def check_sizes(selector: Any, screened: Columns, kinship: Kinship, design: Design) -> None:
    sizes, (n_samples, n_columns) = screened.sizes, kinship.columns.shape
    room = n_samples - 2 - sum(x.shape[1] for _, x in design.terms)
    if selector.feature_groups is not None and sizes.max() > max(room, 1):
        raise ValueError(
            f"The group {screened.labels[sizes.argmax()]!r} has {sizes.max():,} columns, but "
            f"{n_samples:,} samples can test at most {room:,} together. Split it, or give its "
            "leading principal components."
        )
    if (selector.mixed or selector.n_pcs) and not n_columns:
        raise ValueError(
            "Components and relationships come from columns of numbers, and X has only categories. "
            f"Leave out {setting('n_pcs')} and {setting('mixed')}."
        )
    if selector.mixed and kinship.method == ITERATIVE and isinstance(screened, Features):
        raise ValueError(
            "The iterative mixed model approximates each column's variance by itself, and so "
            f"cannot test categories, groups or gaps. Set {setting('mixed', 'exact')}."
        )
    if selector.mixed and n_columns < n_samples:
        warn(
            f"The relationship matrix comes from only {n_columns:,} features, "
            f"for {n_samples:,} samples. It then explains away much of each feature's effect. "
            f"Give all features, or {either('set mixed=False', 'leave out --mixed')}."
        )
