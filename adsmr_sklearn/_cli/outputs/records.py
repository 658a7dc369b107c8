"""The machine-readable outputs: the TSV, the JSON and the list of IDs."""

import csv
import math
from argparse import Namespace
from typing import Any, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..analyses.holdout import JointModel
from .analysis import Analysis
from .spelling import as_text, defused, dump_record

GENOME_WIDE = 5e-8
_OF_LEADS = ("ID", "CHROM", "POS", "A1", "A2", "A1_FREQ")
_LATER = ("SE", "A1_FREQ")
_TABS = {"sep": "\t", "index": False, "lineterminator": "\n"}
_ESTIMATES = (
    "cutoff n_signals pi c_m n_significant n_tests alpha_m level inflation observed_v "
    "global_pvalue confidence min_strength min_precision"
)


def feature_cells(analysis: Analysis, rows: Any, digits: int = 10) -> dict[str, list[str]]:
    """Return some rows of the table of features, as columns of text."""
    result, number, columns = analysis.result, f"%.{digits}g", {}
    for name, series in analysis.features.iloc[rows].items():
        missing = series.isna().to_numpy()
        if series.dtype.kind in "if":
            form = "%d" if series.dtype.kind == "i" else number
            columns[name] = as_text(series.fillna(0), form, missing)
        else:
            columns[name] = series.to_numpy().tolist()
    neg_log10, untested = result.neg_log10_pvalues[rows], result.rank[rows] == 0
    columns["P"] = _pvalue_cells(np.where(untested, np.nan, neg_log10), digits)
    columns["LOG10P"] = as_text(neg_log10, number, untested)
    columns["RANK"] = as_text(result.rank[rows], "%d", untested)
    columns["SELECTED"] = np.where(result.support[rows], "1", "0").tolist()
    joint = analysis.joint
    if joint and not joint.posteriors:
        columns["LASSO_BETA"] = as_text(joint.predictor.coef[0, rows] + 0.0, number, untested)
    # Format 1 only grows, and at the end.
    for name in _LATER:
        if name in columns:
            columns[name] = columns.pop(name)
    if joint and joint.posteriors:
        if len(joint.posteriors) == 1:
            columns["PREDICT_BETA"] = as_text(joint.predictor.coef[0, rows], number, untested)
        chances = np.max([posterior.inclusion[rows] for posterior in joint.posteriors], axis=0)
        columns["INCLUSION"] = as_text(chances, f"%.{min(digits, 4)}g", untested)
    if loci := analysis.loci:
        if loci.inclusion is not None:
            columns["PIP"] = as_text(loci.inclusion[rows], f"%.{min(digits, 4)}g", untested)
        numbers = loci.numbers(len(result.rank))[rows]
        columns["LOCUS"] = as_text(numbers, "%d", numbers == 0)
    if marginal := result._marginal:
        places = result._entry()[rows]
        columns["LEAD"] = as_text(places, "%d", places == 0)
        for name, values in zip(("BETA", "SE", "LOG10P"), marginal[:3], strict=True):
            columns[f"MARGINAL_{name}"] = as_text(values[rows], number, np.isnan(values[rows]))
    if leads := analysis.leads:
        closest, ids = leads.closest[rows], analysis.features["ID"].array
        columns["CLOSEST_LEAD"] = ["NA" if j < 0 else ids[j] for j in closest.tolist()]
        columns["LEAD_R2"] = as_text(leads.r2[rows], f"%.{min(digits, 6)}g", closest < 0)
    if analysis.forward:
        steps = forward_table(analysis).reindex(np.arange(len(result.rank))[rows])
        for name, x in steps.drop(columns=["ID", "STAND_INS"]).items():
            columns[name] = as_text(x.fillna(0), "%.4g", x.isna().to_numpy())
        columns["STAND_INS"] = [text or "NA" for text in steps["STAND_INS"].fillna("")]
    if result._partners is not None:
        ids = analysis.features["ID"].array
        columns["PARTNER"] = ["NA" if j < 0 else ids[j] for j in result._partners[rows].tolist()]
    return columns


