"""The machine-readable outputs: the TSV, the JSON and the list of IDs."""

import csv
import json
import math
import platform
import re
from argparse import Namespace
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ..._version import __version__
from ..analyses.holdout import JointModel
from .analysis import Analysis

FORMAT_VERSION = 1  # of all three
_CHUNK = 2**16  # rows
_LATER = ("SE", "A1_FREQ")
_MARGINAL = {
    "MARGINAL_BETA": "effects",
    "MARGINAL_SE": "standard_errors",
    "MARGINAL_LOG10P": "neg_log10_pvalues",
}
_POSTERIOR = ("heritability", "sparse_share", "n_effects", "r_hat", "n_sweeps")
_PACKAGES = "scikit-learn numpy scipy statsmodels pandas joblib numba bed-reader pgenlib cyvcf2"
_ESTIMATES = (
    "cutoff n_signals pi c_m n_significant n_tests alpha_m level inflation observed_v "
    "global_pvalue confidence min_strength min_precision"
)


def _as_text(values: Any, form: str, missing: NDArray) -> list[str]:
    cells = list(map(form.__mod__, values.tolist()))
    for row in np.flatnonzero(missing):
        cells[row] = "NA"
    return cells


def feature_cells(analysis: Analysis, rows: Any, digits: int = 10) -> dict[str, list[str]]:
    """Return some rows of the table of features, as columns of text."""
    result, number, columns = analysis.result, f"%.{digits}g", {}
    for name, series in analysis.features.iloc[rows].items():
        missing = series.isna().to_numpy()
        if series.dtype.kind in "if":
            form = "%d" if series.dtype.kind == "i" else number
            columns[name] = _as_text(series.fillna(0), form, missing)
        else:
            columns[name] = series.to_numpy().tolist()
    neg_log10, untested = result.neg_log10_pvalues[rows], result.rank[rows] == 0
    columns["P"] = _as_text(10.0**-neg_log10, number, untested)
    for row in np.flatnonzero(neg_log10 > 300):  # too small for a float, but not for text
        exponent = math.ceil(neg_log10[row])
        columns["P"][row] = f"{10 ** (exponent - neg_log10[row]):.{min(digits, 6)}g}e-{exponent}"
    columns["LOG10P"] = _as_text(neg_log10, number, untested)
    columns["RANK"] = _as_text(result.rank[rows], "%d", untested)
    columns["SELECTED"] = np.where(result.support[rows], "1", "0").tolist()
    joint = analysis.joint
    if joint and not joint.posteriors:
        columns["LASSO_BETA"] = _as_text(joint.predictor.coef[0, rows] + 0.0, number, untested)
    # Format 1 only grows, and at the end.
    for name in _LATER:
        if name in columns:
            columns[name] = columns.pop(name)
    if joint and joint.posteriors:
        if len(joint.posteriors) == 1:
            columns["PREDICT_BETA"] = _as_text(joint.predictor.coef[0, rows], number, untested)
        chances = np.max([posterior.inclusion[rows] for posterior in joint.posteriors], axis=0)
        columns["INCLUSION"] = _as_text(chances, f"%.{min(digits, 4)}g", untested)
    if loci := analysis.loci:
        if loci.inclusion is not None:
            columns["PIP"] = _as_text(loci.inclusion[rows], f"%.{min(digits, 4)}g", untested)
        numbers = loci.numbers(len(result.rank))[rows]
        columns["LOCUS"] = _as_text(numbers, "%d", numbers == 0)
    if marginal := result._marginal:
        places = result._entry()[rows]
        columns["LEAD"] = _as_text(places, "%d", places == 0)
        for name, key in _MARGINAL.items():
            columns[name] = _as_text(values := marginal[key][rows], number, np.isnan(values))
    return columns


def defused(cells: list[str]) -> list[str]:
    """Mark as text what a spreadsheet would run. A lone sign is a common allele code."""
    if not re.search("[=@+-]", "".join(cells)):
        return cells
    formula = re.compile(r"\s*([=@]|[+-].)", re.DOTALL).match
    return ["'" + cell if formula(cell) else cell for cell in cells]


