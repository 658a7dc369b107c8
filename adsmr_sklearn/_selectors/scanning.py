"""From a `Study` to a `Scan`: its null model, the plan for a kernel, the pass and the cache."""

import math
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.containers import StoredCalls, is_dask
from .._data.standardise import unit_columns
from .._data.variables import SURVIVAL, as_variables, is_numeric
from .._engine.cache import Arrays, recent
from .._engine.calibration import (
    FEW_PERMUTATIONS,
    rank_features,
    with_checked_tail,
    with_pooled_pvalues,
)
from .._engine.effects import refit_effects
from .._engine.interactions import MIN_ROWS, with_interactions
from .._engine.scan import Plan, Scan, run_scan
from .._engine.spread import deflated_scan
from .._engine.tall import for_tall
from .._kernels.custom import make_custom_plan
from .._kernels.grouped import for_groups
from .._kernels.product import make_product_plan
from .._kernels.ranked import RankedPlan
from .._kinship.kinship import EXACT
from .._kinship.linkage import corrected_scan, warn_of_approximation
from .._kinship.mixed import fit_mixed_model
from .._kinship.products import precision
from .._kinship.spectrum import Spectrum, SubjectSpectrum
from .._models.design import Design, count_permutations, make_design
from .._models.null_model import FEW_ROWS
from .._models.target import fit_null_model
from .._screening.evidence import Evidence
from .._screening.null import Null
from .._utils import sizes
from .._utils.flag_names import in_command
from .._utils.parameters import is_integer
from .._utils.threads import single_threaded_blas
from .._utils.warnings import held
from .study import Study

_N_BRIEF = 63  # permutations of a conditional screen's first scan: one panel, with the observed y
# The parameters that shape a scan, and do not show in its target, design or columns.
_SHAPING = (
    "n_permutations n_pcs mixed tails rank_transform conditional min_correlation test_missing "
    "time_ordered check_assumptions"
)


class UntestableError(ValueError):
    pass


def marginal_scan(study: Study, in_full: bool = False) -> Scan:
    """Test each feature alone. A conditional screen needs only a few permutations for that."""
    selector, n_drawn = study.selector, study.selector.n_permutations
    if selector.conditional and not in_full:
        n_drawn = min(n_drawn, max(_N_BRIEF, math.ceil(5 / (selector.alpha_m or 1))))
    if n_drawn not in study.scans:
        study.scans[n_drawn] = cached_scan(study, lambda: fresh_scan(study, n_drawn), n_drawn)
    return study.scans[n_drawn]


def fresh_scan(study: Study, n_drawn: int | None = None) -> Scan:
    design, sex, linked = full_design(study), study.arguments.sex, study.arguments.sex_linked
    if sex is None or linked is None:
        return scan_given(study, design, spectrum_of(study, design), n_drawn)[0]
    columns = unit_columns(study.pooled(make_design(len(sex), sex).matrix()))
    by_sex, scans = design.with_term("sex", columns), []
    for others, given in ((linked, design), (~linked, by_sex)):
        part = replace(study, layout=replace(study.layout, adjusted=others))
        scans.append(scan_given(part, given, spectrum_of(study, given), n_drawn)[0])
    return scans[0].with_others(scans[1], linked)


def calibration_of(study: Study, wanted: str = "permutation") -> str:
    """Among few permutations y itself returns often, which would hide the strong signals."""
    if wanted == "permutation" and _has_few_rows(study):
        count = count_permutations(study.target.values, study.design.groups)
        return "checked" if count < FEW_PERMUTATIONS else wanted
    return wanted


def _has_few_rows(study: Study) -> bool:
    """Tell whether features that look continuous get an F test which nothing else checks."""
    is_plain = study.target.tails == "auto" and not callable(study.target.test)
    return is_plain and study.design.n_samples <= FEW_ROWS and study.target.has_classes


def full_design(study: Study) -> Design:
    """Add the principal components."""
    design, n_pcs = study.design, study.selector.n_pcs
    name = f"{n_pcs} principal components"
    if n_pcs or study.target.mixed:
        # A stand-in for the components finds faults before the long work.
        stand_in = design.with_term(name, np.empty((design.n_samples, 0))) if n_pcs else design
        stand_in.check_degrees_of_freedom(n_pcs + 2)
        _plan(study, stand_in, None)
    if study.target.mixed and study.kinship.method == EXACT:
        _ = study.kinship.spectrum  # first, since it holds the components too
    return design.with_term(name, study.kinship.components(n_pcs)[1]) if n_pcs else design


def spectrum_of(study: Study, design: Design) -> Spectrum | None:
    """Return that of the random effect, if there is one."""
    if design.subjects is not None:
        return SubjectSpectrum(design.subjects)
    if not study.target.mixed:
        return None
    plain = fit_null_model(study.target, design)
    return study.kinship.spectrum_for(plain.targets.T, plain.basis)


