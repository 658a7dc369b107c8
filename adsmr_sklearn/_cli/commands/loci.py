"""`--loci`: credible sets for the commands that have samples, and clumps for `sumstats`."""

from argparse import Namespace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.chromosomes import guess_autosomes
from ..._data.variants import Variants
from ..._files.genotypes.lazy import PlinkMatrix, is_founder
from ..._joint.loci.credible_sets import find_loci
from ..._joint.loci.tables import loci_table, region_table
from ..._joint.problem import JointProblem
from ..analyses.clumps import Thresholds, clump
from ..outputs.analysis import Analysis, Loci


def add_credible_sets(analysis: Analysis, problem: JointProblem) -> None:
    (sets, inclusion, _), features = find_loci(problem), analysis.features
    variants = Variants.of(features) if "POS" in features else None
    members, ids = [each.members for each in sets], features["ID"].to_numpy()
    table = loci_table(sets, ids, variants).drop(columns="lead")
    table = table.rename(columns={"name": "lead", "chromosome": "chrom", "effect": "beta"})
    if "A1" in features:
        alleles = [features["A1"].iloc[each[0]] for each in members]
        table.insert(table.columns.get_loc("beta"), "a1", np.array(alleles, object))
    region = region_table(problem, members[0], variants) if sets else None
    table = _numbered(table, members, ids)
    analysis.loci = Loci("credible sets", table, members, inclusion, region)
    analysis.notes["Loci"] = (
        f"{len(sets):,} credible set(s) of {sum(map(len, members)):,} "
        f"{analysis.feature_exclusions.noun} in all; each holds a cause with probability 0.95"
        if sets
        else "no credible set, since no signal is strong enough to be located"
    )


def thresholds_of(flags: Namespace) -> Thresholds:
    given = {x: v for x in Thresholds._fields if (v := getattr(flags, f"clump_{x}")) is not None}
    if given and not flags.loci:
        raise ValueError(f"--clump-{next(iter(given))} goes with --loci only. Give both.")
    if flags.loci and not flags.ld_ref:
        raise ValueError("--loci needs the linkage of reference genotypes. Give --ld-ref.")
    limits = Thresholds(**given)
    if limits.p2 < limits.p1 and "p2" in given:
        raise ValueError(f"--clump-p2 must be at least --clump-p1, which is {limits.p1:g}.")
    return limits._replace(p2=max(limits.p1, limits.p2))


def add_clumps(
    analysis: Analysis, limits: Thresholds, panel: PlinkMatrix, columns: NDArray
) -> None:
    """`columns` are the features' places in the panel."""
    kept, founders = np.flatnonzero(analysis.result.support), is_founder(panel.samples)
    # As in PLINK, the founders give the linkage.
    X = panel[founders if founders.any() else ..., columns[kept]]
    X._n_autosomes = panel._n_autosomes or guess_autosomes(panel.variants["chromosome"])
    positions = X.variants["position"].to_numpy()
    neg_log10 = analysis.result.neg_log10_pvalues[kept]
    clumps = clump(X, neg_log10, limits)
    leads, ids = np.array([each[0] for each in clumps], np.intp), analysis.features["ID"].to_numpy()
    table = pd.DataFrame({"lead": ids[kept[leads]], "size": np.fromiter(map(len, clumps), int)})
    table["log10p"], table["chrom"] = neg_log10[leads], X.variants["chromosome"].to_numpy()[leads]
    for name, end in (("start", min), ("end", max)):
        table[name] = np.array([end(positions[each]) for each in clumps], int)
    members = [kept[each] for each in clumps]
    analysis.loci = Loci("clumps", _numbered(table, members, ids), members)
    analysis.notes["Loci"] = (
        f"{len(clumps):,} clump(s) of the kept variants, and not credible sets: one with p up "
        f"to {limits.p1:g}, and those with p up to {limits.p2:g} and r2 from {limits.r2:g} within "
        f"{limits.kb:g} kb; --clump-p1 and its like choose"
    )


def _numbered(table: pd.DataFrame, members: list[NDArray], ids: NDArray) -> pd.DataFrame:
    table.insert(0, "locus", np.arange(1, len(table) + 1))
    table["members"] = np.array([",".join(ids[each]) for each in members], object)
    return table.rename(columns=str.upper).reset_index(drop=True)