def lead_cells(analysis: Analysis, digits: int = 10) -> dict[str, list[str]]:
    """Return the table of leads. A joint effect is a lead's own, given the others."""
    result, marginal = analysis.result, analysis.result._marginal
    assert analysis.leads is not None
    assert marginal is not None
    rows = np.asarray(result.leads)
    cells = feature_cells(analysis, rows, digits)
    columns = {"STEP": cells["LEAD"]} | {name: cells[name] for name in _OF_LEADS if name in cells}
    columns["N"] = [*map(str, analysis.leads.counts)]
    cells["MARGINAL_P"] = _pvalue_cells(marginal.neg_log10_pvalues[rows], digits)
    for name in ("BETA", "SE", "P", "LOG10P"):
        columns[f"MARGINAL_{name}"] = cells[f"MARGINAL_{name}"]
    columns |= {f"JOINT_{name}": cells[name] for name in ("BETA", "SE", "P", "LOG10P")}
    passes = result.neg_log10_pvalues[rows] > -math.log10(GENOME_WIDE)
    return columns | {"GENOME_WIDE": np.where(passes, "1", "0").tolist()}


def _pvalue_cells(neg_log10: NDArray, digits: int) -> list[str]:
    cells = as_text(10.0**-neg_log10, f"%.{digits}g", np.isnan(neg_log10))
    for row in np.flatnonzero(neg_log10 > 300):  # too small for a float, but not for text
        exponent = math.ceil(neg_log10[row])
        cells[row] = f"{10 ** (exponent - neg_log10[row]):.{min(digits, 6)}g}e-{exponent}"
    return cells


def forward_table(analysis: Analysis) -> pd.DataFrame:
    """Return the kept features' `features_`, with the command's names."""
    ids, table = analysis.features["ID"].to_numpy(), analysis.forward.features_
    others = [",".join(ids[each]) for each in table["stand_ins"]]
    table = table.assign(stand_ins=pd.array(others, object)).rename(columns=str.upper)
    table.insert(0, "ID", ids[table.index])
    return table


def write_ids(analysis: Analysis, file: TextIO) -> None:
    file.writelines(f"{name}\n" for name in analysis.features["ID"][analysis.result.support])


def write_loci(table: Any, file: TextIO) -> None:
    names = table.columns.intersection(["LEAD", "CHROM", "A1", "MEMBERS"])
    table = table.assign(**{name: defused(table[name].tolist()) for name in names})
    table.to_csv(file, float_format="%.6g", **_TABS)


def write_weights(table: pd.DataFrame, file: TextIO) -> None:
    quoting = csv.QUOTE_NONE if "A1" in table else csv.QUOTE_MINIMAL  # PLINK knows no quotes
    table.to_csv(file, float_format="%.10g", quoting=quoting, **_TABS)


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _joint_record(joint: JointModel) -> dict[str, Any]:
    record = {name: _finite(getattr(joint, name)) for name in ("metric", "score", "baseline")}
    record["n_held_out"] = len(joint.truth)
    if not joint.posteriors:
        n_nonzero = int(np.count_nonzero(joint.predictor.coef))
        return {"penalty": joint.penalty, **record, "n_nonzero": n_nonzero}
    figures = [each.figures() | {"n_sweeps": each.n_sweeps} for each in joint.posteriors]
    for name in figures[0]:  # a list, if there is a model for each class
        record[name] = [each[name] for each in figures] if figures[1:] else figures[0][name]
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
        "n_samples": samples and int(samples.kept.sum()),
        "n_features": len(result.support),
        "n_selected": int(result.support.sum()),
        "estimates": {name: _finite(getattr(result, name)) for name in _ESTIMATES.split()},
        "leads": None if result.leads is None else [*analysis.features["ID"].iloc[result.leads]],
        "marginal_inflation": result._marginal and result._marginal.inflation,
        "lasso": _joint_record(joint) if joint and not joint.posteriors else None,
        "predict": _joint_record(joint) if joint and joint.posteriors else None,
        "loci": analysis.loci and {"kind": analysis.loci.kind, "count": len(analysis.loci.table)},
        "dropped": {
            "samples": samples.reasons if samples else {},
            "features": analysis.feature_exclusions.reasons,
        },
        **analysis.extra,
    }
    dump_record(record, analysis, flags, file)
