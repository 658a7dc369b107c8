"""The command's flags. Where PLINK has a name for one, it has that name."""

import argparse
import codecs
import math
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .._files.sumstats.programs import ROLES
from .._screening.rules import RULES
from .._utils.parameters import LIMITS, MAX_PERMUTATIONS
from .._version import __version__

_MIXED = "exact", "iterative"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        raw = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=raw, **options)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A bare --mixed must not take the word after it, which may be the name of a table."""
        words = list(sys.argv[1:] if args is None else args)
        for i, word in enumerate(words):
            if word == "--mixed" and [*words, ""][i + 1] not in _MIXED:
                words[i] = "--mixed=auto"
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"adsmr: error: {message}. See {self.prog} --help.\n")


class Unset(int):
    """A default that can be told from the same number, given by the user."""


class _Names(argparse.Action):
    """Collect names that are separated by commas or given as several words."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        names = [name.strip() for value in values for name in value.split(",") if name.strip()]
        setattr(namespace, self.dest, [*getattr(namespace, self.dest), *names])


class _Joined(argparse.Action):
    """Collect names into one text with commas, since one name may itself have a comma."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        words = [getattr(namespace, self.dest), *([values] if isinstance(values, str) else values)]
        setattr(namespace, self.dest, ",".join(filter(None, words)))


def _typed(convert: Callable, valid: Callable, expected: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if valid(value := convert(text)):
                return value
        except (ValueError, LookupError, re.error):
            pass
        raise argparse.ArgumentTypeError(f"must be {expected}; got {text!r}")

    return parse


def _whole(low: int, high: float = math.inf) -> Callable[[str], Any]:
    span = f"of at least {low}" if high == math.inf else f"from {low} to the limit of {high:,}"
    return _typed(int, lambda value: low <= value <= high, f"a whole number {span}")


def _limit(text: str) -> Any:
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else None
    return int(text) if text.isdigit() else float(text)


_DEFAULT = "default: %(default)s"
_AMOUNT = _typed(float, lambda value: 0 <= value < 1e15, "a number of at least 0")
_LEVEL = _typed(float, lambda value: 0 < value < 1, "a number between 0 and 1")
_NAMES: dict[str, Any] = {"nargs": "+", "action": _Names, "default": [], "metavar": "A,B"}
_FILE: dict[str, Any] = {"type": Path, "metavar": "FILE"}
_FILES: dict[str, Any] = {**_FILE, "nargs": "+", "action": "extend"}
_FRACTION = _typed(float, lambda value: 0 <= value <= 1, "a number from 0 to 1")


def _add_shared(parser: argparse.ArgumentParser, out: str, min_features: int, *more: str) -> None:
    add = parser.add_argument_group("screening").add_argument
    add("--method", type=str.lower, choices=[*RULES, *more], default="adsmr", help=_DEFAULT)
    chance = "chance of estimating signal in noise; default: 1/sqrt(log m)"
    add("--alpha-m", type=_LEVEL, help=chance)
    takers = (rule for rule in RULES.values() if rule.level_name == "alpha")
    levels = ", ".join(f"{rule.name} ({rule.default_level or '1/log m'})" for rule in takers)
    add("--alpha", type=_LEVEL, help=f"level of {levels}")
    add("--beta", type=_LEVEL, help="share of signals that fnc may miss; default: 0.1")
    add("--recall", type=_LEVEL, help="share of signals that recall keeps; default: 0.9")
    add("--confidence", type=_LEVEL, help="chance that it does; default: 0.9")
    strength = _typed(lambda x: x if x == "auto" else float(x), bool, "auto or a mean |z|")
    add("--min-strength", type=strength, default="auto", metavar="Z", help="of those signals")
    permutations = _whole(1, MAX_PERMUTATIONS)
    add("--permutations", "--mperm", type=permutations, default=1000, metavar="N", help=_DEFAULT)
    least = f"{_DEFAULT}; with bh, 0"
    add("--min-features", type=_whole(0), default=Unset(min_features), metavar="N", help=least)
    limits = "a count, a fraction, auto or none"
    limit = _typed(_limit, lambda value: True, limits)
    add("--max-features", type=limit, default="auto", metavar="N", help=limits)
    steady = "0.2 steadies the list; default: that with --conditional or --nonlinear, else 0"
    add("--min-precision", type=_FRACTION, metavar="SHARE", help=steady)
    _add_run(parser, out)


def _add_run(parser: argparse.ArgumentParser, out: str, seeded: bool = True) -> None:
    add = parser.add_argument_group("run").add_argument
    add("--out", default=out, metavar="PREFIX", help=f"start of the output files; {_DEFAULT}")
    add("--force", action="store_true", help="also replace files that adsmr did not write")
    if seeded:
        add("--seed", type=_whole(0), metavar="N", help="default: draw one, and record it")
    add("--threads", type=_whole(1), metavar="N", help="default: all")
    add("--silent", action="store_true", help="print only warnings and errors")


def _add_dialect(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("ambiguous files").add_argument
    encoding = _typed(str, lambda name: "a".encode(name) and codecs.lookup(name), "a text encoding")
    add("--encoding", type=encoding, metavar="NAME", help="if it is not Unicode, such as cp1250")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--sheet", metavar="NAME", help="of a workbook in which several hold data")
    codes = "further codes for a missing value, such as -999; or none"
    add("--na-values", **_NAMES, help=codes)
    add("--no-header", action="store_true", help="the first line is data; call columns by number")
    add("--check", action="store_true", help="say how the files are read, and stop")


def _add_sheets(add: Callable) -> None:
    add("--case", metavar="LABEL", help="the label of a case, or of an event")
    add("--id-name", metavar="NAME", help="the column of sample IDs; default: find it")
    add("--pheno-sheet", metavar="NAME", help="the sheet, if --pheno is a workbook")
    add("--repeats", choices=("mean",), help="average a sample's rows in --pheno and --covar")
    add("--covar", **_FILE, help="table of covariates; all are used unless --covar-name picks some")
    add("--covar-sheet", metavar="NAME", help="the sheet, if --covar is a workbook")
    add("--covar-name", **_NAMES, help="the covariates' columns, or ranges such as PC1-PC10")
    add("--categorical", **_NAMES, help="columns whose numbers are labels")


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    kinds = ("auto", "quantitative", "case-control", "classes")
    add("--trait", choices=kinds, default="auto", help="in case-control, 0 beside 1 and 2 is NA")
    add("--score-func", metavar="TEST", help="the marginal test; default: that of the trait's kind")
    add("--time", metavar="COLUMN", help="the time of follow-up, for the Cox test")
    add("--event", metavar="COLUMN", help="whether it ended in the event")
    tails, calibrations = LIMITS["tails"].choices, LIMITS["calibration"].choices
    add("--tails", choices=tails, default="auto", help="auto corrects where tails are not normal")
    add("--no-checks", action="store_true", help="check neither the study nor the assumptions")
    _add_sheets(add)
    add("--subject", metavar="COLUMN", help="names the person or animal, if one has several rows")
    add("--pcs", type=_whole(0), default=0, metavar="N", help="adjust for N principal components")
    mixed = _typed(lambda x: x == "auto" or x, (True, *_MIXED).__contains__, " or ".join(_MIXED))
    related = "use a mixed model, for related samples; by default, iterative above 5,000"
    add("--mixed", nargs="?", type=mixed, default=False, metavar="|".join(_MIXED), help=related)
    add("--conditional", action="store_true", help="test each feature given the strongest others")
    add("--rank-transform", action="store_true", help="use normal scores of the trait's ranks")
    add("--calibration", choices=calibrations, default="permutation", help=_DEFAULT)
    add("--loci", action="store_true", help="find the separate signals, each with a credible set")
    sweeps = "of --predict's sampler; default: 800 or more"
    add("--sweeps", type=_whole(40), metavar="N", help=sweeps)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--predict", action="store_true", help="add a Bayesian predictor, with a held-out score")
    add("--lasso", action="store_true", help="add the Lasso instead")


def _add_filters(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("filters, in the order of their use").add_argument
    add("--autosome", action="store_true", help="use only numbered chromosomes")
    add("--chr", **_NAMES, help="use only these chromosomes, such as 1-4,X")
    add("--not-chr", **_NAMES, help="drop these chromosomes")
    add("--extract", **_FILES, help="use only these variants")
    add("--exclude", **_FILES, help="drop these variants")
    add("--keep", **_FILES, help="use only these samples")
    add("--remove", **_FILES, help="drop these samples")
    rate: dict[str, Any] = {"type": _FRACTION, "nargs": "?", "const": 0.1, "metavar": "SHARE"}
    add("--mind", **rate, help="drop samples that miss more calls; alone, 0.1")
    add("--geno", **rate, help="drop variants that miss more calls; alone, 0.1")
    add("--hwe", type=_FRACTION, metavar="P", help="drop variants with a lower Hardy-Weinberg p")
    maf = _typed(float, lambda value: 0 <= value <= 0.5, "a number from 0 to 0.5")
    add("--maf", type=maf, nargs="?", const=0.01, default=0.0, help="drop rarer variants")
    add("--mac", type=_AMOUNT, metavar="N", help="drop variants with fewer minor alleles")
    add("--nonfounders", action="store_true", help="count all samples for --hwe and --mac")


def _add_genotypes(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--bfile", **several, metavar="PREFIX", help="bed, bim and fam files")
    add("--pfile", **several, metavar="PREFIX", help="pgen, pvar and psam files")
    add("--vcf", "--bcf", **several, metavar="FILE", help="VCF, gzipped or not, or BCF")
    add("--bgen", **several, metavar="FILE", help="BGEN; like the others, one file or several")
    add("--hapmap", **several, metavar="FILE", help="HapMap text")
    add = parser.add_argument
    add("--chr-set", type=_whole(1, 999), metavar="N", help="the number of autosomes; default: 22")
    add("--dosage", metavar="FIELD", help="read this field of the VCF, such as DS, and not GT")
    add("--sample", **_FILE, help="the BGEN file's samples; default: its own IDs")
    add("--ref-first", action="store_true", help="count the BGEN file's second allele")
    add("--pheno", **_FILE, help="table of traits; default: the fam, psam or sample file")
    add("--pheno-name", nargs="+", action=_Joined, metavar="A,B", help="the traits' columns")
    add("--1", dest="zero_one", action="store_true", help="controls are 0 and cases are 1")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_score(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("weights", **_FILE, help="ours, the PGS Catalog's, or another program's")
    _add_genotypes(parser)
    add("--keep", **_FILES, help="score only these samples")
    add("--remove", **_FILES, help="drop these samples")
    add = parser.add_argument_group("the weights' columns, by name or by number").add_argument
    add("--variant-name", metavar="COLUMN", help="the variants' IDs")
    add("--a1-name", metavar="COLUMN", help="the effect allele")
    add("--a2-name", metavar="COLUMN", help="the other allele")
    add("--weight-name", **_NAMES, help="the weights; several give a score each")
    add("--no-checks", action="store_true", help="add ratios up as they are, and not their logs")
    add = parser.add_argument_group("matching").add_argument
    strand = "that of the A/T and C/G variants; default: as the other variants tell"
    add("--strand", choices=("same", "other"), help=strand)
    add("--match-by", choices=("position", "id"), default="position", help=_DEFAULT)
    least = "stop if less of the score's variance is matched; default: 0.75"
    add("--min-matched", type=_FRACTION, metavar="SHARE", help=least)
    copies = "what a call on Y or MT counts as; default: 1, but 2 for weights of adsmr 0.2"
    add("--haploid-count", type=int, choices=(1, 2), help=copies)
    add = parser.add_argument_group("judging the score, with --pheno").add_argument
    add("--trait", choices=("auto", "quantitative", "case-control"), default="auto", help=_DEFAULT)
    _add_sheets(add)
    _add_run(parser, "adsmr-score", seeded=False)
    _add_dialect(parser)
    # What the readers that it shares with gwas ask for.
    parser.set_defaults(time=None, event=None, mind=None, cache=None, subject=None)


def _add_table(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", **_FILE, help="a row for each sample; or with --pheno, a column for each")
    add("--pheno", **_FILE, help="table of the samples' traits, joined by ID")
    add("--target", action=_Joined, metavar="A,B", help="the trait's column, or several")
    curves = "find curves, changes of spread and interactions too"
    add("--nonlinear", dest="score_func", action="store_const", const="nonlinear", help=curves)
    length = "of --method forward; default: by its curve"
    add("--n-features", type=_whole(1), metavar="N", help=length)
    add("--drop", **_NAMES, help="columns, or rows, that are not features")
    add("--samples-in", choices=("rows", "columns"), help="default: where the IDs of --pheno are")
    add("--row-name", metavar="COLUMN", help="the column that names the rows; default: find it")
    pattern = _typed(str, re.compile, "a regular expression")
    add("--id-pattern", type=pattern, metavar="REGEX", help="its first group is the ID in a name")
    add("--log-cpm", action="store_true", help="turn read counts into log2 counts per million")
    least = "test only genes that have N reads on average, in a sample of low depth"
    add("--min-count", type=_AMOUNT, metavar="N", help=least)
    low = "low: missing means below detection; default: mean"
    add("--impute", choices=("mean", "low"), default="mean", help=low)
    add("--test-missing", action="store_true", help="test each feature together with its gaps")
    in_time = "the samples are in time order; each --subject is then a series"
    add("--time-ordered", action="store_true", help=in_time)
    add("--weight-name", metavar="COLUMN", help="the samples' weights, as from a survey")


def _add_sumstats(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", **_FILE, help="all tests, and not only the top ones")
    add("--ld-ref", action="append", metavar="PREFIX", help="PLINK genotypes to draw the null from")
    add("--test", metavar="NAME", help="the test or trait to read; default: the main test")
    add("--exact", action="store_true", help="take p-values at face value, even if rounded")
    add = parser.add_argument_group("clumps, as in PLINK").add_argument
    add("--loci", action="store_true", help="clump the kept variants; needs --ld-ref")
    level = _typed(float, lambda value: 0 < value <= 1, "a number above 0, and at most 1")
    add("--clump-p1", type=level, metavar="P", help="a top variant's largest p; default: 1e-4")
    add("--clump-p2", type=level, metavar="P", help="that of a member; default: 0.01")
    add("--clump-r2", type=level, metavar="R2", help="its least r2 with the top one; default: 0.5")
    distance = _typed(float, lambda value: value > 0, "a number above 0")
    add("--clump-kb", type=distance, metavar="KB", help="its greatest distance; default: 250")
    add = parser.add_argument_group("columns, if not those of a known program").add_argument
    for role, meaning in ROLES.items():
        add(f"--{role}-name", metavar="COLUMN", help=meaning)


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="adsmr",
        description="Screen features before a Lasso, with a cut-off chosen from the data.",
        epilog="example:\n  adsmr demo",
    )
    parser.add_argument("--version", action="version", version=f"adsmr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    screening = "the kept IDs, a table, a JSON record and a report"

    def command(name: str, job: str, example: str, writes: str = screening) -> Any:
        description = f"{job[0].upper()}{job[1:]}.\nWrites {writes}."
        epilog = f"example:\n  adsmr {name} {example}"
        return commands.add_parser(name, help=job, description=description, epilog=epilog)

    gwas = command(
        "gwas",
        "test genotypes against a trait, and screen them",
        "--bfile study --pheno traits.txt --pheno-name height --pcs 10 --out height",
    )
    table = command(
        "table",
        "screen the features of a table, such as an expression matrix",
        "expression.csv --target status --covar-name batch --out status",
    )
    sumstats = command(
        "sumstats",
        "screen the p-values that another program wrote",
        "height.glm.linear --ld-ref study --out height-summary",
    )
    score = command(
        "score",
        "apply the weights of a model to another cohort",
        "height.weights.txt --bfile other --out other-height",
        "each sample's score, each weight's match and a JSON record; with --pheno, a report too",
    )
    demo = command("demo", "screen simulated genotypes, and predict their trait", "--seed 0")
    _add_genotypes(gwas)
    _add_filters(gwas)
    gwas.add_argument("--condition-list", **_FILE, help="adjust for these variants")
    gwas.set_defaults(test_missing=False, time_ordered=False)
    _add_score(score)
    _add_table(table)
    _add_sumstats(sumstats)
    for each in (gwas, table):
        _add_model(each)
    for each in (gwas, table, sumstats):
        _add_shared(each, "adsmr", int(each is not sumstats), *["forward"] * (each is table))
        _add_dialect(each)
        each.add_argument("--cache", metavar="FOLDER", help="keep passes over the data for reuse")
    _add_shared(demo, "adsmr-demo", 1)
    demo.set_defaults(cache=None)
    return parser
