"""Tests that respect the subjects, when each has several rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from .._data.subjects import first_rows, is_per_subject, subject_means
from .._data.variables import BINARY, SURVIVAL
from .._utils.flag_names import either, setting
from .design import Design, indicators, unit_columns
from .target import MIN_SAMPLES, Target

MEANS, WITHIN, RANDOM = "subject means", "within subjects", "random intercept"


def for_subjects(target: Target, design: Design, codes: NDArray) -> tuple[str, Target, Design]:
    """Return how the subjects are treated, with the target and the design that do it."""
    if is_per_subject(target.values, codes):
        return MEANS, *_of_means(target, design, codes)
    if target.kind == SURVIVAL:
        raise ValueError(
            "Survival times must be the same in all rows of a subject: repeated events cannot be "
            "grouped. Keep each subject's first event."
        )
    if target.mixed:
        raise ValueError(
            f"{setting('mixed', True)} cannot go with an outcome that varies within subjects. "
            f"Leave it out, or take each subject's mean{either('', ', as --repeats mean does')}."
        )
    if target.model.has_mixed_form and target.kind == BINARY:
        target = target.as_linear()
    # A random intercept would take the weights for precisions.
    is_mixed = target.model.has_mixed_form and target.weights is None
    if is_mixed and not _is_paired(target.values, codes):
        if target.tails == "saddlepoint":
            raise ValueError(
                f"{setting('tails', 'saddlepoint')} cannot go with an outcome that varies within "
                f"subjects. Set {setting('tails', 'auto')}."
            )
        return RANDOM, target, replace(design, subjects=codes)
    groups = codes if design.groups is None else pd.factorize(codes * len(codes) + design.groups)[0]
    design = design.with_term("strata", indicators(codes, "subjects")) if codes.any() else design
    return WITHIN, target, replace(design, groups=groups)


def _of_means(target: Target, design: Design, codes: NDArray) -> tuple[Target, Design]:
    first, sizes = first_rows(codes), np.bincount(codes)
    if len(first) < MIN_SAMPLES:
        raise ValueError(f"There are {len(first)} subject(s), and a test needs {MIN_SAMPLES}.")
    if design.groups is not None and not is_per_subject(design.groups, codes):
        raise ValueError(
            "The outcome belongs to the subject, so its rows must all be in one of the strata. "
            "Give them as covariates instead."
        )
    terms = []
    for name, columns in design.terms:
        means = subject_means(columns, codes)
        if (varies := np.ptp(means, axis=0) > 1e-9 * np.ptp(columns, axis=0)).any():
            terms.append((name, unit_columns(means[:, varies])))
    groups = None if design.groups is None else design.groups[first]
    pooled = Design(len(first), tuple(terms), groups, sizes if np.ptp(sizes) else None)
    weights = target.weights
    weights = None if weights is None else np.bincount(codes, weights) / sizes
    return replace(target, values=target.values[first], weights=weights), pooled


def _is_paired(y: NDArray, codes: NDArray) -> bool:
    """Tell whether the subjects' means are more alike than chance allows, as by design."""
    y, n_subjects = unit_columns(y[:, None]), codes.max() + 1
    between = np.sum(subject_means(y, codes)[codes] ** 2)  # of a total of 1
    shape = (n_subjects - 1) / 2, (len(y) - n_subjects) / 2
    return bool(n_subjects == 1 or special.betainc(*shape, min(between, 1)) < 1e-3)
