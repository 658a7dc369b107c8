"""The command's flags. Where PLINK has a name for one, it has that name."""

import argparse
import codecs
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .._checks import MAX_PERMUTATIONS
from .._engine.calibration import CALIBRATIONS
from .._screening.policy import LEVELS
from .._version import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"adsmr: error: {message}. See {self.prog} --help.\n")


class _Names(argparse.Action):
    """Collect names that are separated by commas or given as several words."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        names = [name.strip() for value in values for name in value.split(",") if name.strip()]
        setattr(namespace, self.dest, [*getattr(namespace, self.dest), *names])


def _typed(convert: Callable, valid: Callable, expected: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if valid(value := convert(text)):
                return value
        except (ValueError, LookupError):
            pass
        raise argparse.ArgumentTypeError(f"must be {expected}; got {text!r}")

    return parse


def _limit(text: str) -> Any:
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else None
    return int(text) if text.isdigit() else float(text)


_COUNT = _typed(int, lambda value: value >= 0, "a whole number of at least 0")
_LEVEL = _typed(float, lambda value: 0 < value < 1, "a number between 0 and 1")
_NAMES: dict[str, Any] = {"nargs": "+", "action": _Names, "default": [], "metavar": "A,B"}
_FILE: dict[str, Any] = {"type": Path, "metavar": "FILE"}


def _add_shared(parser: argparse.ArgumentParser, out: str, min_features: int) -> None:
    add = parser.add_argument_group("screening").add_argument
    add("--method", type=str.lower, choices=list(LEVELS), default="adsmr", help="default: adsmr")
    add(
        "--alpha-m",
        type=_LEVEL,
        help="chance of estimating signal in noise; default: 1/sqrt(log m)",
    )
    add("--alpha", type=_LEVEL, help="level of cvsmr (0.1), mdr (1/log m) or bh (0.05)")
    add("--beta", type=_LEVEL, help="share of signals that fnc may miss; default: 0.1")
    span = f"a whole number from 1 to the limit of {MAX_PERMUTATIONS:,}"
    permutations = _typed(int, lambda value: 1 <= value <= MAX_PERMUTATIONS, span)
    add(
        "--permutations",
        "--mperm",
        type=permutations,
        default=1000,
        metavar="N",
        help="default: 1000",
    )
    add(
        "--min-features",
        type=_COUNT,
        default=min_features,
        metavar="N",
        help="default: %(default)s",
    )
    limit = _typed(_limit, lambda value: True, "a count, a fraction, auto or none")
    add(
        "--max-features",
        type=limit,
        default="auto",
        metavar="N",
        help="a count, a fraction, auto or none",
    )
    add = parser.add_argument_group("run").add_argument
    add(
        "--out",
        default=out,
        metavar="PREFIX",
        help="start of the output files; default: %(default)s",
    )
    add("--seed", type=_COUNT, metavar="N", help="default: draw one, and record it")
    add(
        "--threads",
        type=_typed(int, lambda n: n > 0, "at least 1"),
        metavar="N",
        help="default: all",
    )
    add("--silent", action="store_true", help="print only warnings and errors")


def _add_dialect(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("ambiguous files").add_argument
    encoding = _typed(str, lambda name: "a".encode(name) and codecs.lookup(name), "a text encoding")
    add(
        "--encoding",
        type=encoding,
        metavar="NAME",
        help="of text that is not Unicode, such as cp1250",
    )
    add("--decimal", choices=("point", "comma"), help="the decimal mark")


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    kinds = ("auto", "quantitative", "case-control", "classes")
    add(
        "--trait",
        choices=kinds,
        default="auto",
        help="with case-control, 0 beside 1 and 2 is missing",
    )
    add("--covar-name", **_NAMES, help="the covariates' columns")
    add("--categorical", **_NAMES, help="covariates whose numbers are labels")
    add("--pcs", type=_COUNT, default=0, metavar="N", help="adjust for N principal components")
    add("--rank-transform", action="store_true", help="use normal scores of the trait's ranks")
    add("--calibration", choices=CALIBRATIONS, default="permutation", help="default: permutation")
    add("--lasso", action="store_true", help="add the joint model, with a held-out score")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="adsmr", description="Screen features with a cut-off chosen from the data."
    )
    parser.add_argument("--version", action="version", version=f"adsmr {__version__}")
    command = parser.add_subparsers(dest="command", required=True).add_parser

    gwas = command("gwas", help="screen PLINK genotypes")
    add = gwas.add_mutually_exclusive_group(required=True).add_argument
    add("--bfile", metavar="PREFIX", help="bed, bim and fam files")
    add("--pfile", metavar="PREFIX", help="pgen, pvar and psam files")
    add = gwas.add_argument
    add("--pheno", **_FILE, help="table of traits; default: the fam or psam file")
    add("--pheno-name", metavar="NAME", help="the trait's column")
    add("--covar", **_FILE, help="table of covariates; all are used unless --covar-name picks some")
    add("--1", dest="zero_one", action="store_true", help="controls are 0 and cases are 1")
    maf = _typed(float, lambda value: 0 <= value <= 0.5, "a number from 0 to 0.5")
    add("--maf", type=maf, nargs="?", const=0.01, default=0.0, help="drop rarer variants")
    add("--keep", **_FILE, help="use only these samples")
    add("--remove", **_FILE, help="drop these samples")
    add("--extract", **_FILE, help="use only these variants")
    add("--exclude", **_FILE, help="drop these variants")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    table = command("table", help="screen the columns of a CSV, TSV or Parquet file")
    table.add_argument("file", **_FILE, help="a row for each sample")
    table.add_argument("--target", required=True, metavar="COLUMN", help="the trait's column")
    table.add_argument("--drop", **_NAMES, help="columns that are not features")

    sumstats = command("sumstats", help="screen the output of an association test")
    sumstats.add_argument(
        "file", **_FILE, help="from PLINK, REGENIE, BOLT-LMM, GEMMA or the GWAS Catalog"
    )
    sumstats.add_argument(
        "--ld-ref", metavar="PREFIX", help="PLINK genotypes to draw the null from"
    )
    sumstats.add_argument("--p-name", metavar="COLUMN", help="the p-values, if not found by name")
    sumstats.add_argument(
        "--test", metavar="NAME", help="the rows of a TEST column to use; default: ADD"
    )

    for each in (gwas, table):
        _add_model(each)
    for each in (gwas, table, sumstats):
        _add_shared(each, "adsmr", int(each is not sumstats))
        _add_dialect(each)
    _add_shared(command("demo", help="run on simulated genotypes"), "adsmr-demo", 1)
    return parser
