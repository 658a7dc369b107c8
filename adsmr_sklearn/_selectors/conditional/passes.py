"""The passes of a conditional screen, from the gate to the final scan."""

from dataclasses import replace
from functools import partial
from itertools import islice

import joblib
import numpy as np
from numpy.typing import NDArray

from ..._engine.effects import refit_effects
from ..._engine.scan import Scan
from ..._engine.spread import thresholds_of
from ..._engine.ties import strongest
from ..._kernels.grid import bins_of
from ..._kernels.observed import Observed
from ..._models.target import choose_test
from ..._screening.decide import envelope_of, genomic_inflation, global_test, is_inflated
from ..._screening.paper import count_significant, default_alpha_m
from ..._screening.result import Marginal
from ..._utils import sizes
from ..._utils.threads import single_threaded_blas
from ..._utils.warnings import warn
from .. import scanning
from ..scanning import calibration_of, marginal_scan, ranked
from ..study import Study
from .given_leads import with_leads
from .leads import LeadModel, Search

_N_RIVALS = 5  # top features, that are checked for separating the classes
_SIGNIFICANT = 0.05
_SLACK = 0.03  # on a rough correlation


def conditional_scan(study: Study) -> Scan:
    """Return the scan given the leads, with what the marginal one showed."""
    first, selector = marginal_scan(study), study.selector
    # Analytic p-values would open the gate too often with a skewed y or rare features.
    pvalues = ranked(study, first, calibration_of(study))[0].pvalues
    if count_significant(pvalues, selector.alpha_m or default_alpha_m(len(pvalues))):
        compute = partial(_given_leads, study, first.observed)
        scan = scanning.cached_scan(study, compute, "leads")
    else:
        scan = marginal_scan(study, in_full=True)
    return replace(scan, marginal=_marginal_results(first if scan.leads.size else scan, study))


def _marginal_results(first: Scan, study: Study) -> Marginal:
    x = first.observed.spread(~study.adjusted)
    arrays = np.where(x.testable, [x.effects, x.standard_errors, x.neg_log10_pvalues], np.nan)
    evidence, null = ranked(study, first, calibration_of(study))
    pvalue, n_draws = global_test(evidence, null)[1], len(first.counts)
    if pvalue < 1.5 / (n_draws + 1):  # below the brief scan's reach, Bonferroni's bound takes over
        n_draws, bound = study.selector.n_permutations, len(evidence.order) * x.pvalues.min()
        pvalue = min(pvalue, max(float(bound), 1 / (n_draws + 1)))
    inflation = genomic_inflation(x.pvalues[x.testable])
    inflated = is_inflated(inflation, evidence.pvalues, envelope_of(null))
    return Marginal._make([*arrays, pvalue, n_draws, inflation, inflated])


def limit_by_marginal(observed: Observed, marginal: Marginal) -> None:
    """Leads that are noise fit y a little, which shrinks each other's p-values.

    So unless some feature is significant by itself, none is shown as stronger than the best is.
    """
    best = np.nanmax(marginal.neg_log10_pvalues)
    if best < np.log10(observed.testable.sum() / _SIGNIFICANT) < observed.neg_log10_pvalues.max():
        observed.neg_log10_pvalues.clip(max=best, out=observed.neg_log10_pvalues)
        observed.pvalues.clip(min=10**-best, out=observed.pvalues)
        warn(
            "No feature passes a Bonferroni threshold by itself, so the leads may all be noise. No "
            f"conditional p-value is shown below the least marginal one, {10**-best:.1e}."
        )


def _given_leads(study: Study, marginal: Observed) -> Scan:
    columns, kinship, design = study.screened, study.kinship, scanning.full_design(study)
    with kinship.algebra():
        search = Search(study, design)
        rivals = strongest(marginal.neg_log10_pvalues, _N_RIVALS, columns)
        pinned = np.array([*islice(filter(search.leaves_nothing, rivals), 1)], np.intp)
        if pinned.size and study.target.has_odds:
            study = replace(study, target=choose_test(study.target, linear=True))
            search = Search(study, design)
        if pinned.size and search.leaves_nothing(pinned[0]):
            return _given_an_exact_fit(search, pinned)
        fit, survey = search.run(marginal, pinned)
    scan, plan = scanning.scan_given(study, fit.design, fit.spectrum)
    if not fit.leads.size:
        return scan
    least = study.selector.min_correlation - _SLACK
    candidates = np.flatnonzero((survey.closeness >= least) & marginal.testable)
    scan = replace(scan, thresholds=thresholds_of(plan, fit.design), leads=fit.leads)
    with single_threaded_blas() if fit.spectrum is None else kinship.algebra():
        _retest(scan, search, fit, *_neighbours(search, fit.leads, candidates))
    return _with_full_null(scan, study.seed)


