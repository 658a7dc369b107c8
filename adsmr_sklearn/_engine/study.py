"""From the user's y and covariates to a `Scan` of X."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from .._data.columns import Columns
from .._kernels.choice import make_plan
from .._models.design import Design
from .._models.target import Target
from .background import Background
from .cache import Arrays
from .runner import Runner
from .scan import Scan, run_scan


@dataclass(frozen=True)
class Study:
    """All that a `Scan` depends on, besides X."""

    target: Target
    design: Design
    n_pcs: int
    n_permutations: int
    seed: int

    def scan(self, columns: Columns, background: Background, runner: Runner) -> Scan:
        design, name = self.design, f"{self.n_pcs} principal components"
        if self.n_pcs or self.target.mixed:
            # A stand-in for the components finds faults before the long work.
            stand_in = design.with_term(name, np.empty((design.n_samples, 0)))
            stand_in = stand_in if self.n_pcs else design
            stand_in.check_degrees_of_freedom(self.n_pcs + 2)
            make_plan(self.target, stand_in, None, columns, self.n_permutations, self.seed)
        spectrum = background.spectrum if self.target.mixed else None
        if self.n_pcs:
            design = design.with_term(name, background.components(self.n_pcs)[1])
        with background.algebra() if self.target.mixed else nullcontext():
            plan = make_plan(self.target, design, spectrum, columns, self.n_permutations, self.seed)
        return run_scan(columns, plan, design, runner)


def scan_study(columns: Columns, study: Study, background: Background, runner: Runner) -> Scan:
    def compute() -> Arrays:
        return study.scan(columns, background, runner).to_arrays()

    inputs = [columns] if background.columns is columns else [columns, background.columns]
    settings = runner.memory and _settings(columns, study, background, runner)
    scan = Scan.from_arrays(runner.cached(inputs, settings, compute))
    if not scan.observed.testable.any():
        raise ValueError(
            f"X has no testable feature: each of its {columns.shape[1]} feature(s) is "
            "constant, all missing, or explained by the covariates."
        )
    return scan


def _settings(columns: Columns, study: Study, background: Background, runner: Runner) -> tuple:
    target, design = study.target, study.design
    if callable(target.test):
        # A function can change under its name, so it is known by what it returns.
        trial, quiet = replace(study, n_permutations=1), replace(runner, verbose=0)
        target = replace(target, test=trial.scan(columns, background, quiet))
    numbers = int(study.n_pcs), int(study.n_permutations), study.seed
    return vars(target), design.matrix(), design.groups, numbers
