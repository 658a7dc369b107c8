"""`LinearPredictor`: a fitted model, which any kind of X can be put through."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._data.containers import ploidy_of
from .._data.encoding import Encoding
from .._data.variables import as_variables, columns_of
from .._engine.runner import Runner
from .._engine.scoring import matched_sum, weighted_sum
from .._selectors.alignment import Aligned, align
from .._utils.warnings import warn


@dataclass(frozen=True)
class LinearPredictor:
    """k linear functions of the m columns of X and of the covariates, in their own units."""

    coef: NDArray  # (k, m) the features' own effects
    background_coef: NDArray  # (k, m) what components and kinship add
    intercept: NDArray  # (k,)
    covariate_coef: NDArray  # (k, q)
    means: NDArray  # (m,) stand in for missing values
    covariate_means: NDArray  # (q,)
    encodings: tuple[Encoding, Encoding]  # of the covariates, and of those that are columns of X
    adjusted_coef: NDArray  # (k, q') of the latter
    # The background's weights and means instead, if they are on variants that X does not show.
    outside_x: tuple[NDArray, NDArray] | None

    def predict(self, X: Any, covariates: Any, selector: Any, caller: Any) -> NDArray:
        """Return (n, k). `selector` knows the columns, and `caller` has the name and `n_jobs`."""
        return self.at(self.aligned(X, selector, caller), covariates, Runner(caller.n_jobs))

    def _weights(self) -> tuple[NDArray, NDArray, NDArray]:
        """Return the columns that have weights, those weights, and the columns of covariates."""
        weights = self.coef + self.background_coef
        weights[:, adjusted := np.array(self.encodings[1].labels, np.intp)] = 0
        used = np.flatnonzero(weights.any(axis=0))
        return used, weights[:, used], adjusted

    def aligned(self, X: Any, selector: Any, caller: Any, every: bool = False) -> Aligned:
        used, weights, adjusted = self._weights()
        return align(selector, X, np.append(used, adjusted), caller, weights, every)

    def at(self, aligned: Aligned, covariates: Any, runner: Runner) -> NDArray:
        (X, places, swapped), (used, weights, adjusted) = aligned, self._weights()
        (given, own), n_samples = self.encodings, X.shape[0]
        found = places[used], swapped[used]
        total = self.intercept + matched_sum(X, *found, weights, self.means[used], runner)
        if self.outside_x:
            total += weighted_sum(Columns.of(X).for_kinship(), *self.outside_x, runner)

        pairs = zip(adjusted, columns_of(X, places[adjusted]), swapped[adjusted], strict=True)
        variables = [(int(j), ploidy_of(X) - x if turn else x) for j, (_, x), turn in pairs]
        total += own.apply(variables, n_samples) @ self.adjusted_coef.T
        if covariates is None and given.labels:
            warn(
                "No covariates were given, so they count as their training means. A scorer such "
                "as 'r2' cannot pass them on: in a search, make them columns of X, and name those "
                "in the selector's adjust_for."
            )
            return total + self.covariate_coef @ self.covariate_means
        variables = as_variables(covariates, "covariates", n_samples)
        return total + given.apply(variables, n_samples) @ self.covariate_coef.T
