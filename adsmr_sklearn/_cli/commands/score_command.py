"""`adsmr score`."""

from argparse import Namespace
from collections.abc import Iterator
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
from ..inputs.filters import choose_samples
from ..inputs.scheduler import runner_of
from ..inputs.sheets import dialect_of
from ..inputs.sources import open_source
from ..outputs.scores import Scores, is_judged, score_table
from .judging import judge, read_truth, warn_of_training_samples


def run(flags: Namespace) -> Scores | dict[str, str]:
    if (flags.covar or flags.covar_name) and not is_judged(flags):
        raise ValueError("Covariates serve to judge the score against a trait. Give --pheno too.")
    given = {"ID": flags.variant_name, "A1": flags.a1_name, "A2": flags.a2_name}
    named = {role: name for role, name in given.items() if name}
    dialect, runner = dialect_of(flags), runner_of(flags)
    weights = read_weights(flags.weights, dialect, named, flags.weight_name, flags.no_checks)
    (X, fam), notes = open_source(flags)
    samples = choose_samples(flags, X, np.ones(X.shape[1], bool))
    X, truth = X[samples.kept], None
    if is_judged(flags):
        truth = read_truth(flags, X.samples, own_sheet(fam, X.samples), weights)
    is_oriented = weights.is_ours and not np.isnan(weights.frequencies).any()
    how = {"keys": keys_of(flags), "strand": flags.strand, "is_oriented": is_oriented}
    ours, every = (weights.variants, weights.frequencies), np.arange(len(weights.unscored))
    calls, places, found = match_cohort(*ours, X, runner, every, **how)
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
    if truth:
        warn_of_training_samples(weights, calls, places, found, truth.kept)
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
