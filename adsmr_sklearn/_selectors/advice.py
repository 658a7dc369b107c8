"""What a fit tells its user afterwards: the warnings, and the notes of the summary."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.columns import Columns
from .._data.containers import StoredCalls
from .._data.standardise import standardise
from .._data.variables import BINARY, CLASSES, SURVIVAL
from .._engine.interactions import MIN_ROWS
from .._engine.scan import Scan
from .._models.design import count_permutations
from .._models.missingness import warn_of_missingness
from .._screening.decide import inflation_of, warn_of_inflation
from .._screening.result import ScreeningResult
from .._utils.flag_names import either, setting
from .._utils.warnings import listed, warn
from .study import Study


def are_genotypes(columns: Columns, top: NDArray) -> bool:
    if isinstance(columns.matrix, StoredCalls):
        return True
    values = columns.pick(top).dense()[:5000]
    return set(np.unique(values[values == values])) == {0, 1, 2}


def for_a_long_list(study: Study, top: NDArray) -> str:
    """Say what gives a shorter one, unless the `top` features are genotypes."""
    if are_genotypes(study.columns, top):
        return ""
    name = either("ForwardSelectorCV", "--method forward")
    name = setting("conditional", True) if study.target.kind == SURVIVAL else name
    return f" For a short list that predicts about as well as all features, use {name}."


def warn_of_result(study: Study, scan: Scan, result: ScreeningResult, top: NDArray) -> None:
    # Where the gaps can be tested, a check has seen to them.
    is_unchecked = study.selector.test_missing == "auto" and not study.can_flag_gaps()
    if is_unchecked and scan.missing[0].any():
        warn_of_missingness(scan.missing[1], study.names[~study.adjusted])
    if found := inflation_of(result):
        further = for_a_long_list(study, top)
        warn_of_inflation(found, _remedies(study, result.n_tests) + further, not further)
    if result._n_leads:
        _warn_of_leaks(study, np.asarray(result.leads))
    y = study.target.values
    if (count := count_permutations(y, study.design.groups)) < 100:
        bh = either("screen(selector.pvalues_, 'bh')", "--method bh")
        warn(
            f"These {len(y)} samples have only {count:.0f} distinct permutations, so the "
            f'p-value of "no signal" cannot fall below about {1 / count:.2g}, and the length of '
            f"the list is rough. The ranks do not suffer. For a list of discoveries, use {bh}."
        )


def _remedies(study: Study, m: int) -> str:
    """Name only what can work: components need many features, and kinship more."""
    selector, n_samples = study.selector, study.design.n_samples
    remedies = [either("covariates or strata", "covariates")]
    if n_samples > 20:
        first = f"principal components ({setting('n_pcs', 10)})"
        remedies.insert(0, "more principal components" if selector.n_pcs else first)
    if m >= n_samples and study.target.model.has_mixed_form and not selector.mixed:
        remedies.insert(0, f"{setting('mixed', True)} if samples are related")
    repeated = f" If a subject has several rows, give {either('subjects', '--subject')}."
    return f"Try {', or '.join(remedies)}.{repeated * (study.arguments.subjects is None)}"


def _warn_of_leaks(study: Study, leads: NDArray) -> None:
    """Name the leads that set a class apart from all others, or are a copy of a trait."""
    block, target = study.columns.pick(leads), study.target
    z = standardise(block).z
    y = target.values.reshape(len(z), -1)
    if target.kind in (BINARY, CLASSES) or target.of_cases:
        sides = (pd.DataFrame(z).groupby(y[:, 0] == k) for k in np.unique(y))
        leaks = np.any([x.min().max() > x.max().min() + 1e-9 for x in sides], axis=0)
    else:
        leaks = (np.abs(z.T @ (y - y.mean(axis=0))) > 0.99999 * len(z) * y.std(axis=0)).any(axis=1)
    if (leaks := block.by_feature(leaks, np.logical_or)).any():
        warn(
            f"The lead(s) {listed(study.names[leads[leaks]])} tell the outcome, or one of its "
            "classes, without any error. Such a column may leak the outcome, and leaves others "
            "little to explain. Drop it if it would not be known when you predict."
        )


def describe_reading(study: Study, scan: Scan) -> tuple[tuple[str, str], ...]:
    """Return what the fit made of X by itself, for the summary."""
    layout, found = study.layout, study.columns.filter
    names = np.arange(len(layout.owners)) if layout.names is None else layout.names
    notes: dict[str, Any] = {
        "read as categories": names[layout.n_levels > 0],
        "read as dates": names[layout.n_levels == 0],
    }
    if found:
        notes["time order"] = [f"AR({found.order}), after {study.design.names() or 'the mean'}"]
        notes["lags and calendar"] = layout.labels[study.lags]
    if study.target.model.ranks_features:
        notes["interactions"] = [describe_search(scan)]
    found_here = [(name, listed(words)) for name, words in notes.items() if len(words)]
    return (*found_here, *study.adjustments.items())


def describe_search(scan: Scan) -> str:
    if not scan.partners.size:
        return f"not searched, in under {MIN_ROWS} rows"
    is_all = scan.n_paired == scan.observed.testable.sum()
    pairs = "all pairs" if is_all else f"the pairs of the top {scan.n_paired:,} features only"
    return f"{np.count_nonzero(scan.partners >= 0):,} feature(s) have a partner; tried {pairs}"
