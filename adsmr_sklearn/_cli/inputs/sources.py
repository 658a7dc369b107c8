"""The flags that name genotype files."""

import os
from argparse import Namespace
from pathlib import Path

from ..._files.genotypes.bgen import open_bgen
from ..._files.genotypes.lazy import Opened, as_paths, joined
from ..._files.genotypes.plink import locate, open_with_samples
from ..._files.genotypes.vcf import open_vcf
from ..._files.tables.reader import Dialect

_LIBRARIES = {"bfile": ["bed_reader"], "pfile": ["pgenlib"], "vcf": ["cyvcf2"], "bgen": []}


def source_libraries(flags: Namespace) -> list[str]:
    for flag, owner in (("dosage", "vcf"), ("sample", "bgen"), ("ref_first", "bgen")):
        if getattr(flags, flag) and not getattr(flags, owner):
            raise ValueError(f"--{flag.replace('_', '-')} goes with --{owner} only. Leave it out.")
    return next(libraries for flag, libraries in _LIBRARIES.items() if getattr(flags, flag))


def _plink_sets(flags: Namespace) -> list[list[Path]]:
    return [locate(x, "bed" if flags.bfile else "pgen") for x in flags.bfile or flags.pfile or ()]


def source_files(flags: Namespace) -> list[Path]:
    others = [*(flags.vcf or flags.bgen or ()), *filter(None, [flags.sample])]
    return [path for paths in _plink_sets(flags) for path in paths] + [*map(Path, others)]


def open_source(flags: Namespace) -> tuple[Opened, dict[str, str]]:
    """Also return notes on how the genotypes were read."""
    dialect = Dialect(flags.encoding)
    if flags.vcf:
        opened = open_vcf(as_paths(flags.vcf), flags.dosage, flags.threads or os.cpu_count() or 1)
        return opened, {"Counted": f"the ALT alleles, from {flags.dosage or 'GT'}"}
    if flags.bgen:
        counted = "second" if flags.ref_first else "first"
        note = f"the {counted} allele of each variant, which is A1; --ref-first counts the second"
        opened = open_bgen(as_paths(flags.bgen), flags.sample, flags.ref_first, dialect)
        return opened, {"Counted": note.partition(";")[0] if flags.ref_first else note}
    return joined(open_with_samples(paths, dialect) for paths in _plink_sets(flags)), {}
