"""Judge how well weights matched a cohort, and say what became of each."""

from argparse import Namespace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._alleles import sites
from ..._alleles.matching import BY_POSITION, MIN_MATCHED, Matches, match_variants, variances_of
from ..._data.chromosomes import standard_names
from ..._data.variants import Variants
from ..._files.genotypes.lazy import PlinkMatrix
from ..._files.scores.weights import Weights
from ..._utils.warnings import warn

_EVIDENT = 2  # variants that the other strand must gain, before it is blamed
_STRANDS = {
    "same": "taken as they are, as the other variants are on the same strand",
    "other": "turned, as the other variants are on the other strand",
    "mixed": "judged by their frequency, as the other variants are on both strands",
    "unknown": "taken as they are, as no other variant tells the strand",
}
_REASONS = {
    sites.UNDECIDED: "its neighbours do not tell the strand, nor does its frequency",
    sites.ONE_ALLELE: "the variant there shares only one allele",
    sites.MISMATCH: "the variant there has other alleles",
    sites.ABSENT: "no variant has its position or ID",
    sites.LACKING: "the variant there has only alleles that the file lists as the others",
    sites.AMONG_ALTS: "this format gives only the sum of a site's ALT alleles",
    sites.UNSCORED: "a haplotype or interaction; or it has inclusion_criteria, or no ID or place",
    sites.TWO_WAYS: "the lines there do not tell an insertion from a deletion or a base",
}
_SPLIT = "a site that was split, whose ALT alleles are all subtracted"


def keys_of(flags: Namespace) -> tuple[str, ...]:
    return BY_POSITION if flags.match_by == "position" else ("id",)


def judge_matches(flags: Namespace, weights: Weights, X: PlinkMatrix, found: Matches) -> float:
    """Return the share of the score's variance that was matched; of several scores, the least."""
    sizes = weights.values
    if weights.by_dosage is not None:
        sizes = np.fmax(np.abs(sizes), np.ptp(weights.by_dosage, axis=2) / 2)
    parts = {
        name: variances_of(sizes[:, rows], weights.frequencies[rows])
        for name, rows in weights.accessions.items()
    }
    worst = max(parts, key=lambda name: parts[name] @ ~found.known[weights.accessions[name]])
    variances, rows = np.zeros(len(found.kinds)), weights.accessions[worst]
    variances[rows] = parts[worst]
    matched, own = float(1 - variances[~found.known].sum()), found.take(rows)
    only = f"Only {max(matched, 0):.1%} of {worst or 'the score'}'s variance is matched"
    least = MIN_MATCHED if flags.min_matched is None else flags.min_matched
    if matched < least - 1e-9 or not own.usable.any():
        override = f" To score them anyway, give --min-matched {np.floor(100 * matched) / 100:g}."
        cause = _likely_cause(flags, weights, X, found, variances)
        raise ValueError(f"{only} ({own.describe()}). {cause}" + override * bool(own.usable.any()))
    if matched < 0.95:
        cause = _likely_cause(flags, weights, X, found, variances)
        warn(f"{only}, so it will predict less well. {cause}")
    elif (found.kinds == sites.ABSENT).any() and (kind := _of_sequencing(flags, X)):
        warn(f"Some variants are absent. {kind}")
    if n_tied := np.count_nonzero(found.tied & found.usable):
        warn(f"{n_tied:,} variant(s) are in the genotypes twice, and only one copy was used.")
    used = pd.DataFrame({"column": found.columns, "alt": found.alts, "sum": found.split})
    each = (used.iloc[x[found.usable[x]]] for x in weights.accessions.values())
    if n_shared := sum(len(x[x.duplicated()].drop_duplicates()) for x in each):
        warn(f"{n_shared:,} variant(s) have several rows in {flags.weights}, which were added up.")
    return matched


