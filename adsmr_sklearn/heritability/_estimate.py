"""`estimate_heritability`."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from .._data.columns import Columns
from .._data.containers import count_rows
from .._data.subsets import as_positions
from .._data.variables import check_alignment
from .._engine.runner import Runner
from .._kinship.kinship import EXACT, ITERATIVE, MAX_SAMPLES, METHODS, Kinship, check_sample_count
from .._kinship.monte_carlo import fit_variances_by_probes
from .._kinship.variance_components import Point, fit_variances
from .._models.design import make_design
from .._models.target import fit_null_model, make_target, read_y
from .._utils.parameters import check, check_parameters, one_of
from .._utils.threads import single_threaded_blas
from .._utils.warnings import warn


@dataclass(frozen=True, kw_only=True)
class HeritabilityResult:
    """Shares of the variance that is left after the covariates.

    Attributes
    ----------
    total, total_se : float
        The share that all features explain, and its standard error.
    selected, selected_se : float
        The same for the features in `support`; NaN if none was given.
    rest, rest_se : float
        The same for the other features; NaN if no `support` was given.
    converged : bool
        Whether the fit reached the maximum of the restricted likelihood.
    method : str
        The one that ran: "exact" or "iterative".
    """

    total: float
    total_se: float
    selected: float
    selected_se: float
    rest: float
    rest_se: float
    converged: bool
    method: str = EXACT


def estimate_heritability(
    X: Any,
    y: Any,
    support: Any = None,
    covariates: Any = None,
    *,
    n_pcs: int = 0,
    max_iter: int = 100,
    method: str = "auto",
) -> HeritabilityResult:
    """Estimate SNP heritability by REML, from genetic relationship matrices.

    .. warning::
        Do not pass the samples that chose `support`. That is circular: the features
        were kept because they fit this y, so even pure noise gets a high `selected`.
        Select on some samples, and estimate on the others.

    Parameters
    ----------
    X : matrix of shape (n_samples, n_features)
        Any kind that the selectors take. Each column is standardised,
        and a missing value counts as its mean.
    y : array-like of shape (n_samples,)
        The trait. For two classes, the result is on the observed scale.
    support : mask or positions, optional
        Fit two matrices: one from these features, and one from the rest.
    covariates : array-like or DataFrame with n_samples rows, optional
        Fixed effects. An intercept is always included.
    n_pcs : int, default=0
        Also take this many principal components of X as fixed effects.
    max_iter : int, default=100
        Stop after this many steps, with a `ConvergenceWarning`.
    method : {"auto", "exact", "iterative"}, default="auto"
        "exact" stores the matrices, and takes at most 15,000 samples. "iterative" reads X again
        and again instead, and differs by about a fifth of a standard error. "auto" is exact
        where that can be.

    Returns
    -------
    HeritabilityResult
        No share is below 0. Near 0 or 1, the standard errors are only rough.

    Examples
    --------
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> from adsmr_sklearn.heritability import estimate_heritability
    >>> X, y, _ = make_gwas(500, 500, n_causal=100, heritability=0.5, random_state=0)
    >>> result = estimate_heritability(X, y)
    >>> abs(result.total - 0.5) < 3 * result.total_se
    True
    """
    check_parameters(n_pcs=n_pcs, max_iter=max_iter)
    check_alignment(X=X, y=y, covariates=covariates)
    n_samples = count_rows(X)
    check("method", method, one_of(("auto", *METHODS)))
    if method == EXACT:
        check_sample_count(n_samples, "method='exact'", "Use method='iterative'.")
    elif method == "auto":
        method = EXACT if n_samples <= MAX_SAMPLES else ITERATIVE
    columns = Columns.of(X)
    design = make_design(n_samples, covariates)
    if n_pcs:
        design.check_degrees_of_freedom(n_pcs + 4)
        components = Kinship(columns, Runner()).components(n_pcs)[1]
        design = design.with_term("principal components", components)
    target = make_target(read_y(y, n_samples), n_samples, "linear")
    model = fit_null_model(target, design)
    design.check_degrees_of_freedom(model.basis.shape[1] + 3)
    masks = [np.ones(columns.shape[1], bool)]
    if support is not None:
        masks[0][as_positions("support", support, columns.shape[1])] = False
        masks.insert(0, ~masks[0])

    kernels: dict[int, Any] = {}
    for i in np.flatnonzero(np.any(masks, axis=1)).tolist():
        kinship = Kinship(columns.subset(masks[i]), Runner(), method)
        lower, n_varying = kinship.relationships() if method == EXACT else kinship.diagonal
        if method == EXACT:
            lower += np.tril(lower, -1).T
        if n_varying:  # the iterative fit asks the kinship for its products
            kernels[i] = lower if method == EXACT else kinship
    if not kernels:
        raise ValueError("Every column of X is constant, so X can explain no variance.")
    fit = fit_variances if method == EXACT else fit_variances_by_probes
    with nullcontext() if method == EXACT else single_threaded_blas():
        point, converged = fit(list(kernels.values()), model.targets[:, 0], model.basis, max_iter)
    if not converged:
        warn(
            f"REML did not converge within max_iter={max_iter} steps, so the estimates are "
            "unreliable. Raise max_iter, or use more samples.",
            ConvergenceWarning,
        )
    members = np.array([*kernels, -1])
    shares: dict[str, Any] = {"converged": converged, "method": method}
    for name, own in (("total", members >= 0), ("selected", members == 0), ("rest", members == 1)):
        is_known = name == "total" or support is not None
        shares[name], shares[f"{name}_se"] = _proportion(point, own) if is_known else [np.nan] * 2
    return HeritabilityResult(**shares)


def _proportion(point: Point, members: NDArray) -> tuple[float, float]:
    """Return some components' share of the variance, and its delta-method error."""
    total = point.variances.sum()
    h2 = point.variances[members].sum() / total
    values, axes = np.linalg.eigh(point.information)
    # Kernels that cannot be told apart leave a flat direction, and so a huge error.
    variance = np.sum(((members - h2) / total @ axes) ** 2 / np.maximum(values, 1e-14 * values[-1]))
    return float(h2), float(np.sqrt(variance))
