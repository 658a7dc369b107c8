"""Test some columns that are in memory, given those of them that are leads.

Both classes are called with positions in their block: the `leads`, the `tested` columns, and for
each of those the place in `leads` of the one to leave out, or -1. They raise a ValueError if the
leads explain y fully, or separate its classes, since nothing can be tested then.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._data.block import Block
from ..._data.standardise import standardise, unit_columns
from ..._kernels.corrections import tails_of
from ..._kernels.grouped import for_groups
from ..._kernels.measure import measure_carefully
from ..._kernels.observed import Observed
from ..._kernels.product import ProductPlan
from ..._kinship.mixed import fit_mixed_model
from ..._kinship.spectrum import Spectrum
from ..._models.design import Design
from ..._models.null_model import NullModel
from ..._models.target import Target, fit_null_model
from ..._utils.stepwise import Stepwise
from ..._utils.tails import f_tail

Tests = Callable[[NDArray, NDArray, NDArray], Observed]
# Cross-products square the rounding error, so these shares of a sum of squares count as 0.
_COLLINEAR, _EXACT_FIT = 1e-6, 1e-8


def with_leads(design: Design, leads: Block) -> Design:
    return design.with_term("the leads", unit_columns(leads.dense()))


class LeastSquaresTests:
    """The F test from cross-products, in which leaving a lead out is a rank-one update.

    `model` has the covariates alone. `whiten` maps rows (c, n) to ones with independent errors.
    Where that is approximate, `linkage` (c,) corrects the sum of squares that the leads leave.
    """

    def __init__(
        self,
        block: Block,
        model: NullModel,
        whiten: Callable | None = None,
        linkage: NDArray | None = None,
    ) -> None:
        z, self.means, factors = standardise(block)
        rows, basis = np.vstack([z.T, model.targets.T]), model.basis  # (c + k, n)
        if whiten:
            rows, basis = whiten(rows), np.linalg.qr(whiten(basis.T).T)[0]
        of_basis, c = rows @ basis, z.shape[1]
        products = rows @ rows.T
        self.floors = _COLLINEAR * products.diagonal()
        products -= of_basis @ of_basis.T
        self.start = self.last = Stepwise(products[:c, :c], products[:c, c:])
        self.yy, self.df = products[c:, c:], model.residual_df
        self.units = factors * model.effect_unit
        self.linkage = np.ones(c) if linkage is None else linkage
        self.model, self.tails = model, None
        if model.corrects_tails:  # by the shapes that the scores have without the leads
            self.tails = tails_of(model, block, measure_carefully(model, block)[0])

    def _given(self, leads: NDArray) -> Stepwise:
        """Go on from the last call's steps, if these leads begin with them."""
        goes_on = self.last.chosen == list(leads[: len(self.last.chosen)])
        self.last = copy(self.last if goes_on else self.start)
        for j in leads[len(self.last.chosen) :]:
            self.last.add(j)
        return self.last

    def __call__(self, leads: NDArray, tested: NDArray, left_out: NDArray) -> Observed:
        steps, k = self._given(leads), len(self.yy)
        # The cross-products of what the L leads leave of the c columns x and the k targets y.
        rows, of_x, of_y = steps.rows, steps.rows[:, tested], steps.of_y
        xx, xy, yy = steps.squares[tested], steps.dots[tested], self.yy - of_y.T @ of_y
        if np.linalg.eigvalsh(yy)[0] < _EXACT_FIT * self.yy[0, 0]:
            raise ValueError("The leads explain y fully.")

        # Lead j alone spans one direction u. Leaving it out returns u'x and u'y to the residuals.
        some, ux, uy = left_out >= 0, np.zeros(len(tested)), np.zeros(xy.shape)
        if some.any():
            u = np.linalg.inv(rows[:, leads])[left_out[some]]  # (c, L)
            u /= np.linalg.norm(u, axis=1, keepdims=True)
            ux[some], uy[some] = np.einsum("cl,lc->c", u, of_x[:, some]), u @ of_y
        xx, xy = xx * self.linkage[tested] + ux**2, xy + ux[:, None] * uy
        testable = xx > self.floors[tested]
        xx = np.where(testable, xx, np.inf)

        # R^2 = xy' (yy + uy uy')^-1 xy / xx. With yy whitened, Sherman and Morrison invert that.
        root = np.linalg.inv(np.linalg.cholesky(yy)).T
        a, b = xy @ root, uy @ root
        ab, bb = np.sum(a * b, axis=1), np.sum(b * b, axis=1)
        r2 = ((np.sum(a * a, axis=1) - ab**2 / (1 + bb)) / xx).clip(0, 1 - 1e-15)
        df = self.df - len(leads) + some - k
        scores = r2 / (1 - r2) * df / k
        if self.tails:
            lengths = np.sqrt(r2 * (df + k)) / np.linalg.norm(a, axis=1).clip(1e-300)
            self._correct(scores, tested, a * lengths[:, None], df)
        slopes = xy[:, 0] / xx * self.units[tested]
        left = np.maximum(yy[0, 0] + uy[:, 0] ** 2 - xy[:, 0] ** 2 / xx, 0)  # of the first target
        errors = np.sqrt(left / df / xx) * self.units[tested]
        estimates = slopes, errors, self.means[tested], np.zeros(len(tested), np.uint16)
        return Observed(testable, scores, *f_tail(scores, k, df), *estimates)

    def _correct(self, scores: NDArray, tested: NDArray, z: NDArray, df: NDArray) -> None:
        """Give corrected columns the F that has their p-value. `z` (c, k) are the plain scores."""
        assert self.tails is not None
        every, k = np.zeros((z.shape[1], len(self.units))), z.shape[1]
        every[:, tested] = z.T
        some = np.isin(tested, self.tails.columns) & (scores > 0)
        corrected = self.tails.observed(every)[self.tails.columns.searchsorted(tested[some])]
        scores[some] = np.expm1(corrected**2 / (df[some] + k / 2 - 1).clip(0.5)) * df[some] / k


@dataclass(frozen=True)
class RefittedTests:
    """Any test, with its null model fitted again for each set of leads."""

    block: Block
    target: Target
    design: Design
    spectrum: Spectrum | None

    def __call__(self, leads: NDArray, tested: NDArray, left_out: NDArray) -> Observed:
        observed = Observed.blank(len(tested))
        for j in np.unique(left_out):
            given, some = leads[np.arange(len(leads)) != j], left_out == j
            design, block = self.design, self.block.features(tested[some])
            design = with_leads(design, self.block.features(given)) if given.size else design
            model = plain = fit_null_model(self.target, design)
            if self.spectrum is not None:
                mixed = fit_mixed_model(self.target.values, design, self.spectrum, np.float64)
                model = replace(mixed, non_normal=plain.non_normal)
            plan = ProductPlan(model, 0, 0, len(tested), large=False, small_integers=False)
            kernel = for_groups(plan, plain, self.target, block.sizes).build()
            observed.put(some, kernel.scan(block, np.zeros((0, plan.grid.n_bins), np.int32)))
        return observed


def or_else(first: Tests, second: Tests) -> Tests:
    """A lead can explain one of several targets fully. Only a refit then drops that one."""

    def tests(leads: NDArray, tested: NDArray, left_out: NDArray) -> Observed:
        try:
            return first(leads, tested, left_out)
        except ValueError:
            return second(leads, tested, left_out)

    return tests