def _likely_cause(
    flags: Namespace, weights: Weights, X: PlinkMatrix, found: Matches, variances: NDArray
) -> str:
    ours, theirs, lost = weights.variants, X._variants(), variances[~found.known].sum()
    build = f" The weights are of {weights.build}." if weights.build not in (None, "NR") else ""

    few_match, coded = bool(found.known.mean() < 0.2), ", and that none are coded as 1 and 2"

    def is_most(rows: NDArray) -> bool:
        return variances[rows & ~found.known].sum() > lost / 2

    def is_mended(other: Matches) -> bool:
        return variances[other.known].sum() > 1 - lost / 2

    if is_most(found.kinds == sites.UNDECIDED):
        return "The strands are mixed. If those of A/T and C/G variants agree, give --strand same."
    if is_most(found.kinds == sites.UNSCORED):
        return "Most of the rest is in rows that cannot be scored."
    if is_most(found.kinds == sites.TWO_WAYS):
        return (
            "Most of the rest are indels at lines that cannot tell an insertion from a deletion: "
            "those have no ALT, or have both. Call those sites with the score's alleles."
        )
    if is_most(found.kinds == sites.AMONG_ALTS):
        return "Some sites have several ALT alleles. Split them, or give a VCF or pgen file."
    if flags.match_by == "position" and is_mended(by_id := match_variants(ours, theirs, ["id"])):
        return (
            f"By their IDs {variances[by_id.known].sum():.1%} match, so the positions are probably "
            f"of another genome build.{build} Give --match-by id, or lift one file over."
        )
    if is_most(np.isin(found.kinds, [sites.ONE_ALLELE, sites.MISMATCH])):
        turned = match_variants(ours, theirs, keys_of(flags), "other")
        if is_mended(turned) and turned.known.sum() >= found.known.sum() + _EVIDENT:
            return "The alleles fit the other strand. If all are on it, give --strand other."
        differ = "The alleles differ from those that the genotypes have there."
        return differ + f" Check the genome build{coded}.{build}" * few_match
    placed = ours.placed() & (flags.match_by == "position")
    if is_most(~placed):
        example = ours.ids[~placed & ~found.known][0]
        return f"They are matched by ID, such as {example!r} here and {theirs.ids[0]!r} there."
    names = standard_names(np.append(ours.chromosomes, theirs.chromosomes))
    lacking = placed & ~np.isin(names[: len(placed)], pd.unique(names[len(placed) :]))
    if is_most(lacking):
        listed = ", ".join(pd.unique(ours.chromosomes[lacking])[:30])
        return f"The genotypes lack the chromosomes {listed}. Give all their files."
    usual = "The genotypes lack those variants, as an array does until it is imputed."
    usual += f" So few match that they may be of another genome build.{build}" * few_match
    return _of_sequencing(flags, X) or usual


def _of_sequencing(flags: Namespace, X: PlinkMatrix) -> str | None:
    """Name a kind of VCF that has no line for a site at which a sample has REF twice."""
    first = X[:, :5000]
    if first.variants["counted_allele"].isin(sites.ANY_OTHER).any():
        return (
            "The genotypes are a gVCF, whose blocks of REF name only their first site. Expand them "
            "with bcftools convert --gvcf2vcf."
        )
    if flags.vcf and len(X) == 1 and (np.asarray(first) != 0).all():
        return (
            "The VCF has one sample and no call of 0/0, so it seems to list only variants. Where "
            "the effect allele is REF, its two copies are then lost. Call the score's sites too, "
            "as with GATK's --include-non-variant-sites."
        )
    return None


def describe_matches(
    flags: Namespace, weights: Weights, found: Matches, matched: float
) -> dict[str, str]:
    by_position = flags.match_by == "position" and weights.variants.placed().any()
    notes = {
        "Matched": "at least " * (len(weights.accessions) > 1)
        + f"{matched:.1%} of the score's variance, by "
        + ("position and alleles (--match-by chooses)" if by_position else "ID and alleles"),
        "Variants": found.describe(),
        "Missing calls": "count as the cohort's mean, where the weights give no frequency"
        if np.isnan(weights.frequencies).any()
        else "count as the training mean, as do variants that are not matched",
    }
    if count := np.count_nonzero(found.ambiguous & (found.kinds <= sites.UNDECIDED)):
        notes["A/T and C/G"] = f"{count:,} {_strand(flags, found)} (--strand chooses)"
    if found.split.any():
        notes["Split sites"] = f"{found.split.sum():,} weight(s) are for REF at {_SPLIT}"
    return notes


def _strand(flags: Namespace, found: Matches) -> str:
    return f"taken as on the {flags.strand} strand" if flags.strand else _STRANDS[found.strand]


def table_of_matches(
    flags: Namespace, weights: Weights, theirs: Variants, found: Matches
) -> dict[str, NDArray]:
    ours, kinds = weights.variants, found.kinds
    reasons = np.array([_REASONS.get(i, ".") for i in range(len(sites.KINDS))], object)[kinds]
    reasons[found.usable & (found.alts >= 0)] = "one of the site's ALT alleles"
    reasons[found.usable & found.tied] = "the first of several copies"
    reasons[found.usable & found.ambiguous] = f"A/T and C/G are {_strand(flags, found)}"
    reasons[found.usable & found.doubtful] = "its frequency tells the strand"
    reasons[found.split] = _SPLIT
    as_mean = ~found.known & ~np.isnan(weights.frequencies)
    counted = np.array(["0", "mean", "genotype"], object)[as_mean + 2 * found.usable]
    columns = {"ID": ours.ids, "CHROM": ours.chromosomes, "POS": ours.positions}
    columns |= {"A1": ours.alleles[:, 0], "A2": ours.alleles[:, 1]}
    columns |= {"MATCH": np.array(sites.KINDS, object)[kinds], "COUNTS_AS": counted}
    for name, values in zip(("ID", "A1", "A2"), (theirs.ids, *theirs.alleles.T), strict=True):
        columns[f"FOUND_{name}"] = np.where(found.columns >= 0, values[found.columns], ".")
    columns["REASON"] = reasons
    for name, rows in weights.accessions.items() if len(weights.accessions) > 1 else ():
        columns.setdefault("ACCESSION", np.empty(len(kinds), object))[rows] = name
    return columns
