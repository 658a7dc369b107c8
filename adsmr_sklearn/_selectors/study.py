"""From the user's y and covariates to a `Scan` of X."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.columns import Columns
from .._engine.calibration import with_pooled_pvalues
from .._engine.few_rows import FEW_PERMUTATIONS, count_permutations, with_checked_tail
from .._engine.odds_ratios import to_odds_ratios
from .._engine.scan import Plan, Scan, run_scan
from .._engine.tall import for_tall
from .._kernels.custom import make_custom_plan
from .._kernels.grouped import for_groups
from .._kernels.product import ProductPlan, make_product_plan
from .._kernels.ranked import RankedPlan
from .._kinship.kinship import Kinship
from .._kinship.methods import EXACT
from .._kinship.mixed import fit_mixed_model
from .._kinship.mixed_scan import corrected_scan, warn_of_approximation
from .._kinship.products import precision
from .._kinship.spectrum import Spectrum, subject_spectrum
from .._models.design import Design
from .._models.missingness import MissingnessTest
from .._models.null_model import FEW_ROWS
from .._models.target import Target, fit_null_model
from .._utils.threads import single_threaded_blas
from .._utils.warnings import held


@dataclass(frozen=True)
class Study:
    """All that a `Scan` depends on, besides X."""

    target: Target
    design: Design
    n_pcs: int
    n_permutations: int
    seed: int
    n_drawn: int | None = None  # if only the first permutations are wanted

    @property
    def has_few_rows(self) -> bool:
        """Tell whether features that look continuous get an F test which nothing else checks."""
        is_plain = self.target.tails == "auto" and not callable(self.target.test)
        return is_plain and self.design.n_samples <= FEW_ROWS and self.target.has_classes

    def calibration(self, wanted: str = "permutation") -> str:
        """Among few permutations y itself returns often, which would hide the strong signals."""
        if wanted == "permutation" and self.has_few_rows:
            count = count_permutations(self.target.values, self.design.groups)
            return "checked" if count < FEW_PERMUTATIONS else wanted
        return wanted

    def scan(self, columns: Columns, kinship: Kinship) -> Scan:
        design = self.full_design(columns, kinship)
        spectrum = self.spectrum(kinship, design)
        plan = self.plan(design, spectrum, columns, kinship)
        return self.run(plan, design, spectrum, columns, kinship)

    def plain_scan(self, columns: Columns, kinship: Kinship) -> Scan:
        """Adjust for nothing, and take fixed permutations, so that no p-value hangs on the seed."""
        study = replace(self, n_permutations=FEW_PERMUTATIONS, seed=0, n_drawn=None)
        design, runner = Design(self.design.n_samples), replace(kinship.runner, verbose=0)
        plan = study.plan(design, None, columns, kinship)
        return run_scan(columns, plan, design, runner, MissingnessTest.of(self.target))

    def full_design(self, columns: Columns, kinship: Kinship) -> Design:
        """Add the principal components."""
        design, name = self.design, f"{self.n_pcs} principal components"
        if self.n_pcs or self.target.mixed:
            # A stand-in for the components finds faults before the long work.
            stand_in = design.with_term(name, np.empty((design.n_samples, 0)))
            stand_in = stand_in if self.n_pcs else design
            stand_in.check_degrees_of_freedom(self.n_pcs + 2)
            self.plan(stand_in, None, columns, kinship)
        if self.target.mixed and kinship.method == EXACT:
            _ = kinship.spectrum  # first, since it holds the components too
        return design.with_term(name, kinship.components(self.n_pcs)[1]) if self.n_pcs else design

    def spectrum(self, kinship: Kinship, design: Design) -> Spectrum | None:
        """Return that of the random effect, if there is one."""
        if design.subjects is not None:
            with kinship.algebra():
                return subject_spectrum(design.subjects)
        if not self.target.mixed:
            return None
        plain = fit_null_model(self.target, design)
        return kinship.spectrum_for(plain.targets.T, plain.basis)

    def run(
        self,
        plan: Plan,
        design: Design,
        spectrum: Spectrum | None,
        columns: Columns,
        kinship: Kinship,
    ) -> Scan:
        scan = run_scan(columns, plan, design, kinship.runner, MissingnessTest.of(self.target))
        if spectrum is not None and not spectrum.is_full:
            scan = corrected_scan(scan, plan, kinship, spectrum, columns.places_in_kinship())
        if self.has_few_rows:
            scan = with_checked_tail(scan, self.plain_scan(columns, kinship), columns)
        if self.target.has_odds:
            with single_threaded_blas():
                to_odds_ratios(scan.observed, columns, self.target, design, columns.shape[1])
        return with_pooled_pvalues(scan) if plan.scores_only else scan

    def plan(
        self, design: Design, spectrum: Spectrum | None, columns: Columns, kinship: Kinship
    ) -> Plan:
        """With the `spectrum` of a relationship matrix, the model is a mixed one."""
        target, draws = self.target, (self.n_permutations, self.seed)
        if callable(target.test):
            return make_custom_plan(target, design, columns, *draws, kinship.runner.verbose)
        model = plain = fit_null_model(target, design)
        if spectrum is not None:
            with kinship.algebra():
                mixed = fit_mixed_model(target.values, design, spectrum, precision(*columns.shape))
            model = replace(mixed, odd_noises=model.odd_noises)
        tall = columns, kinship.runner, columns.sizes.max() == 1 and target.weights is None
        if model.ranks_features:
            plan: ProductPlan | RankedPlan = for_tall(
                RankedPlan(model, *draws, columns.shape[1]), *tall
            )
        else:
            plan = make_product_plan(replace(model, n_rows=design.n_rows), columns, *draws)
            plan = replace(
                for_tall(plan, *tall), n_permutations=self.n_drawn or self.n_permutations
            )
        return for_groups(plan, plain, target, columns.sizes)


def scan_study(columns: Columns, study: Study, kinship: Kinship) -> Scan:
    return cached_scan(columns, study, kinship, lambda: study.scan(columns, kinship))


def cached_scan(
    columns: Columns, study: Study, kinship: Kinship, compute: Callable[[], Scan], *key: float
) -> Scan:
    """`key` holds what else `compute` depends on."""
    inputs = [columns] if kinship.columns is columns else [columns, kinship.columns]
    settings = kinship.runner.memory and (*_settings(columns, study, kinship), study.n_drawn, key)
    scan = Scan.from_arrays(kinship.runner.cached(inputs, settings, lambda: compute().to_arrays()))
    if not scan.observed.testable.any():
        raise ValueError(
            f"X has no testable feature: each of its {columns.shape[1]} feature(s) is "
            "constant, all missing, or explained by the covariates."
        )
    warn_of_approximation(scan.error, columns.shape[0])
    return scan


def _settings(columns: Columns, study: Study, kinship: Kinship) -> tuple:
    target, design = study.target, study.design
    if callable(target.test):
        # A function can change under its name, so it is known by what it returns.
        with held():  # the scan itself gives the warnings
            plan: Any = study.plan(study.full_design(columns, kinship), None, columns, kinship)
        blocks = columns.blocks(plan.block_width)
        target = replace(target, test=[plan.results(block, 2) for block in blocks])
    numbers = int(study.n_pcs), int(study.n_permutations), study.seed, kinship.method
    return vars(target), design.matrix(), design.groups, design.n_rows, design.subjects, numbers
