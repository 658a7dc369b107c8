"""`adsmr score`."""

from argparse import Namespace
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.chromosomes import HAPLOID, standard_names
from ..._data.matching import (
    ABSENT,
    BY_POSITION,
    MIN_MATCHED,
    UNDECIDED,
    Matches,
    match_variants,
    settle_strands,
    variances_of,
)
from ..._data.variables import BINARY, QUANTITY
from ..._data.variants import Variants
from ..._engine.counts import allele_frequencies
from ..._engine.scoring import matched_sum, sum_by_dosage
from ..._files.genotypes.lazy import PlinkMatrix
from ..._files.samples.sheet import Sheet, own_sheet
from ..._files.samples.traits import Trait
from ..._files.scores.weights import Weights, read_weights
from ..._utils.warnings import warn
from ..analyses.accuracy import auc, by_decile, r_squared
from ..exclusions import Exclusions
from ..inputs.filters import choose_samples
from ..inputs.scheduler import connected
from ..inputs.sheets import dialect_of, genotyped_trait, read_sheets
from ..inputs.sources import open_source, source_files, source_libraries
from ..outputs.scores import Scores, is_judged
from .fitting import runner_of

_MIN_JUDGED = 10


def libraries(flags: Namespace) -> list[str]:
    return [*source_libraries(flags), *["distributed"] * bool(flags.scheduler)]


def inputs(flags: Namespace) -> list[Path]:
    lists = [*(flags.keep or ()), *(flags.remove or ()), *filter(None, [flags.pheno])]
    return [flags.weights, *source_files(flags), *lists]


def run(flags: Namespace) -> Scores | dict[str, str]:
    weights = read_weights(flags.weights, dialect_of(flags))
    with connected(flags.scheduler) if flags.scheduler else nullcontext():
        (X, fam), notes = open_source(flags)
        samples = Exclusions(len(X), "samples")
        choose_samples(flags, X, samples, np.ones(X.shape[1], bool), dialect_of(flags))
        X, trait = X[samples.kept], None
        if is_judged(flags):
            trait = _read_trait(flags, X.samples, own_sheet(fam, X.samples), weights)
        theirs = X._variants()
        found, matched = _match(flags, weights, X, theirs)
        haploid = _haploid(flags, weights, X, found, notes)
        scored = f"{len(X):,} scored{samples.aside()}"
        notes = {"Samples": scored, "Weights": weights.description} | notes
        notes |= _how(flags, weights, found, matched)
        if flags.check:
            return notes
        values = _apply(flags, weights, X, found, haploid)

    table = pd.DataFrame(values, columns=weights.names)
    table = X.samples[["fid", "iid"]].rename(columns=str.upper).join(table)
    scores = Scores(table, found.counts(), matched, notes)
    if trait is not None:
        _judge(scores, values[~trait.missing, 0], trait)
    return scores


def _match(
    flags: Namespace, weights: Weights, X: PlinkMatrix, theirs: Variants
) -> tuple[Matches, float]:
    """Also return the share of the score's variance that was matched."""
    keys = BY_POSITION if flags.match_by == "position" else ["id"]
    count = partial(allele_frequencies, X, runner_of(flags))
    found = settle_strands(
        match_variants(weights.variants, theirs, keys), weights.frequencies, count
    )
    sizes = weights.values
    if weights.by_dosage is not None:
        sizes = np.fmax(np.abs(sizes), np.ptp(weights.by_dosage, axis=1) / 2)
    variances = variances_of(sizes, weights.frequencies)
    matched = float(1 - variances[~found.usable].sum())
    least = MIN_MATCHED if flags.min_matched is None else flags.min_matched
    if matched < least - 1e-9 or not found.usable.any():
        override = f" To score them anyway, give --min-matched {np.floor(100 * matched) / 100:g}."
        raise ValueError(
            f"Only {max(matched, 0):.1%} of the score's variance is matched ({found.describe()}). "
            + _likely_cause(flags, weights, theirs, found, variances)
            + override * bool(found.usable.any())
        )
    if not found.usable.all() and matched < 0.95:
        warn(
            f"Only {matched:.1%} of the score's variance is matched, so it will predict less well."
        )
    if n_tied := np.count_nonzero(found.tied & found.usable):
        warn(f"{n_tied:,} variant(s) are in the genotypes twice, and only one copy was used.")
    if n_shared := np.count_nonzero(np.bincount(found.columns[found.usable]) > 1):
        warn(f"{n_shared:,} variant(s) have several rows in {flags.weights}, which were added up.")
    return found, matched


