"""Tests that respect the subjects, when each has several rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from .._data.standardise import unit_columns
from .._data.subjects import first_rows, is_per_subject, subject_means
from .._data.variables import SURVIVAL
from .._utils.combinations import refuse
from .design import Design, indicators
from .target import MIN_SAMPLES, Target, choose_test

MEANS, WITHIN, RANDOM = "subject means", "within subjects", "random intercept"


def for_subjects(target: Target, design: Design, codes: NDArray) -> tuple[str, Target, Design]:
    """Return how the subjects are treated, with the target and the design that do it."""
    if is_per_subject(target.values, codes):
        return MEANS, *_of_means(target, design, codes)
    refuse(varying=True, survival=target.kind == SURVIVAL, mixed=target.mixed)
    target = choose_test(target, linear=True)
    # A random intercept would take the weights for precisions.
    is_mixed = target.model.has_mixed_form and target.weights is None
    if is_mixed and not _is_paired(target.values, codes):
        refuse(random=True, saddlepoint=target.tails == "saddlepoint")
        return RANDOM, target, replace(design, subjects=codes)
    groups = codes if design.groups is None else pd.factorize(codes * len(codes) + design.groups)[0]
    if design.groups is not None:  # the subjects take the strata's place
        design = design.with_term("strata", indicators(design.groups, "strata"))
    design = design.with_strata(codes) if codes.any() else design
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
    for name, columns in (term for term in design.terms if term[1].size):
        means = subject_means(columns, codes)
        if (varies := np.ptp(means, axis=0) > 1e-9 * np.ptp(columns, axis=0)).any():
            terms.append((name, unit_columns(means[:, varies])))
    groups = None if design.groups is None else design.groups[first]
    pooled = Design(len(first), tuple(terms), groups, n_rows=sizes if np.ptp(sizes) else None)
    pooled = pooled if groups is None else pooled.with_strata(groups)
    weights = target.weights
    weights = None if weights is None else np.bincount(codes, weights) / sizes
    return replace(target, values=target.values[first], weights=weights), pooled


def _is_paired(y: NDArray, codes: NDArray) -> bool:
    """Tell whether the subjects' means are more alike than chance allows, as by design."""
    y, n_subjects = unit_columns(y[:, None]), codes.max() + 1
    between = np.sum(subject_means(y, codes)[codes] ** 2)  # of a total of 1
    shape = (n_subjects - 1) / 2, (len(y) - n_subjects) / 2
    return bool(n_subjects == 1 or special.betainc(*shape, min(between, 1)) < 1e-3)
