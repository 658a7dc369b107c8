"""The filters of `adsmr gwas`, in PLINK 2's order."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.chromosomes import is_autosome, named
from ..._files.genotypes.lazy import PlinkMatrix, is_founder, sexes
from ..._files.samples.sheet import read_sheet
from ..._files.tables.reader import Dialect, read_words
from ..._utils.warnings import warn
from ..analyses.quality import People, VariantQuality, sample_missingness
from ..exclusions import Exclusions
from .scheduler import runner_of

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


def choose_variants(
    flags: Namespace, X: PlinkMatrix, names: pd.Series, exclusions: Exclusions, dialect: Dialect
) -> None:
    exclusions.drop(X.variants["position"].to_numpy() < 0, "with a negative position, as in PLINK")
    chromosomes, ids = X._chromosomes(), X.variants["id"]
    if flags.autosome:
        exclusions.drop(~is_autosome(chromosomes), "not on an autosome")
    for flag, keep in (("chr", True), ("not-chr", False)):
        present = ", ".join(pd.unique(chromosomes)[:30])
        masks = [
            (
                named(chromosomes, [word], X._n_autosomes),
                f"--{flag} {word} names none of these: {present}.",
            )
            for word in getattr(flags, flag.replace("-", "_"))
        ]
        _apply_lists(exclusions, masks, flag, keep)
    for flag, keep in (("extract", True), ("exclude", False)):
        masks = []
        for path in _lists(flags, flag, keep):  # of the file's IDs, or of those that we gave
            words = read_words(path, dialect, {*ids.to_numpy(), *names.to_numpy()})
            if_none = f"{path} names none of the variants, such as {names[0]!r}."
            masks.append(((ids.isin(words) | names.isin(words)).to_numpy(), if_none))
        _apply_lists(exclusions, masks, flag, keep)


def choose_samples(
    flags: Namespace, X: PlinkMatrix, exclusions: Exclusions, variants: NDArray, dialect: Dialect
) -> None:
    for flag, keep in (("keep", True), ("remove", False)):
        sheets = (
            read_sheet(path, dialect, None, X.samples, id_name=flags.id_name)
            for path in _lists(flags, flag, keep)
        )
        _apply_lists(exclusions, [sheet.listed(X.samples) for sheet in sheets], flag, keep)
    if flags.mind is not None and not flags.check:
        chromosomes = X._chromosomes()[variants]
        rates = sample_missingness(
            X[:, variants], chromosomes, sexes(X.samples)[0], runner_of(flags)
        )
        exclusions.drop(
            rates > flags.mind + _SLACK, f"with over {flags.mind:g} of their calls missing"
        )


def check_quality(
    flags: Namespace,
    X: PlinkMatrix,
    exclusions: Exclusions,
    present: NDArray,
    analysed: NDArray,
    every: bool,
) -> NDArray:
    """Drop poor variants. Return those that pass, among `every` one or else among the chosen."""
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
    people = People(present, counted, analysed, *sexes(X.samples))
    chromosomes = X._chromosomes()[judged]
    quality = VariantQuality(X[:, judged], chromosomes, people, runner_of(flags))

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
