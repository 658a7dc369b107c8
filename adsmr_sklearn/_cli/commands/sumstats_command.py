"""`adsmr sumstats`."""

from argparse import Namespace

import numpy as np

from ..._alleles.matching import match_variants
from ..._data.variants import Variants
from ..._files.genotypes.plink import open_plink
from ..._files.sumstats.programs import ROLES
from ..._files.sumstats.results import read_summary, ref_and_alt
from ..._files.sumstats.rivals import is_conditional
from ..._files.sumstats.roles import RoleReader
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
    dialect = dialect_of(flags, main=True)
    summary = read_summary(flags.file, dialect, chosen, flags.test, keep_dots=True)
    features, (values, upper, source), file = summary
    exclusions, notes = Exclusions(len(values), file.program.noun), _how_it_was_read(file, source)
    exclusions.drop(np.isnan(values), "with no p-value")
    if flags.ld_ref:
        panel = open_plink(plink_sets(flags), Dialect(flags.encoding))[0]
        # Whatever its alleles, a variant of the same site has the linkage.
        found = match_variants(Variants.of(features), panel._variants(), ["id", "position"])
        matched = np.mean(found.columns[exclusions.kept] >= 0)
        exclusions.drop(found.columns < 0, "not in the --ld-ref genotypes")
        if matched < 0.5:
            warn(f"Only {matched:.0%} of the variants are in --ld-ref and can be kept.")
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
        warn_of_inflation(inflated, "Check that the file lists all tests, and their model.")
    if {"CHROM", "POS"} <= set(features):
        notes |= name_variants(features, *ref_and_alt(file, features))
    analysis = Analysis(result, features.drop(columns="A2", errors="ignore"), exclusions)
    analysis.notes = notes
    analysis.extra = {"program": file.program.name, "columns": file.used}
    if flags.loci:
        add_clumps(analysis, limits, panel, found.columns)
    warn_of_shared_ids(analysis, features["ID"])
    return analysis


def _how_it_was_read(file: RoleReader, source: str) -> dict[str, str]:
    columns = ", ".join(f"{role} = {file.used[role]}" for role in ROLES if role in file.used)
    notes = {
        "Program": file.program.name,
        "Columns": f"{columns}; --p-name and its like choose others",
        "P-values from": source,
    }
    if is_conditional(file, source):
        notes["Conditional on"] = "the variants that the file's own program adjusted for"
    if file.test:
        notes["Rows"] = f"those that test {file.test}; --test chooses others"
    if n_others := len(file.table) - len(file.rows):
        notes["Skipped"] = f"{n_others:,} rows that test covariates or other models"
    return notes
