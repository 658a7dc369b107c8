"""`adsmr score`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._alleles.cohort import match_cohort
from ..._alleles.matching import Matches
from ..._alleles.sites import LACKING, UNSCORED
from ..._data.chromosomes import HAPLOID, standard_names
from ..._engine.runner import Runner
from ..._engine.scoring import matched_sum, sum_by_dosage
from ..._files.genotypes.lazy import PlinkMatrix
from ..._files.samples.sheet import own_sheet
from ..._files.scores.weights import Weights, read_weights
from ..analyses.matches import describe_matches, judge_matches, keys_of, table_of_matches
from ..exclusions import Exclusions
from ..inputs.filters import choose_samples
from ..inputs.scheduler import connected, runner_of
from ..inputs.sheets import dialect_of
from ..inputs.sources import open_source, source_files, source_libraries
from ..outputs.scores import Scores, is_judged, score_table
from .judging import judge, read_truth, warn_of_training_samples


def libraries(flags: Namespace) -> list[str]:
    return [*source_libraries(flags), *["distributed"] * bool(flags.scheduler)]


def inputs(flags: Namespace) -> list[Path]:
    lists = [*(flags.keep or ()), *(flags.remove or ()), *filter(None, [flags.pheno, flags.covar])]
    return [flags.weights, *source_files(flags), *lists]


def run(flags: Namespace) -> Scores | dict[str, str]:
    if (flags.covar or flags.covar_name) and not is_judged(flags):
        raise ValueError("Covariates serve to judge the score against a trait. Give --pheno too.")
    given = {"ID": flags.variant_name, "A1": flags.a1_name, "A2": flags.a2_name}
    named = {role: name for role, name in given.items() if name}
    weights = read_weights(
        flags.weights, dialect_of(flags), named, flags.weight_name, flags.no_checks
    )
    with connected(flags.scheduler) if flags.scheduler else nullcontext():
        (X, fam), notes = open_source(flags)
        samples = Exclusions(len(X), "samples")
        choose_samples(flags, X, samples, np.ones(X.shape[1], bool), dialect_of(flags))
        X, truth, runner = X[samples.kept], None, runner_of(flags)
        if is_judged(flags):
            truth = read_truth(flags, X.samples, own_sheet(fam, X.samples), weights)
        is_oriented = weights.is_ours and not np.isnan(weights.frequencies).any()
        how = keys_of(flags), None, flags.strand, is_oriented
        calls, places, found = match_cohort(weights.variants, weights.frequencies, X, runner, *how)
        found.kinds[weights.unscored], places[weights.unscored] = UNSCORED, -1
        matched = judge_matches(flags, weights, X, found)
        haploid = _haploid(flags, weights, X, found, notes)
        scored = f"{len(X):,} scored{samples.aside()}"
        notes = {"Samples": scored, "Weights": weights.description} | notes
        notes |= describe_matches(flags, weights, found, matched)
        if flags.check:
            return notes
        values = np.hstack([*_apply(weights, calls, places, found, haploid, runner)])
        if truth:
            warn_of_training_samples(weights, calls, places, found, truth.known)

    table = score_table(X.samples, values, weights.score_names())
    matches = table_of_matches(flags, weights, X._variants(), found)
    scores = Scores(table, matches, found.counts(), matched, notes)
    if truth:
        judge(scores, values[:, 0], truth)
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
