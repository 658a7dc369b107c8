"""From the user's y and covariates to a `Scan` of X."""

from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np

from .._data.columns import Columns
from .._data.fingerprint import fingerprint
from .._kernels.choice import make_plan
from .._kernels.plan import Plan
from .._models.design import Design
from .._models.target import Target
from .._version import __version__
from .cache import cached
from .components import principal_components
from .scan import Scan, run_scan
from .threads import blas_threads


@dataclass(frozen=True)
class Study:
    """All that a `Scan` depends on, besides X."""

    target: Target
    design: Design
    n_pcs: int
    n_permutations: int
    seed: int

    def plan(self, columns: Columns) -> Plan:
        design = self.design
        if self.n_pcs:
            # A stand-in for the components finds faults before the long work.
            name = f"{self.n_pcs} principal components"
            stand_in = design.with_term(name, np.empty((design.n_samples, 0)))
            stand_in.check_degrees_of_freedom(self.n_pcs + 2)
            self._plan(stand_in, columns)
            design = design.with_term(name, principal_components(columns.background(), self.n_pcs))
        return self._plan(design, columns)

    def _plan(self, design: Design, columns: Columns) -> Plan:
        return make_plan(self.target, design, columns, self.n_permutations, self.seed)


def scan_study(
    columns: Columns, study: Study, n_jobs: int | None, verbose: Any, memory: Any = None
) -> Scan:
    def compute() -> Scan:
        return run_scan(columns, study.plan(columns), n_jobs, verbose)

    scan = compute() if memory is None else cached(memory, _key(columns, study, n_jobs), compute)
    if not scan.observed.testable.any():
        raise ValueError(
            f"X has no testable feature: each of its {columns.shape[1]} feature(s) is "
            "constant, all missing, or explained by the covariates."
        )
    return scan


def _key(columns: Columns, study: Study, n_jobs: int | None) -> str:
    test, design = study.target.test, study.design
    if callable(test):
        # A function can change under its name, so it is known by what it returns.
        trial = replace(study, n_permutations=1)
        test = run_scan(columns, trial.plan(columns), n_jobs, 0)
    parts = [columns] if (other := columns.background()) is columns else [columns, other]
    data = [fingerprint(part, n_jobs or blas_threads()) for part in parts]
    settings = int(study.n_pcs), int(study.n_permutations), study.seed, __version__
    return joblib.hash((data, test, study.target.values, design.matrix(), design.groups, settings))
