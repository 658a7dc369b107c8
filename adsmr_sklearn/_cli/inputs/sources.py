"""The flags that name genotype files."""

import os
from argparse import Namespace
from pathlib import Path

from ..._data.chromosomes import ALL_NUMBERS, HUMAN, guess_autosomes, standard_names
from ..._files.decisions import FILE, FLAG, GUESS, decide
from ..._files.genotypes.bgen import open_bgen
from ..._files.genotypes.hapmap import open_hapmap
from ..._files.genotypes.lazy import Opened, PlinkMatrix, as_paths, joined
from ..._files.genotypes.plink import locate, open_with_samples
from ..._files.genotypes.vcf import open_vcf
from ..._files.tables.reader import Dialect

_LIBRARIES = {
    "bfile": ["bed_reader"],
    "pfile": ["pgenlib"],
    "vcf": ["cyvcf2"],
    "bgen": [],
    "hapmap": [],
}


def source_libraries(flags: Namespace) -> list[str]:
    for flag, owner in (("dosage", "vcf"), ("sample", "bgen"), ("ref_first", "bgen")):
        if getattr(flags, flag) and not getattr(flags, owner):
            raise ValueError(f"--{flag.replace('_', '-')} goes with --{owner} only. Leave it out.")
    return next(libraries for flag, libraries in _LIBRARIES.items() if getattr(flags, flag))


def _plink_sets(flags: Namespace) -> list[list[Path]]:
    return [locate(x, "bed" if flags.bfile else "pgen") for x in flags.bfile or flags.pfile or ()]


def source_files(flags: Namespace) -> list[Path]:
    others = [*(flags.vcf or flags.bgen or flags.hapmap or ()), *filter(None, [flags.sample])]
    return [path for paths in _plink_sets(flags) for path in paths] + [*map(Path, others)]


def open_source(flags: Namespace) -> tuple[Opened, dict[str, str]]:
    """Also return a note on what is counted."""
    dialect, path = Dialect(flags.encoding), source_files(flags)[0]
    source, flag = FILE, None
    if flags.vcf:
        n_at_once = flags.threads or os.cpu_count() or 1
        opened = open_vcf(as_paths(flags.vcf), flags.dosage, n_at_once, flags.chr_set)
        counted = f"the ALT alleles, from {flags.dosage or 'GT'}"
        source, flag = FLAG if flags.dosage else FILE, "--dosage"
    elif flags.bgen:
        opened = open_bgen(as_paths(flags.bgen), flags.sample, flags.ref_first, dialect)
        counted = f"the {'second' if flags.ref_first else 'first'} allele of each variant, as A1"
        source, flag = FLAG if flags.ref_first else GUESS, "--ref-first"
    elif flags.hapmap:
        opened, counted = open_hapmap(as_paths(flags.hapmap), dialect), "all alleles but the first"
    else:
        opened = joined(open_with_samples(paths, dialect) for paths in _plink_sets(flags))
        counted = "the allele A1" if flags.bfile else "the ALT alleles"
    X = opened[0]
    counted += f", from 0 to {X._ploidy}" * (X._ploidy > 2)
    decide(path, f"it counts {counted}", source, flag)
    _settle_chromosomes(X, path, flags.chr_set)
    return opened, {"Counted": counted}


def _settle_chromosomes(X: PlinkMatrix, path: Path, given: int | None) -> None:
    """Fix the number of autosomes, so that every part of X has the same."""
    names = X.variants["chromosome"].unique()
    source = FLAG if given else FILE if X._n_autosomes else GUESS
    X._n_autosomes = count = given or X._n_autosomes or guess_autosomes(names)
    numbers = [int(name) for name in standard_names(names, ALL_NUMBERS) if name.isdecimal()]
    if source != GUESS and max(numbers, default=0) > count + 4:
        raise ValueError(
            f"{path} has a chromosome {max(numbers)}, which {count} autosomes and X, Y, XY and MT "
            "do not reach. Give their number with --chr-set."
        )
    if source != GUESS or max(numbers, default=0) > HUMAN:
        choice = f"{count} autosomes, so that {count + 1} is X"
        if count == ALL_NUMBERS:
            choice = "all numbers are autosomes"
        decide(path, choice, source, "--chr-set")
