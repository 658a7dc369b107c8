"""What confounds a study of genotypes, and shows in its own files: sex, and kinship."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..._data.chromosomes import is_autosome
from ..._data.columns import Columns
from ..._data.standardise import orthonormal, standardise
from ..._files.genotypes.lazy import PlinkMatrix, sexes
from ..._files.samples.sheet import Sheet
from ..._utils.warnings import warn
from ..exclusions import Samples

_MAX_SAMPLES, _MAX_VARIANTS = 2000, 3000  # that tell kinship, in each of two parts of the genome
_MIN_VARIANTS = 300


def sex_to_adjust_for(samples: Samples, sheets: Iterable[Sheet]) -> NDArray | None:
    """Return each sample's, unless it does not vary, or the trait or a covariate already is it."""
    people, covariates, kept = samples.people, samples.covariates, samples.kept
    male, female = sexes(people)
    for sheet in sheets:
        if not (male | female).any() and (j := sheet.table.find("sex", "gender")) is not None:
            owners, rows = sheet.join(people, True)
            male, female = np.zeros((2, len(people)), bool)
            male[owners], female[owners] = sexes(sheet.table.column(j, rows).to_frame("sex"))
    known, names = (male | female) & kept, covariates.columns
    is_covariate = any(re.search("(?i)sex|gender|male", x) for x in names)
    if is_covariate or male[kept].all() or female[kept].all():
        return None
    if not known.any():
        warn(
            "Variants on X or Y were tested without sex, which no file gives. If the trait differs "
            "by sex, they look associated. Add sex to the covariates, or give --autosome."
        )
        return None
    for values in (samples.trait.values.reshape(len(kept), -1)[:, 0], *covariates.to_numpy().T):
        if len(set(values[known])) == len(set(zip(values[known], male[known], strict=True))) == 2:
            return None
    return np.select([male, female], ["male", "female"], "unknown").astype(object)


def show_kinship(X: PlinkMatrix, basis: NDArray, n_pcs: int) -> bool:
    """Tell whether samples are related, beyond the covariates' `basis` and some components.

    Linkage makes any pair look a little related in one part of the genome. Only true kinship shows
    in another part too. n times the covariance of the two is about the inflation that it can cause.
    """
    autosomal = np.flatnonzero(is_autosome(X._chromosomes()))
    if (third := len(autosomal) // 3) < _MIN_VARIANTS:
        return False
    rows = np.arange(0, len(X), 1 + len(X) // _MAX_SAMPLES)
    basis, matrices = orthonormal(basis[rows]), []
    for part in (autosomal[:third], autosomal[-third:]):
        block = Columns.of(X[rows, part[:: 1 + third // _MAX_VARIANTS]]).read()
        z = standardise(block).z.clip(-4, 4)
        matrices.append(z @ z.T / max(np.sum(z * z) / len(z), 1))
    outside = np.eye(len(rows)) - basis @ basis.T
    if n_pcs:
        components = np.linalg.eigh(outside @ sum(matrices) @ outside)[1][:, -n_pcs:]
        outside -= components @ components.T
    first, second = (outside @ x @ outside for x in matrices)
    pairs = np.triu_indices(len(rows), 1)
    a, b = ((x - outside * x.trace() / max(outside.trace(), 1))[pairs] for x in (first, second))
    products = a * b
    return bool(len(X) * products.mean() > 0.05 and products.sum() > 4 * np.linalg.norm(products))