def _likely_cause(
    flags: Namespace, weights: Weights, theirs: Variants, found: Matches, variances: NDArray
) -> str:
    ours, lost = weights.variants, variances[~found.usable].sum()
    build = f" The weights are of {weights.build}." if weights.build not in (None, "NR") else ""
    if variances[found.kinds == UNDECIDED].sum() > lost / 2:
        return "Some variants are on the other strand. Put the genotypes on that of the weights."
    if flags.match_by == "position":
        by_id = variances[match_variants(ours, theirs, ["id"]).usable].sum()
        if by_id > 1 - lost / 2:
            return (
                f"By their IDs {by_id:.1%} match, so the positions are probably of another genome "
                f"build.{build} Give --match-by id, or lift one file over."
            )
    if variances[(found.kinds > UNDECIDED) & (found.kinds != ABSENT)].sum() > lost / 2:
        return "The alleles differ. Check the genome build, and that none are coded as 1 and 2."
    placed = ours.placed() & (flags.match_by == "position")
    if variances[~placed & ~found.usable].sum() > lost / 2:
        return f"They are matched by ID, such as {ours.ids[0]!r} here and {theirs.ids[0]!r} there."
    names = standard_names(np.append(ours.chromosomes, theirs.chromosomes))
    lacking = placed & ~np.isin(names[: len(placed)], pd.unique(names[len(placed) :]))
    if variances[lacking].sum() > lost / 2:
        listed = ", ".join(pd.unique(ours.chromosomes[lacking])[:30])
        return f"The genotypes lack the chromosomes {listed}. Give all their files."
    return (
        f"The genotypes may be of another genome build, or of an array that needs imputing.{build}"
    )


def _haploid(
    flags: Namespace, weights: Weights, X: PlinkMatrix, found: Matches, notes: dict[str, str]
) -> NDArray:
    """Mark the variants at which a call counts as 0 or 1, where our readers give 0 or 2."""
    ours = weights.variants.chromosomes
    on = np.isin(X._chromosomes(), HAPLOID)[found.columns] & found.usable
    if weights.is_ours and not weights.is_old:  # these have letters wherever they are doubled
        codes, names = pd.factorize(ours)
        lettered = np.isin(standard_names(names), HAPLOID) & [not x.isdecimal() for x in names]
        on = np.where(np.isin(names, ["."])[codes], on, lettered[codes])
    count = flags.haploid_count or (2 if weights.is_old else 1)
    if on.any():
        notes["Y and MT"] = f"a call counts as 0 or {count}; --haploid-count chooses"
    return on & (count == 1)


def _apply(
    flags: Namespace, weights: Weights, X: PlinkMatrix, found: Matches, haploid: NDArray
) -> NDArray:
    places, values = np.where(found.usable, found.columns, -1), weights.values / (1 + haploid)
    total = np.zeros((len(X), 1))
    if weights.by_dosage is not None:
        if X._ploidy > 2:
            raise ValueError("Dominant and recessive weights are for diploids. Use additive ones.")
        own = ~np.isnan(weights.by_dosage[:, 0])
        tables, values = weights.by_dosage[own], values * ~own
        tables[haploid[own], 2] = tables[haploid[own], 1]  # there, our 2 is one copy
        total[:, 0] = sum_by_dosage(
            X, places[own], found.swapped[own], tables, weights.frequencies[own]
        )
    means = X._ploidy * weights.frequencies
    return total + matched_sum(X, places, found.swapped, values, means, runner_of(flags))


def _how(flags: Namespace, weights: Weights, found: Matches, matched: float) -> dict[str, str]:
    by_position = flags.match_by == "position" and weights.variants.placed().any()
    notes = {
        "Matched": f"{matched:.1%} of the score's variance, by "
        + ("position and alleles (--match-by chooses)" if by_position else "ID and alleles"),
        "Variants": found.describe(),
        "Missing calls": "count as the cohort's mean, where the weights give no frequency"
        if np.isnan(weights.frequencies).any()
        else "count as the training mean, as do variants that are not matched",
    }
    if count := np.count_nonzero(found.ambiguous & (found.kinds <= UNDECIDED)):
        notes["A/T and C/G"] = f"{count:,} " + (
            "judged by their frequency, since other variants are on the other strand"
            if found.flipped.any()
            else "taken as they are, since no other variant is on the other strand"
        )
    return notes


def _read_trait(flags: Namespace, people: pd.DataFrame, fam: Sheet, weights: Weights) -> Trait:
    sheet = read_sheets(flags, people, fam)[0]
    trait = genotyped_trait(flags, sheet, people, Exclusions(len(people), "samples"))[0]
    if trait.kind not in (QUANTITY, BINARY) or len(weights.names) > 1:
        raise ValueError(
            "--pheno judges one score against one quantity or two classes. Name such a trait with "
            "--pheno-name, or leave both flags out."
        )
    y = trait.values[~trait.missing]
    if len(y) < _MIN_JUDGED or (trait.kind == BINARY and min(y.sum(), (1 - y).sum()) < 2):
        raise ValueError(
            f"Judging a score takes {_MIN_JUDGED} samples with a trait, and 2 in each class; "
            f"{trait.name} has {len(y)}. Leave out --pheno."
        )
    return trait


def _judge(scores: Scores, values: NDArray, trait: Trait) -> None:
    y = trait.values[~trait.missing]
    scores.notes["Trait"] = f"{trait.describe(y)}; known in {len(y):,} samples"
    if not np.ptp(values) > 1e-12 * np.abs(values).max():
        warn("The score is the same in all samples that have a trait, so it cannot be judged.")
        return
    found = scores.accuracy = (auc if trait.kind == BINARY else r_squared)(values, y)
    scores.deciles, scores.trait = by_decile(values, y), trait.name
    scores.notes["Accuracy"] = (
        f"{found.metric} {found.value:.3f} (95% interval {found.low:.3f} to {found.high:.3f})"
    )
    if found.reversed and (found.high < 0.5 if found.metric == "AUC" else found.low > 0):
        warn(
            "A higher score goes with a lower trait. Check how the trait and the alleles are coded."
        )
