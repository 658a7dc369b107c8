"""`JointProblem`: what a joint model is trained on, whichever model it is."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.encoding import Encoding
from .._data.standardise import RANK_TOLERANCE, standardise
from .._data.subjects import first_rows
from .._data.variables import as_variables
from .._kinship.spectrum import Spectrum
from .._models.repeats import MEANS
from .._selectors.study import Study
from .._utils.threads import single_threaded_blas
from .predictor import LinearPredictor


class Covariates(NamedTuple):
    """Those that were given, and then those among the columns of X, as numbers."""

    encodings: tuple[Encoding, Encoding]
    values: NDArray  # (n, q)

    @classmethod
    def of(cls, study: Study) -> "Covariates":
        n_samples, covariates = study.layout.features.shape[0], study.arguments.covariates
        given, own = as_variables(covariates, "covariates", n_samples), study.layout.own
        first, second = Encoding.of(given), Encoding.of(own)
        values = np.hstack([first.apply(given, n_samples), second.apply(own, n_samples)])
        return cls((first, second), values)


class JointProblem:
    """The columns, covariates, outcome and kinship of some rows that were screened.

    `fixed` (n, q) is an intercept and an orthogonal basis of the covariates and components. The
    errors' `precisions` have the mean 1.
    """

    def __init__(self, study: Study, y: NDArray, covariates: Covariates | None = None) -> None:
        """Where the outcome belongs to the subject, the rows become the subjects' means."""
        selector, weights = study.selector, study.arguments.weights
        covariates = covariates or Covariates.of(study)
        y, weights = study.pooled(y), None if weights is None else study.pooled(weights)
        self.selector, self.y, self.encodings = selector, y, covariates.encodings
        self.subjects, self.treatment = study.subjects, study.treatment
        self.groups = study.arguments.group_codes()  # whose rows stay in one fold
        if self.groups is not None and self.subjects is not None and self.treatment == MEANS:
            self.groups = self.groups[first_rows(self.subjects)]
        self.precisions = np.ones(len(y)) if weights is None else weights / weights.mean()
        self.screened, self.design = study.screened, study.design
        self.columns, self.adjusted, self.kinship = study.columns, study.adjusted, study.kinship
        self.kinship_is_of_x = study.screened.for_kinship() is study.screened
        variances, components = np.empty(0), np.empty((len(y), 0))
        if selector.n_pcs:
            variances, components = self.kinship.components(selector.n_pcs)
        self.loadings = components / variances  # Z' times these gives the columns' weights
        values = np.column_stack([study.pooled(covariates.values), components])
        with single_threaded_blas():
            z, self._origin, factors = standardise(Block(values, np.arange(values.shape[1])))
            _, lengths, axes = np.linalg.svd(z / np.sqrt(len(z)), full_matrices=False)
            real = lengths > RANK_TOLERANCE
            self._to_basis = factors[:, None] * axes[real].T / lengths[real]
            self.fixed = self.in_basis(values)

    @cached_property
    def spectrum(self) -> Spectrum:
        """That of the kinship, for y and errors of these precisions."""
        return self.kinship.spectrum_for(self.y[None], self.fixed, self.precisions)

    def in_basis(self, values: NDArray) -> NDArray:
        """Turn covariates and components into rows of `fixed`."""
        return np.column_stack([np.ones(len(values)), (values - self._origin) @ self._to_basis])

    def predictor(
        self, columns: NDArray, slopes: NDArray, means: NDArray, fixed: NDArray, dual: NDArray
    ) -> LinearPredictor:
        """Put k fits in the input's units.

        `slopes` (k, c) are per unit of the `columns`, about their `means`. `fixed` (k, q) are the
        effects of `self.fixed`. The background is Z Z' times each row of `dual` (k, n).
        """
        n_given, n_own = (sum(encoding.widths) for encoding in self.encodings)
        per_unit = fixed[:, 1:] @ self._to_basis.T
        covariates, components = np.hsplit(per_unit, [n_given + n_own])
        # Apart, so that either can be freed.
        coef, background = (np.zeros((len(fixed), len(self.adjusted))) for _ in range(2))
        all_means, outside_x = np.zeros(len(self.adjusted)), None
        coef[:, columns], all_means[columns] = slopes, means
        intercept = fixed[:, 0] - slopes @ means - covariates @ self._origin[: n_given + n_own]
        if (dual := dual + components @ self.loadings.T).any():
            outside_x = weights, means = self.kinship.weights(dual.T)
            intercept -= weights @ means
            if self.kinship_is_of_x:
                background[:, ~self.adjusted], all_means[~self.adjusted] = outside_x
                outside_x = None
        own = self.encodings[1]
        places = n_given + np.cumsum([0, *own.widths])
        for j, levels, place in zip(own.labels, own.levels, places, strict=False):
            coef[:, j] = covariates[:, place] if levels is None else 0
        given, adjusted = np.hsplit(covariates, [n_given])
        rest = all_means, self._origin[:n_given], self.encodings, adjusted, outside_x
        return LinearPredictor(coef, background, intercept, given, *rest)
