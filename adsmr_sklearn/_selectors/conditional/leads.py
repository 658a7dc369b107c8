"""The search for the leads: forward and backward steps among the top features, in rounds."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.block import Block
from ..._data.standardise import residuals_of, standardise
from ..._engine.scan import Scan
from ..._engine.spread import deflated_tests
from ..._engine.tasks import MapJob
from ..._engine.ties import by_content, strongest
from ..._kernels.integer import RoughProducts
from ..._kernels.observed import Observed
from ..._kinship.spectrum import Spectrum
from ..._models.design import Design
from ..._models.logistic import LogisticModel
from ..._models.target import choose_test, fit_null_model
from ..._screening.evidence import order_by
from ..._utils import sizes
from ..scanning import spectrum_of
from ..study import Study
from .given_leads import LeastSquaresTests, RefittedTests, Tests, or_else, with_leads

_N_CANDIDATES = 500
_MAX_ROUNDS = 30


class Survey(NamedTuple):
    """Rough figures for each column, which ignore weights and kinship. They only pick a pool."""

    strength: NDArray  # given the leads
    closeness: NDArray  # the largest |r| with one of them


@dataclass(frozen=True)
class LeadModel:
    """y, fitted on the covariates and some leads."""

    leads: NDArray  # (L,) positions among the columns, in the order of entry
    design: Design  # with the leads
    spectrum: Spectrum | None  # of a mixed model
    heritability: float
    residuals: NDArray  # (n, k) whose product with a column is its score


class Search:
    def __init__(self, study: Study, design: Design) -> None:
        self.study, self.design = study, design
        self.columns, self.target = study.screened, study.target
        self.model, self.basis = fit_null_model(self.target, design), design.basis
        self._linear = None  # which takes the steps of a tall table far more quickly
        if self.target.test == LogisticModel.name and design.n_samples >= sizes.TALL:
            linear = replace(study, target=choose_test(self.target, linear=True))
            self._linear = Search(linear, design)

    def run(self, marginal: Observed, pinned: NDArray) -> tuple[LeadModel, Survey]:
        """Go on from the `pinned` leads, until a round ends at leads that an earlier one had."""
        entry = np.log10(marginal.testable.sum())  # a lead enters at p < 1 / m, and leaves at 2 / m
        fit, seen = self._fit(pinned), [set(pinned)]
        survey = Survey(marginal.neg_log10_pvalues, np.zeros(len(marginal.testable)))
        survey = self._survey(fit) if pinned.size else survey
        for _ in range(_MAX_ROUNDS):
            pool = self._pool(survey.strength * marginal.testable, fit.leads)
            tests = (self._linear or self).tests(pool, fit)
            places = _forward(tests, len(pool), len(fit.leads), self._most(fit.leads), entry)
            if len(places) == len(fit.leads):
                break  # the last round's backward steps have checked them
            leads = pool[_backward(tests, places, len(pinned), entry - np.log10(2))]
            if set(leads) in seen:
                break
            try:
                fit = self._fit(leads)
            except ValueError:  # they separate the classes, which least squares did not notice
                if self._linear is None:
                    raise
                self._linear = None
                continue
            seen.append(set(leads))
            survey = self._survey(fit)
        return fit, survey

    def _pool(self, strength: NDArray, leads: NDArray) -> NDArray:
        """Return the leads, and then the strongest others, in an order that settles their ties."""
        n = self.design.n_samples
        count = _N_CANDIDATES if n < sizes.TALL else max(16, 2**22 // n)
        others = np.setdiff1d(strongest(strength, count, self.columns, 1e-5), leads)
        return np.append(leads, others[by_content(self.columns, others)])

    def _most(self, leads: NDArray) -> int:
        """Allow few at first, or proxies would fill the model before a hidden cause can show."""
        room = self.model.residual_df - self.model.targets.shape[1] + 2  # n, without covariates
        return min(len(leads) + max(len(leads), room // 40, 1), room // 5)

    def tests(self, pool: NDArray, fit: LeadModel | None, final: Scan | None = None) -> Tests:
        """Load the columns `pool`. A mixed model keeps the h2 of `fit`.

        Only those for the `final` scan judge a score's shape anew for each set of leads.
        """
        block = self.columns.pick(pool)
        linkage = final.linkage[pool] if final and final.linkage.size else None
        tests = self._tests(block, fit, linkage, final is not None)
        if self.design.spread is None or fit is None:
            return tests
        factors = fit_null_model(self.target, fit.design).variance_factors(self.design.spread)
        return lambda leads, tested, left_out: deflated_tests(
            tests(leads, tested, left_out), factors, block.sizes[tested]
        )

    def _tests(
        self, block: Block, fit: LeadModel | None, linkage: NDArray | None, final: bool
    ) -> Tests:
        spectrum = fit.spectrum if fit else None
        refitted = RefittedTests(block, self.target, self.design, spectrum)
        by_shape = final and spectrum is None and self.model.corrects_tails
        if not self.model.is_projection or self.model.noise or by_shape or block.owners is not None:
            return refitted
        if fit is None or spectrum is None:
            updated = LeastSquaresTests(block, self.model)
            return updated if self.model.targets.shape[1] == 1 else or_else(updated, refitted)
        roots = np.sqrt(spectrum.variances(fit.heritability))
        return LeastSquaresTests(block, self.model, lambda x: spectrum.rotate(x) / roots, linkage)

    def leaves_nothing(self, feature: int) -> bool:
        """Tell whether one feature separates the classes, or explains y fully."""
        if self.target.test == LogisticModel.name and not self.design.terms:
            x = pd.DataFrame(standardise(self.columns.pick(np.array([feature]))).z)
            ranges = x.groupby(self.target.values)
            if x.shape[1] == 1 and ranges.min().max().item() < ranges.max().min().item():
                return False  # the classes overlap
        tests, first = self.tests(np.array([feature]), None), np.arange(1)
        try:
            tests(first, first, first - 1)
        except ValueError:
            return True
        return False

    def adjusted(self, features: NDArray) -> tuple[NDArray, Block]:
        """Return their columns less the covariates, at length 1; and as they were."""
        values = residuals_of(standardise(block := self.columns.pick(features)).z, self.basis)
        return values / np.linalg.norm(values, axis=0).clip(1e-6), block

    def _fit(self, leads: NDArray) -> LeadModel:
        design = with_leads(self.design, self.columns.pick(leads)) if leads.size else self.design
        model, spectrum = fit_null_model(self.target, design), spectrum_of(self.study, design)
        if spectrum is None:
            return LeadModel(leads, design, None, np.nan, model.targets)
        y = model.targets[:, 0]
        h2 = spectrum.heritability(y, model.basis)
        reml = spectrum.reml(spectrum.rotate(model.basis.T).T, np.array([h2]))
        py = spectrum.transpose(reml.project(spectrum.rotate(y))[1])
        return LeadModel(leads, design, spectrum, h2, py.T)

    def _survey(self, fit: LeadModel) -> Survey:
        covariates = self.basis[:, 1:]
        basis, triangle = np.linalg.qr(self.adjusted(fit.leads)[0])
        vectors = np.hstack([covariates, basis, fit.residuals])
        job = _SurveyJob(self.columns.shape, vectors, covariates.shape[1], triangle)
        return Survey(*self.study.runner.result(self.columns, job, f"Given {len(fit.leads)} leads"))


def _forward(tests: Tests, size: int, n_leads: int, most: int, level: float) -> NDArray:
    """To the first `n_leads` of `size` columns, add the strongest while -log10 p passes `level`."""
    everyone, nobody, leads = np.arange(size), np.full(size, -1), np.arange(n_leads)
    strength = tests(leads, everyone, nobody).neg_log10_pvalues
    while len(leads) < most and strength.max() > level:
        more = np.append(leads, order_by(strength)[0])
        try:
            strength = tests(more, everyone, nobody).neg_log10_pvalues
        except ValueError:  # that lead would leave nothing to test
            break
        leads = more
    return leads


def _backward(tests: Tests, leads: NDArray, n_pinned: int, level: float) -> NDArray:
    """Drop the weakest lead while its -log10 p, given the others, is below `level`.

    That lowers no other's z^2 by more than its own, so the strong ones need no further test.
    """
    least = np.where(np.arange(len(leads)) < n_pinned, np.inf, 0)
    while (doubtful := np.flatnonzero(least < level + 0.5)).size:
        least[doubtful] = strength = tests(leads, leads[doubtful], doubtful).neg_log10_pvalues
        if strength.min() >= level:
            break
        weakest = doubtful[order_by(strength)[-1]]
        leads, least = np.delete(leads, weakest), np.delete(least - least[weakest], weakest)
    return leads


class _SurveyJob(MapJob):
    """Returns the rows of a `Survey`.

    `vectors` (n, q + L + k) are an orthonormal basis of the q covariates and the L leads, and then
    the residuals. `triangle` (L, L) holds the unit leads in their basis.
    """

    def __init__(self, shape: tuple[int, int], vectors: NDArray, q: int, triangle: NDArray) -> None:
        n, large = shape[0], 1000 * shape[0] * shape[1] >= sizes.LARGE
        width = max(16, min(8192, 2**23 // n))
        super().__init__(self._measure, width, n * (4.0 * vectors.shape[1] + 100))
        self.vectors, self.rough = vectors.astype(np.float32), large and RoughProducts(vectors)
        self.edges, self.triangle = [q, q + len(triangle)], triangle
        self.chance = np.sum(vectors[:, self.edges[1] :] ** 2) / n  # a noise column's strength

    def _measure(self, block: Block) -> NDArray:
        n, step = len(self.vectors), max(64, self.block_width // 8)  # short rows are slow to read
        if not self.rough or (products := self.rough(block)) is None:
            parts = (block.take(slice(i, i + step)) for i in range(0, len(block.labels), step))
            products = np.vstack([standardise(x, np.float32).z.T @ self.vectors for x in parts])
        of_covariates, of_leads, scores = np.hsplit(products, self.edges)
        adjusted = np.maximum(n - np.sum(of_covariates**2, axis=1), n / 1000)
        left = np.maximum(adjusted - np.sum(of_leads**2, axis=1), n / 1000)
        largest = np.abs(of_leads @ self.triangle).max(axis=1)
        strength = np.sum(scores**2, axis=1) / left
        if block.owners is not None:  # the sum, on about the scale of one column's
            excess = (block.by_feature(strength) - self.chance * block.sizes) / np.sqrt(block.sizes)
            strength = np.where(block.sizes > 1, excess + self.chance, block.by_feature(strength))
        return np.array([strength, block.by_feature(largest / np.sqrt(adjusted), np.maximum)])
