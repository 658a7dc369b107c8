"""Correct each column's z'Pz for its correlated neighbours, which a common eigenvalue ignores.

K holds a variant once for each variant that is in linkage disequilibrium with it. With many
samples, that changes z'Pz severalfold from one variant to the next. So the columns of a window are
taken out of V, which leaves some variance v outside the subspace, and are put back exactly.

Let t = h2 / m, let T be the window's Z'PZ within the subspace, and G its Z'Z outside. With
I - t T = C C' and C'G C = W diag(g) W', Woodbury's identity gives
Z'PZ = T + C W diag(g / (v + t g)) W'C'. One v serves all windows. It is the one that keeps the sum
of z'Pz over the columns, which is known.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.standardise import standardise
from .._engine.scan import Scan
from .._engine.tasks import MapJob
from .._kernels.observed import Observed
from .._utils.flag_names import setting
from .._utils.threads import single_threaded_blas
from .._utils.warnings import warn
from .kinship import MAX_SAMPLES, Kinship
from .mixed import MixedModel, PartialRoot
from .partial import PartialSpectrum
from .products import standardised

MAX_ERROR = 0.05
WINDOW = 384  # columns; each is judged with at least a quarter of this on either side
_N_CHECKED = 16
_JITTER = 1 + 1e-5  # keeps I - t T positive in float32, as h2 nears 1


def corrected_scan(scan: Scan, plan: Any, kinship: Kinship, spectrum: Any, places: NDArray) -> Scan:
    """Give the observed scores their own variances. The tested columns have `places` in K.

    The null draws come from the approximate V, so the scan scaled them rightly.
    """
    model, old = plan.model, scan.observed
    if not (isinstance(model, MixedModel) and old.testable.any()):
        return scan  # the heritability is 0, or an error follows
    assert isinstance(model.root, PartialRoot)
    plain, linked = linked_squares(kinship, model.root, model.heritability, spectrum.n_features)
    error = typical_error(kinship, spectrum, model.heritability, linked)
    # Float32 cannot measure a column that the covariates nearly explain, unless as the scan does.
    measurable = plain > 1e-4 * plain.max()
    ratios = np.divide(linked, plain, out=np.ones(len(plain)), where=measurable)[places]

    df = model.residual_df
    before = (df - 1) / (df - 1 + old.scores)  # 1 - R^2
    statistic = old.scores * before * df / (df - 1) / ratios
    unexplained = np.maximum(1 - statistic / df, 1e-12)
    scores = model.scores(statistic, unexplained)
    bins = plan.grid.bins((np.sqrt(statistic) / plan.grid.step).astype(np.float32))
    estimates = old.effects / ratios, old.standard_errors * np.sqrt(unexplained / before / ratios)
    figures = scores, *model.tail(scores), *estimates, old.means, bins.astype(old.bins.dtype)
    scan = replace(scan, thresholds=plan.thresholds(), error=error, linkage=ratios)
    return scan.widened(Observed(old.testable, *figures))


def warn_of_approximation(error: float, n_samples: int) -> None:
    if error > MAX_ERROR:
        exact = f", or use {setting('mixed', 'exact')}" * (n_samples <= MAX_SAMPLES)
        warn(
            f"The iterative mixed model's standard errors are off by about {error:.0%}, in a check "
            "of some features. So some p-values are too small, and noise can pass for signal. It "
            "expects correlated features to lie within about 100 columns of each other. Sort the "
            f"features by position, and thin out near copies{exact}."
        )


def _window(root: PartialRoot, share: float, variances: NDArray, block: Block) -> NDArray:
    """Return z'Pz inside the subspace; and outside it, plainly and then for each v: (2 + g, c)."""
    z = standardised(block, root.dtype)[0]
    along, whitened = root.split(z)
    inside, outside = whitened.T @ whitened, z.T @ z - along.T @ along
    factor = np.linalg.cholesky(_JITTER * np.eye(len(inside)) - share * inside)
    values, vectors = np.linalg.eigh(factor.T @ outside @ factor)
    values = values.clip(0)
    linked = values / (variances[:, None] + share * values)
    plain = outside.diagonal().clip(0) / root.common_variance
    return np.vstack([inside.diagonal(), plain, linked @ np.square(factor @ vectors).T])


def linked_squares(
    kinship: Kinship, root: PartialRoot, h2: float, n_features: int
) -> tuple[NDArray, NDArray]:
    """Return z'Pz for each column of the kinship: as `root` has it, and corrected."""
    columns, m = kinship.columns, kinship.columns.shape[1]
    variances = np.geomspace(root.common_variance, max(1 - h2, 1e-3) / 2, 10)
    cost = root.cost + (root.vectors.shape[1] + 10 * WINDOW) * WINDOW
    job = MapJob(partial(_window, root, h2 / n_features, variances), WINDOW, cost)
    parts = kinship.runner.result(columns, job, "Linkage 1/2")
    if m > WINDOW:  # again, with the windows' middles where their edges were
        places = np.arange(WINDOW // 2, m)
        central = (places + WINDOW // 4) % WINDOW < WINDOW // 2
        central &= (places + WINDOW // 4) // WINDOW * WINDOW < m
        again = kinship.runner.result(columns.subset(places), job, "Linkage 2/2")
        parts[:, places[central]] = again[:, central]
    inside, plain, linked = parts[0], parts[1], parts[2:]
    place = np.interp(plain.sum(), linked.sum(axis=1), np.arange(len(linked)))
    outside = np.maximum(1 - np.abs(np.arange(len(linked)) - place), 0) @ linked
    return inside + plain, inside + outside * plain.sum() / max(outside.sum(), 1e-300)


def typical_error(
    kinship: Kinship, spectrum: PartialSpectrum, h2: float, squares: NDArray
) -> float:
    """Solve for a few columns, and return the relative error that `squares` gives their z."""
    usable = np.flatnonzero(squares > 1e-3 * squares.max())
    size = min(_N_CHECKED, len(usable))
    chosen = np.sort(np.random.default_rng(2).choice(usable, size, replace=False))
    with single_threaded_blas():
        z = spectrum.rotate(standardise(kinship.columns.subset(chosen).read()).z.T)
        exact, z = spectrum.refined(z, h2, tolerance=0.2)
        solved = exact.reml(exact.rotate(spectrum.fixed).T, np.array([h2])).project(z)[1]
    return float(np.std(np.log(squares[chosen] / np.sum(z * solved, axis=1))) / 2)
