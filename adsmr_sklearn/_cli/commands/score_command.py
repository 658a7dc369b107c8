"""`adsmr score`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.alleles import LACKING, UNSCORED
from ..._data.chromosomes import HAPLOID, standard_names
from ..._data.matching import Matches
from ..._data.variables import BINARY, QUANTITY
from ..._engine.cohort import match_cohort
from ..._engine.runner import Runner
from ..._engine.scoring import matched_sum, sum_by_dosage
from ..._files.genotypes.lazy import PlinkMatrix
from ..._files.samples.sheet import Sheet, own_sheet
from ..._files.samples.traits import Trait
from ..._files.scores.weights import Weights, read_weights
from ..._utils.warnings import warn
from ..analyses.accuracy import auc, by_decile, r_squared
from ..analyses.matches import describe_matches, judge_matches, keys_of, table_of_matches
from ..exclusions import Exclusions
from ..inputs.filters import choose_samples
from ..inputs.scheduler import connected, runner_of
from ..inputs.sheets import dialect_of, genotyped_trait, read_sheets
from ..inputs.sources import open_source, source_files, source_libraries
from ..outputs.scores import Scores, is_judged, score_table

_MIN_JUDGED = 10


def libraries(flags: Namespace) -> list[str]:
    return [*source_libraries(flags), *["distributed"] * bool(flags.scheduler)]


def inputs(flags: Namespace) -> list[Path]:
    lists = [*(flags.keep or ()), *(flags.remove or ()), *filter(None, [flags.pheno])]
    return [flags.weights, *source_files(flags), *lists]


def run(flags: Namespace) -> Scores | dict[str, str]:
    given = {"ID": flags.variant_name, "A1": flags.a1_name, "A2": flags.a2_name}
    named = {role: name for role, name in given.items() if name}
    weights = read_weights(flags.weights, dialect_of(flags), named, flags.weight_name)
    with connected(flags.scheduler) if flags.scheduler else nullcontext():
        (X, fam), notes = open_source(flags)
        samples = Exclusions(len(X), "samples")
        choose_samples(flags, X, samples, np.ones(X.shape[1], bool), dialect_of(flags))
        X, trait, runner = X[samples.kept], None, runner_of(flags)
        if is_judged(flags):
            trait = _read_trait(flags, X.samples, own_sheet(fam, X.samples), weights)
        calls, places, found = match_cohort(
            weights.variants, weights.frequencies, X, runner, keys_of(flags), strand=flags.strand
        )
        found.kinds[weights.unscored], places[weights.unscored] = UNSCORED, -1
        matched = judge_matches(flags, weights, X, found)
        haploid = _haploid(flags, weights, X, found, notes)
        scored = f"{len(X):,} scored{samples.aside()}"
        notes = {"Samples": scored, "Weights": weights.description} | notes
        notes |= describe_matches(flags, weights, found, matched)
        if flags.check:
            return notes
        values = np.hstack([*_apply(weights, calls, places, found, haploid, runner)])

    table = score_table(X.samples, values, weights.score_names())
    matches = table_of_matches(flags, weights, X._variants(), found)
    scores = Scores(table, matches, found.counts(), matched, notes)
    if trait is not None:
        _judge(scores, values[~trait.missing, 0], trait)
    return scores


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
    weights: Weights, X: Any, places: NDArray, found: Matches, haploid: NDArray, runner: Runner
) -> Iterator[NDArray]:
    """Yield the scores (n, k) of each accession."""
    values, tables, swapped = weights.values / (1 + haploid), weights.by_dosage, found.swapped
    frequencies = np.where(found.kinds == LACKING, 0, weights.frequencies)
    additive = np.ones(len(places), bool)
    if tables is not None:
        if X._ploidy > 2:
            raise ValueError("Dominant and recessive weights are for diploids. Use additive ones.")
        additive, tables = np.isnan(tables[0, :, 0]), tables.copy()
        tables[:, haploid, 2] = tables[:, haploid, 1]  # there, our 2 is one copy
    for rows in weights.accessions.values():
        plain, own = rows[additive[rows]], rows[~additive[rows]]
        means = X._ploidy * frequencies[plain]
        total = matched_sum(X, places[plain], swapped[plain], values[:, plain], means, runner)
        for score, table in zip(total.T, () if tables is None else tables, strict=False):
            score += sum_by_dosage(X, places[own], swapped[own], table[own], frequencies[own])
        yield total


def _read_trait(flags: Namespace, people: pd.DataFrame, fam: Sheet, weights: Weights) -> Trait:
    sheet = read_sheets(flags, people, fam)[0]
    trait = genotyped_trait(flags, sheet, people, Exclusions(len(people), "samples"))[0]
    if trait.kind not in (QUANTITY, BINARY) or len(weights.score_names()) > 1:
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
