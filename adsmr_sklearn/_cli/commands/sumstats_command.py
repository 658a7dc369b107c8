"""`adsmr sumstats`."""

from argparse import Namespace

import numpy as np
from numpy.typing import NDArray

from ..._alleles.matching import match_variants
from ..._data.variants import Variants
from ..._files.genotypes.plink import open_plink
from ..._files.sumstats.programs import ROLES
from ..._files.sumstats.results import Summary, read_summary
from ..._files.tables.reader import Dialect
from ..._screening.decide import inflation_of, warn_of_inflation
from ..._screening.null import independent_null
from ..._screening.screen import screen_logarithms
from ..._selectors.reference import reference_null
from ..._utils.warnings import warn
from ..exclusions import Exclusions
from ..inputs.ids import name_variants
from ..inputs.scheduler import runner_of
from ..inputs.sheets import dialect_of
from ..inputs.sources import plink_sets
from ..outputs.analysis import Analysis
from ..outputs.summary import counted
from .fitting import policy_of
from .listing import warn_of_shared_ids
from .loci import add_clumps, thresholds_of


def run(flags: Namespace) -> Analysis | dict[str, str]:
    limits = thresholds_of(flags)
    chosen = {role: name for role in ROLES if (name := getattr(flags, f"{role}_name"))}
    file = read_summary(flags.file, dialect_of(flags, main=True), chosen, flags.test)
    values, upper, _ = file.strengths
    exclusions, notes = Exclusions(len(values), file.noun), _how_it_was_read(file)
    exclusions.drop(np.isnan(values), "with no p-value")
    if flags.ld_ref:
        panel = open_plink(plink_sets(flags), Dialect(flags.encoding))[0]
        # Whatever its alleles, a variant of the same site has the linkage.
        found = match_variants(Variants.of(file.features), panel._variants(), ["id", "position"])
        _drop_unmatched(found.columns, exclusions)
    if flags.check:
        return counted(exclusions) | notes
    if flags.ld_ref:
        settings = values[exclusions.kept], flags.permutations, flags.seed, runner_of(flags)
        varies, null = reference_null(panel[:, found.columns[exclusions.kept]], *settings)
        exclusions.drop_among_kept(~varies, "monomorphic in the --ld-ref genotypes")
        notes["Null"] = f"drawn from the linkage of {len(panel):,} reference samples"
    else:
        null = independent_null(int(exclusions.kept.sum()), flags.permutations, flags.seed)
        notes["Null"] = "assumes independence"
        warn(
            "Without --ld-ref, the null assumes that the tests are independent. Under linkage or "
            "other correlation, it finds signal too readily and selects more."
        )
    values[~exclusions.kept] = np.nan
    result = screen_logarithms(values, None if flags.exact else upper, policy_of(flags), null)
    if inflated := inflation_of(result):
        warn_of_inflation(result, inflated, "Check that the file lists all tests, and their model.")
    if {"CHROM", "POS"} <= set(file.features):
        notes |= name_variants(file.features, *file.reference)
    analysis = Analysis(result, file.features.drop(columns="A2", errors="ignore"), exclusions)
    analysis.notes = notes
    analysis.extra = {"program": file.program, "columns": file.columns}
    if flags.loci:
        add_clumps(analysis, limits, panel, found.columns)
    warn_of_shared_ids(analysis, file.features["ID"])
    return analysis


def _how_it_was_read(file: Summary) -> dict[str, str]:
    columns = ", ".join(f"{role} = {file.columns[role]}" for role in ROLES if role in file.columns)
    notes = {
        "Program": file.program,
        "Columns": f"{columns}; --p-name and its like choose others",
        "P-values from": file.strengths.source,
    }
    if file.conditional:
        notes["Conditional on"] = "the variants that the file's own program adjusted for"
    if file.test:
        notes["Rows"] = f"those that test {file.test}; --test chooses others"
    if file.n_other_rows:
        notes["Skipped"] = f"{file.n_other_rows:,} rows that test covariates or other models"
    return notes


def _drop_unmatched(columns: NDArray, exclusions: Exclusions) -> None:
    matched = np.mean(columns[exclusions.kept] >= 0)
    exclusions.drop(columns < 0, "not in the --ld-ref genotypes")
    if matched < 0.5:
        warn(f"Only {matched:.0%} of the variants are in --ld-ref and can be kept.")
