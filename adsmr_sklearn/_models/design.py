"""The covariates and strata that every test adjusts for."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.encoding import encode, levels_of
from .._data.standardise import orthonormal, unit_columns
from .._data.variables import as_variables, label_codes
from .._utils.threads import single_threaded_blas
from .._utils.warnings import listed
from .basis import SparseBasis, by_stratum

_FEW = 32  # strata, whose indicators are as quick in a plain array


@dataclass(frozen=True)
class Design:
    """Named groups of unit-length, centred covariate columns. The intercept is implied."""

    n_samples: int
    terms: tuple[tuple[str, NDArray], ...] = ()
    groups: NDArray | None = None  # (n,) stratum codes
    # Sparse and orthogonal columns, such as the strata's indicators. Their term is only a name.
    absorbed: Any = None
    n_rows: NDArray | None = None  # (n,) that each sample is the mean of, if they differ
    subjects: NDArray | None = None  # (n,) codes, if each gets a random intercept
    spread: NDArray | None = None  # (n,) the features' relative variance, if that goes with y

    def matrix(self) -> NDArray:
        return np.column_stack([np.empty((self.n_samples, 0)), *(c for _, c in self.terms)])

    @cached_property
    def basis(self) -> NDArray:
        """An orthonormal basis of the intercept and all terms, (n, rank)."""
        if self.absorbed is not None:
            basis: Any = SparseBasis.of(self.absorbed, self.matrix(), np.ones(self.n_samples))
            return basis if self.absorbed.shape[1] > _FEW else np.asarray(basis)
        intercept = np.full(self.n_samples, self.n_samples**-0.5)
        return np.column_stack([intercept, orthonormal(self.matrix())])

    def leverages(self) -> NDArray:
        basis = self.basis
        parts = (basis.local, basis.dense) if isinstance(basis, SparseBasis) else (basis,)
        return np.sum([(part**2).sum(axis=1) for part in parts], axis=0)

    def with_term(self, name: str, columns: NDArray) -> "Design":
        return replace(self, terms=(*self.terms, (name, columns)))

    def with_strata(self, codes: NDArray) -> "Design":
        """Give each stratum an intercept. `groups` say where permutations stay."""
        named = self.with_term("strata", np.empty((len(codes), 0)))
        return replace(named, absorbed=by_stratum(np.ones(len(codes)), codes))

    @property
    def strata(self) -> NDArray:
        """The `groups`, or else one for all."""
        return np.zeros(self.n_samples, int) if self.groups is None else self.groups

    def names(self) -> str:
        return listed([name for name, _ in self.terms])

    def check_degrees_of_freedom(self, n_used: int) -> None:
        if self.n_samples <= n_used:
            raise ValueError(
                f"No degrees of freedom are left: there are {self.n_samples} samples, and the "
                f"model with {self.names() or 'an intercept'} takes {n_used}. "
                "Use fewer covariates, PCs or classes."
            )

    def blame(self, is_enough: Callable[[NDArray], bool], what: str) -> NoReturn:
        """Refuse the design, naming a term whose own basis `is_enough` to do `what`."""
        each = ((t, None if t[1].size else self.absorbed) for t in self.terms)
        alone = (t[0] for t, x in each if is_enough(Design(self.n_samples, (t,), None, x).basis))
        culprit = next(alone, f"the combination of {self.names()}")
        raise ValueError(
            f"{what} by {culprit}, so nothing is left to test. Remove what is derived from y."
        )


def unit_term(name: str, series: pd.Series, levels: list | None) -> NDArray:
    """Return a variable's unit columns, of which a constant has none."""
    if levels is not None and len(levels) >= len(series):
        raise ValueError(
            f"No degrees of freedom are left: {name} has a level of its own for each of the "
            f"{len(series)} samples. Is it an ID, or numbers stored as text?"
        )
    values = encode(name, series, levels)
    varies = values.size and np.ptp(values) > 1e-14 * np.abs(values).max()
    return unit_columns(values) if varies else values[:, :0]


def indicators(codes: NDArray, name: str) -> NDArray:
    return unit_term(name, pd.Series(codes), list(range(codes.max() + 1)))


@single_threaded_blas()  # so that no digit depends on the machine's cores
def make_design(
    n_samples: int, covariates: Any = None, strata: Any = None, own_columns: Iterable = ()
) -> Design:
    """Encode `covariates`, the `own_columns` of X that are covariates, and `strata`."""
    terms = []
    for label, series in [*as_variables(covariates, "covariates", n_samples), *own_columns]:
        name = f"covariate {label!r}" if isinstance(label, str) else f"covariate {label}"
        if (columns := unit_term(name, series, levels_of(series))).size:
            terms.append((name, columns))
    groups = None if strata is None else label_codes(strata, "strata", "group", n_samples)
    if groups is None or groups.max() == 0:
        return Design(n_samples, tuple(terms))
    if groups.max() + 1 == n_samples:
        raise ValueError(
            "strata allow no permutation: every sample is alone in its group. Merge groups."
        )
    return Design(n_samples, tuple(terms), groups).with_strata(groups)


def check_permutable(groups: NDArray | None, y: NDArray) -> None:
    if groups is not None and pd.DataFrame(y).groupby(groups).nunique().max(axis=None) == 1:
        raise ValueError(
            "strata allow no permutation: y is the same within every group. "
            "Use groups that mix values of y."
        )


def count_permutations(y: NDArray, strata: NDArray | None) -> float:
    """Return how many give distinct tests. Classes of one size can swap their names for nothing."""
    is_free = strata is None and y.dtype.kind == "f"
    if len(y) > 200 or (is_free and len(np.unique(y)) > 20 * y[0].size):
        return math.inf
    codes = pd.factorize(pd.Series([*map(str, y.tolist())]))[0]
    sites = np.zeros(len(y), int) if strata is None else strata
    table = np.zeros((codes.max() + 1, sites.max() + 1), int)
    np.add.at(table, (codes, sites), 1)
    count = math.prod(map(math.factorial, table.sum(axis=0)))
    count //= math.prod(map(math.factorial, table[table > 1]))
    if y.ndim == 1 and (len(table) == 2 or y.dtype.kind in "iO"):
        count //= math.prod(map(math.factorial, np.unique(table, axis=0, return_counts=True)[1]))
    return min(count, 1e300)
