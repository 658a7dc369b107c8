"""The files that the flags name, and the genotypes among them."""

import os
from argparse import Namespace
from itertools import chain
from pathlib import Path

from ..._data.chromosomes import ALL_NUMBERS, HUMAN, guess_autosomes, standard_names
from ..._files.decisions import FILE, FLAG, GUESS, decide
from ..._files.genotypes.bgen import open_bgen
from ..._files.genotypes.hapmap import open_hapmap
from ..._files.genotypes.lazy import Opened, PlinkMatrix, as_paths
from ..._files.genotypes.plink import locate, open_plink
from ..._files.genotypes.vcf import open_vcf
from ..._files.matrices.h5ad import is_h5ad
from ..._files.tables.parquet import is_parquet
from ..._files.tables.reader import Dialect


def plink_sets(flags: Namespace) -> list[list[Path]]:
    kinds = ("bfile", "bed"), ("pfile", "pgen"), ("ld_ref", None)
    return [locate(x, kind) for flag, kind in kinds for x in vars(flags).get(flag) or ()]


def _genotype_files(flags: Namespace) -> list[Path]:
    others = [Path(x) for flag in ("vcf", "bgen", "hapmap") for x in vars(flags).get(flag) or ()]
    return [*chain(*plink_sets(flags)), *others]


def input_files(flags: Namespace) -> list[Path]:
    """Return all, with the main one first."""
    given = [vars(flags).get("file"), vars(flags).get("weights"), *_genotype_files(flags)]
    given += [x for v in vars(flags).values() for x in (v if isinstance(v, list) else [v])]
    return list(dict.fromkeys(x for x in given if isinstance(x, Path)))


def libraries(flags: Namespace) -> list[str]:
    """Return those of the extras that reading needs, so that one message can name them all."""
    given, table = vars(flags), flags.command == "table" and flags.file
    needed = {"cyvcf2": given.get("vcf"), "distributed": given.get("scheduler")}
    needed["pgenlib"] = any(paths[0].suffix == ".pgen" for paths in plink_sets(flags))
    needed |= {"pyarrow": table and is_parquet(table), "anndata": table and is_h5ad(table)}
    return [name for name, is_needed in needed.items() if is_needed]


def open_source(flags: Namespace) -> tuple[Opened, dict[str, str]]:
    """Also return a note on what is counted."""
    for flag, owner in (("dosage", "vcf"), ("sample", "bgen"), ("ref_first", "bgen")):
        if getattr(flags, flag) and not getattr(flags, owner):
            raise ValueError(f"--{flag.replace('_', '-')} goes with --{owner} only. Leave it out.")
    dialect, path = Dialect(flags.encoding), _genotype_files(flags)[0]
    source, flag = FILE, ""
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
        opened = open_plink(plink_sets(flags), dialect)
        counted = "the allele A1" if flags.bfile else "the ALT alleles"
    X = opened[0]
    counted += f", from 0 to {X._ploidy}" * (X._ploidy > 2)
    decide(path, f"it counts {counted}", source, flag or None)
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
