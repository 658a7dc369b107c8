"""The filters of `adsmr gwas`, in PLINK 2's order."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.chromosomes import is_autosome, named
from ..._files.genotypes.lazy import PlinkMatrix, is_founder
from ..._files.samples.sheet import read_sheet
from ..._files.tables.reader import read_words
from ..._utils.warnings import warn
from ..analyses.quality import VariantQuality, sample_missingness
from ..exclusions import Exclusions, Samples
from .scheduler import runner_of
from .sheets import dialect_of

_SLACK = 1e-12  # a value that equals its limit passes


def _lists(flags: Namespace, flag: str, keep: bool) -> list[Path]:
    """An empty list of exclusions is what a clean quality check leaves."""
    paths = getattr(flags, flag) or []
    return [p for p in paths if keep or p.stat().st_size >= 100 or p.read_bytes().strip()]


def _apply_lists(
    exclusions: Exclusions, lists: list[tuple[NDArray, str]], flag: str, keep: bool
) -> None:
    """Each list is a mask, with what to say if it names nothing."""
    if not lists:
        return
    listed = np.any([mask for mask, _ in lists], axis=0)
    for mask, if_none in lists:
        if keep and not listed.any():
            raise ValueError(if_none)
        if not mask.any():
            warn(if_none)
    exclusions.drop(~listed if keep else listed, f"not in --{flag}" if keep else f"in --{flag}")


def choose_variants(flags: Namespace, X: PlinkMatrix, names: pd.Series) -> Exclusions:
    exclusions = Exclusions(X.shape[1], "variants")
    exclusions.drop(X.variants["position"].to_numpy() < 0, "with a negative position, as in PLINK")
    chromosomes, ids = X._chromosomes(), X.variants["id"]
    if flags.autosome:
        exclusions.drop(~is_autosome(chromosomes), "not on an autosome")
    for flag, keep in (("chr", True), ("not-chr", False)):
        present, masks = ", ".join(pd.unique(chromosomes)[:30]), []
        for word in getattr(flags, flag.replace("-", "_")):
            if_none = f"--{flag} {word} names none of these: {present}."
            masks.append((named(chromosomes, [word], X._n_autosomes), if_none))
        _apply_lists(exclusions, masks, flag, keep)
    for flag, keep in (("extract", True), ("exclude", False)):
        masks = []
        for path in _lists(flags, flag, keep):  # of the file's IDs, or of those that we gave
            words = read_words(path, dialect_of(flags), {*ids.to_numpy(), *names.to_numpy()})
            if_none = f"{path} names none of the variants, such as {names[0]!r}."
            masks.append(((ids.isin(words) | names.isin(words)).to_numpy(), if_none))
        _apply_lists(exclusions, masks, flag, keep)
    return exclusions


def choose_samples(flags: Namespace, X: PlinkMatrix, variants: NDArray) -> Samples:
    samples, dialect = Samples(X.samples), dialect_of(flags)
    for flag, keep in (("keep", True), ("remove", False)):
        paths = _lists(flags, flag, keep)
        sheets = (read_sheet(x, dialect, None, X.samples, id_name=flags.id_name) for x in paths)
        _apply_lists(samples, [sheet.listed(X.samples) for sheet in sheets], flag, keep)
    if flags.mind is not None and not flags.check:
        rates = sample_missingness(X[:, variants], runner_of(flags))
        is_poor = rates > flags.mind + _SLACK
        samples.drop(is_poor, f"with over {flags.mind:g} of their calls missing")
    return samples


def check_quality(
    flags: Namespace, X: PlinkMatrix, exclusions: Exclusions, present: NDArray, analysed: NDArray
) -> NDArray:
    """Drop poor variants. Return those that pass: of all if kinship is used, else of the chosen."""
    every = flags.pcs or flags.mixed or flags.loci
    passed = X.variants["position"].to_numpy() >= 0 if every else exclusions.kept.copy()
    if flags.geno is None and not (flags.hwe or flags.mac or flags.maf):
        return passed
    if flags.hwe and X._ploidy > 2:
        raise ValueError("--hwe is for diploids, and these calls are polyploid. Leave it out.")
    counted = present if flags.nonfounders else present & is_founder(X.samples)
    if (flags.hwe or flags.mac) and 2 * counted.sum() < present.sum():
        message = (
            f"As in PLINK, --hwe and --mac count founders only, and {counted.sum():,} of the "
            f"{present.sum():,} samples have no parent named. Give --nonfounders to count all."
        )
        if not counted.any():
            raise ValueError(message)
        warn(message)
    judged = np.flatnonzero(passed)
    quality = VariantQuality(X[:, judged], present, counted, analysed, runner_of(flags))

    def drop(poor: NDArray, reason: str) -> None:
        passed[judged[poor]] = False
        exclusions.drop(~passed, reason)

    if flags.geno is not None:
        drop(quality.missingness() > flags.geno + _SLACK, f"with over {flags.geno:g} missing")
    if flags.hwe:
        drop(quality.out_of_equilibrium(flags.hwe), f"with Hardy-Weinberg p below {flags.hwe:g}")
    if flags.maf:
        rare = quality.minor_frequencies() < flags.maf * (1 - _SLACK)
        drop(rare, f"with MAF below {flags.maf:g}")
    if flags.mac:
        drop(quality.minor_counts() < flags.mac - _SLACK, f"with MAC below {flags.mac:g}")
    return passed
