"""Credible sets as tables."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.standardise import standardised_rows
from ..._data.variants import Variants
from ..problem import JointProblem
from .fine_mapping import CredibleSet

_FLANK = 150  # features on each side of a set, in its picture


def loci_table(
    sets: list[CredibleSet], names: NDArray | None, variants: Variants | None
) -> pd.DataFrame:
    leads = np.array([each.members[0] for each in sets], np.intp)
    table = pd.DataFrame({"lead": leads} | ({} if names is None else {"name": names[leads]}))
    table["size"] = np.array([len(each.members) for each in sets], np.intp)
    for name in CredibleSet._fields[1:]:
        table[name] = np.array([getattr(each, name) for each in sets], float)
    if variants:
        places = [_places(variants, each.members) for each in sets]
        table["chromosome"] = variants.chromosomes[leads]
        for name, end in (("start", min), ("end", max)):
            table[name] = np.array([end(each, default=0) for each in places], np.int64)
    return table.rename_axis("locus")


def members_table(
    sets: list[CredibleSet], inclusion: NDArray, names: NDArray | None, variants: Variants | None
) -> pd.DataFrame:
    features = np.concatenate([np.empty(0, np.intp), *(each.members for each in sets)])
    loci = np.repeat(np.arange(len(sets)), [len(each.members) for each in sets])
    table = pd.DataFrame({"locus": loci, "feature": features})
    if names is not None:
        table["name"] = names[features]
    table["inclusion_probability"] = inclusion[features]
    if variants:
        table["chromosome"] = variants.chromosomes[features]
        table["position"] = variants.positions[features]
    return table


def _places(variants: Variants, members: NDArray) -> NDArray:
    """Return the known positions on the top variant's chromosome."""
    own = variants.take(members)
    return own.positions[own.placed() & (own.chromosomes == own.chromosomes[0])]


def region_table(
    problem: JointProblem, members: NDArray, variants: Variants | None
) -> pd.DataFrame:
    """Return the tested features around a set: their places, p-values and r2 with its top one."""
    result, lead = problem.selector.result_, members[0]
    near, places, chromosome = np.flatnonzero(result.rank), np.arange(len(result.rank)), None
    if variants and _places(variants, members[:1]).size:
        places, chromosome = variants.positions, variants.chromosomes[lead]
        near = near[(variants.chromosomes[near] == chromosome) & (places[near] > 0)]
    near = near[np.argsort(places[near], kind="stable")]
    inside = np.isin(near, members)
    flanked = np.convolve(inside, np.ones(2 * _FLANK + 1))[_FLANK:-_FLANK] > 0
    features = near[flanked]
    z = standardised_rows(problem.columns, np.append(lead, features))
    table = pd.DataFrame({"position": places[features]}, index=features)
    table["neg_log10_pvalue"] = result.neg_log10_pvalues[features]
    table["r2"] = np.square(z[1:] @ z[0] / z.shape[1]).clip(max=1)
    table["in_set"], table["lead"] = inside[flanked], features == lead
    table.attrs = {"chromosome": chromosome, "conditional": bool(result._n_leads)}
    return table