def scan_given(
    study: Study, design: Design, spectrum: Spectrum | None, n_drawn: int | None = None
) -> tuple[Scan, Plan]:
    columns, target, plan = study.screened, study.target, _plan(study, design, spectrum, n_drawn)
    scan = run_scan(columns, plan, design, study.runner, target)
    if spectrum is not None and not spectrum.is_full:
        places = columns.places_in(study.kinship.columns)
        scan = corrected_scan(scan, plan, study.kinship, spectrum, places)
    if _has_few_rows(study):
        # With no covariates, and fixed permutations, so that no p-value hangs on the seed.
        bare, quiet = Design(design.n_samples), replace(study.runner, verbose=0)
        fixed = _plan(replace(study, seed=0), bare, None, FEW_PERMUTATIONS)
        scan = with_checked_tail(scan, run_scan(columns, fixed, bare, quiet, target), columns)
    if target.has_ratios:
        with single_threaded_blas():
            refit_effects(scan.observed, columns, target, design, columns.shape[1])
    if design.spread is not None:
        scan = deflated_scan(scan, plan, design, columns.sizes)
    if target.model.ranks_features and design.n_samples >= MIN_ROWS:
        columns = replace(columns, labels=np.flatnonzero(~study.adjusted))
        given, scan = _adjusted_columns(study), replace(scan, thresholds=plan.thresholds())
        scan = with_interactions(scan, columns, given, target, design, study.runner)
    return with_pooled_pvalues(scan) if plan.scores_only else scan, plan


def _adjusted_columns(study: Study) -> dict[int, NDArray]:
    """Return the values of the features of `adjust_for`, in which a category is its indicators."""
    layout = study.layout
    found = {int(layout.owners[j]): make_design(len(x), x).matrix() for j, x in layout.own}
    return {j: study.pooled(x) for j, x in found.items() if x.size}


def _plan(
    study: Study, design: Design, spectrum: Spectrum | None, n_drawn: int | None = None
) -> Any:
    """Plan for all permutations, of which `n_drawn` may be enough."""
    columns, target = study.screened, study.target
    draws = study.selector.n_permutations, study.seed
    if callable(target.test):
        return make_custom_plan(target, design, columns, *draws, study.runner.verbose)
    model = plain = fit_null_model(target, design)
    if spectrum is not None:
        with study.kinship.algebra():
            mixed = fit_mixed_model(target.values, design, spectrum, precision(*columns.shape))
        model = replace(mixed, non_normal=model.non_normal)
    if model.ranks_features:
        plan: Any = RankedPlan(model, *draws, columns.shape[1])
    else:
        plan = make_product_plan(replace(model, n_rows=design.n_rows), columns, *draws)
    is_plain = columns.sizes.max() == 1 and target.weights is None
    block = min(columns.sizes.sum(), 256) * (1 + 5 * model.corrects_tails)  # with its copies
    if 4 * design.n_samples * (model.targets.shape[1] * draws[0] + block) > sizes.HUGE:
        plan = for_tall(plan, columns, study.runner, is_plain)
    plan = replace(plan, n_permutations=n_drawn or draws[0])
    return plan if is_plain else for_groups(plan, plain, target, columns.sizes)


def cached_scan(study: Study, compute: Callable[[], Scan], *key: Any) -> Scan:
    """`key` holds what else `compute` depends on."""
    columns = study.screened
    scan = Scan.from_arrays(study.cached(key, lambda: compute().to_arrays(), study.runner.memory))
    if not scan.observed.testable.any():
        raise UntestableError(
            f"X has no testable feature: each of its {columns.shape[1]} feature(s) is "
            "constant, all missing, or explained by the covariates."
        )
    if scan.error:
        warn_of_approximation(scan.error, columns.shape[0])
    return scan


def ranked(study: Study, scan: Scan, calibration: str) -> tuple[Evidence, Null]:
    """Do what `rank_features` does, which a remembered fit would spend most of its time on."""

    def compute() -> Arrays:
        evidence, null = rank_features(scan, calibration)
        of_null = {"null " + name: x for name, x in vars(null).items()}
        return of_null | vars(evidence) | {"neg_log10_pvalues": None}

    name = calibration, scan.leads, scan.counts.shape, len(scan.observed.bins)
    found = study.cached(name, compute)
    null = Null(*(found.pop("null " + each.name) for each in fields(Null)))
    return Evidence(**found | {"neg_log10_pvalues": scan.observed.neg_log10_pvalues}), null


def with_key(study: Study) -> Study:
    """Digest all that the checks and the scans depend on, if they are to be kept."""
    selector, target, design, data = study.selector, study.target, study.design, study.arguments
    features = study.layout.features
    # Files and Dask arrays are slow to hash, and a function can change under its name.
    X = features.matrix
    is_slow = isinstance(X, StoredCalls) or is_dask(X) or callable(target.test)
    remembers = is_integer(selector.random_state) and not (is_slow or study.joint)
    remembers &= recent.room > 0 and not in_command()
    if not remembers and study.runner.memory is None:
        return study
    if callable(target.test):  # so it is known by what it returns
        with held():  # the scan itself gives the warnings
            plan = _plan(study, full_design(study), None)
        blocks = study.screened.blocks(plan.block_width)
        target = replace(target, test=[plan.results(block, 2) for block in blocks])
    y = [] if target.kind == SURVIVAL else as_variables(data.y, "y", features.shape[0])
    settings = (
        [getattr(selector, name) for name in _SHAPING.split()],
        callable(selector.score_func) or selector.score_func,
        [*vars(target).values(), *((str(x.dtype), is_numeric(x) and x.to_numpy()) for _, x in y)],
        [design.matrix(), design.groups, study.subjects, data.weights, data.sex, data.sex_linked],
        [study.seed, study.joint, study.adjusted, study.layout.n_levels],
    )
    other = features.for_kinship() if isinstance(features.matrix, StoredCalls) else features
    key = study.runner.key_of([features] if other is features else [features, other], settings)
    return replace(study, key=key, remembers=remembers)