def _given_an_exact_fit(search: Search, lead: NDArray) -> Scan:
    """The lead and its neighbours keep their own p-values. No other feature can add anything."""
    scan = scanning.fresh_scan(search.study)
    tested = np.flatnonzero(scan.observed.testable)
    others = np.setdiff1d(tested, _neighbours(search, lead, tested)[0])
    nothing = Observed.blank(len(others))
    nothing = replace(nothing, testable=~nothing.testable, means=scan.observed.means[others])
    scan.observed.put(others, nothing)
    return replace(scan, leads=lead)


def _retest(scan: Scan, search: Search, fit: LeadModel, near: NDArray, closest: NDArray) -> None:
    """Test each of the columns `near` without its `closest` lead, and put that in the scan."""
    n, leads = fit.design.n_samples, np.arange(len(fit.leads))

    def retest(batch: NDArray) -> Observed:
        some, left_out = near[batch], closest[batch]
        pool = np.append(fit.leads, some)
        tests = search.tests(pool, fit, scan)
        tested = tests(leads, np.arange(len(leads), len(pool)), left_out)
        tested.bins[:] = bins_of(tested.pvalues, scan.thresholds)
        for j in np.unique(left_out) if search.target.has_ratios else ():
            _refit_effects(tested, search, some, left_out == j, np.delete(fit.leads, j))
        return tested

    places, n_threads = np.arange(len(near)), 1
    starts = places % _batch_width(n) == 0
    if n >= sizes.TALL and search.target.has_odds:  # each lead's refit is then worth a thread
        starts[1:] |= closest[1:] != closest[:-1]
        n_threads = min(2, search.study.runner.n_workers())
    batches = np.split(places, places[starts][1:])
    results = joblib.Parallel(n_threads, "threading")(map(joblib.delayed(retest), batches))
    for batch, tested in zip(batches, results, strict=True):
        scan.observed.put(near[batch[tested.testable]], tested.take(tested.testable))


def _batch_width(n_samples: int) -> int:
    return max(16, min(512, 2**23 // n_samples))


def _refit_effects(
    tested: Observed, search: Search, features: NDArray, mask: NDArray, given: NDArray
) -> None:
    columns, places = search.columns, np.flatnonzero(mask)[np.argsort(features[mask])]
    design = with_leads(search.design, columns.pick(given)) if given.size else search.design
    part = tested.take(places)
    refit_effects(part, columns.subset(features[places]), search.target, design, columns.shape[1])
    tested.put(places, part)


def _with_full_null(scan: Scan, seed: int) -> Scan:
    """Give uniform null p-values to the leads and their copies, which had no variance left."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
    n_lacking = int(scan.observed.testable.sum()) - int(scan.counts[0].sum())
    bins = bins_of(rng.random((len(scan.counts), n_lacking)), scan.thresholds)
    scan = scan.widened(scan.observed, bins.max(initial=0))
    np.add.at(scan.counts, (np.arange(len(bins))[:, None], bins), 1)
    return scan


def _neighbours(search: Search, leads: NDArray, candidates: NDArray) -> tuple[NDArray, NDArray]:
    """Return the leads and the columns near one, with the place of the closest. Sort by that."""
    (units, of_leads), near, closest = search.adjusted(leads), [leads], [np.arange(len(leads))]
    others = np.setdiff1d(candidates, leads)
    step, min_correlation = _batch_width(len(units)), search.study.selector.min_correlation
    for start in range(0, len(others) if min_correlation < 1 else 0, step):
        some = others[start : start + step]
        x, block = search.adjusted(some)
        r = np.abs(x.T @ units).round(9)  # discrete columns can tie exactly
        r = block.by_pair(of_leads, r, np.maximum)
        chosen = r.max(axis=1) >= min_correlation
        near.append(some[chosen])
        closest.append(r.argmax(axis=1)[chosen])
    order = np.argsort(np.concatenate(closest), kind="stable")
    return np.concatenate(near)[order], np.concatenate(closest)[order]
