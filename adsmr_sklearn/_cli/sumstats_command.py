"""`adsmr sumstats`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from .._engine.reference import reference_null
from .._files.matching import match_variants
from .._files.plink import locate, open_files
from .._files.sumstats import SummaryFile
from .._files.table import Dialect
from .._screening.decide import warn_of_inflation
from .._screening.null import independent_null
from .._screening.screen import screen_logarithms
from .._warnings import warn
from .analysis import Analysis
from .fitting import policy_of, warn_of_shared_ids
from .sieve import Sieve


def inputs(flags: Namespace) -> list[Path]:
    return [flags.file, *(locate(flags.ld_ref) if flags.ld_ref else [])]


def run(flags: Namespace) -> Analysis:
    file = SummaryFile(flags.file, Dialect(flags.encoding, flags.decimal), flags.p_name, flags.test)
    values, source = file.neg_log10_pvalues()
    features, sieve = file.features(), Sieve(len(values), "variants")
    sieve.drop(np.isnan(values), "with no p-value")
    notes = {"P-values from": source}
    if n_other := len(file.table) - len(values):
        notes["Skipped"] = f"{n_other:,} rows that test covariates or other models"
    del file
    if flags.ld_ref:
        panel = open_files(locate(flags.ld_ref), Dialect(flags.encoding))
        columns = match_variants(features, panel.variants)
        sieve.drop(columns < 0, "not in the --ld-ref genotypes")
        notes["Null"] = f"drawn from the linkage of {len(panel):,} reference samples"
        if sieve.kept.mean() < 0.5:
            warn(f"Only {sieve.kept.mean():.0%} of the variants are in --ld-ref and can be kept.")
        settings = flags.permutations, flags.seed, flags.threads, int(not flags.silent)
        varies, null = reference_null(panel[:, columns[sieve.kept]], *settings)
        sieve.drop_among_kept(~varies, "monomorphic in the --ld-ref genotypes")
    else:
        null = independent_null(int(sieve.kept.sum()), flags.permutations, flags.seed)
        notes["Null"] = "assumes independence"
        warn(
            "Without --ld-ref, the null assumes that the tests are independent. Under linkage "
            "it finds signal too readily and selects more variants."
        )
    values[~sieve.kept] = np.nan
    result = screen_logarithms(values, policy_of(flags), null)
    warn_of_inflation(result, "Check that the file lists all tests, and how they were adjusted.")
    analysis = Analysis(result, features, sieve, notes=notes)
    warn_of_shared_ids(analysis, features["ID"])
    return analysis