def write_tsv(analysis: Analysis, file: TextIO) -> None:
    writer = csv.writer(file, delimiter="\t", lineterminator="\n")
    for start in range(0, len(analysis.features), _CHUNK):
        columns = feature_cells(analysis, slice(start, start + _CHUNK))
        names = columns.keys() & {"ID", "CHROM", "A1", "A2"}
        columns |= {name: defused(columns[name]) for name in names}
        if not start:
            writer.writerow(columns)
        rows = zip(*columns.values(), strict=True)
        if any(re.search('["\t\r\n]', "".join(columns[name])) for name in names):
            writer.writerows(rows)
        else:  # nothing to quote, and several times quicker
            file.write("\n".join(map("\t".join, rows)) + "\n")


def write_ids(analysis: Analysis, file: TextIO) -> None:
    file.writelines(f"{name}\n" for name in analysis.features["ID"][analysis.result.support])


def write_loci(analysis: Analysis, file: TextIO) -> None:
    assert analysis.loci is not None
    table = analysis.loci.table
    names = table.columns.intersection(["LEAD", "CHROM", "A1", "MEMBERS"])
    table = table.assign(**{name: defused(table[name].tolist()) for name in names})
    table.to_csv(file, sep="\t", index=False, float_format="%.6g", lineterminator="\n")


def write_weights(analysis: Analysis, file: TextIO) -> None:
    table = analysis.weights
    assert table is not None
    table.to_csv(file, sep="\t", index=False, float_format="%.10g", lineterminator="\n")


def _versions() -> dict[str, str]:
    versions = {"adsmr_sklearn": __version__, "python": platform.python_version()}
    for name in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_recorded(name: str, value: Any) -> Any:
    """A flag with one file has always been recorded as that file, and not as a list."""
    if not (isinstance(value, list) and len(value) == 1):
        return value
    return value[0] if name in ("bfile", "pfile", "ld_ref") or isinstance(value[0], Path) else value


def _joint_record(joint: JointModel) -> dict[str, Any]:
    record = {name: _finite(getattr(joint, name)) for name in ("metric", "score", "baseline")}
    record["n_held_out"] = len(joint.truth)
    if not joint.posteriors:
        n_nonzero = int(np.count_nonzero(joint.predictor.coef))
        return {"penalty": joint.penalty, **record, "n_nonzero": n_nonzero}
    for name in _POSTERIOR:  # a list, if there is a model for each class
        values = [getattr(posterior, name) for posterior in joint.posteriors]
        record[name] = values if len(values) > 1 else values[0]
    for name in joint.posteriors[0].intervals:
        values = [posterior.intervals[name].tolist() for posterior in joint.posteriors]
        record[f"{name}_interval"] = values if len(values) > 1 else values[0]
    return record


def write_json(analysis: Analysis, flags: Namespace, file: TextIO) -> None:
    result, joint, samples = analysis.result, analysis.joint, analysis.sample_exclusions
    record = {
        "method": result.method,
        "test": analysis.test,
        "seed": flags.seed,
        "n_samples": analysis.n_samples,
        "n_features": len(result.support),
        "n_selected": int(result.support.sum()),
        "estimates": {name: _finite(getattr(result, name)) for name in _ESTIMATES.split()},
        "leads": None if result.leads is None else [*analysis.features["ID"].iloc[result.leads]],
        "lasso": _joint_record(joint) if joint and not joint.posteriors else None,
        "predict": _joint_record(joint) if joint and joint.posteriors else None,
        "loci": analysis.loci and {"kind": analysis.loci.kind, "count": len(analysis.loci.table)},
        "dropped": {
            "samples": samples.reasons if samples else {},
            "features": analysis.feature_exclusions.reasons,
        },
        "notes": analysis.notes,
        "decisions": analysis.decisions,
        "warnings": analysis.warnings,
        **analysis.extra,
    }
    dump_record(record, flags, file)


def dump_record(record: dict[str, Any], flags: Namespace, file: TextIO) -> None:
    record = {"format_version": FORMAT_VERSION, "command": flags.command} | record
    record["parameters"] = {name: _as_recorded(name, value) for name, value in vars(flags).items()}
    json.dump(record | {"versions": _versions()}, file, indent=2, default=str, allow_nan=False)
    file.write("\n")
