"""Columns that could give the p-values too, and disagree with those that were read."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from ..._utils.warnings import warn
from ..decisions import FILE, FLAG, decide
from .programs import GENERAL, key
from .roles import Column, RoleReader

_P_NAME = re.compile(r"(?i)(^|[\W_])(p|pv|pval(ue)?s?|p.val(ue)?|log10.?p)($|[\W_])|pval|^p[CJ]$")
_CONDITIONAL = re.compile(r"(?i)cond|joint|^p[CJ]$|[\W_][CJ]$")
_STANDARD = {key(name) for name in ("P", "P_VALUE", "PVAL")}
_Z_NAMES = {key(name) for name in ("Z", "ZSCORE", "Z_STAT", "ZVALUE")}
_LOG_NAMES = set(map(key, GENERAL.names("log10p")))
_OTHER_KINDS = re.compile(r"(?i)adj|fdr|bonf|hwe|het|diff|(^|[\W_])q($|[\W_])")


def _as_z(neg_log10: NDArray) -> NDArray:
    return -special.ndtri(np.maximum(10.0**-neg_log10, 1e-20) / 2)


def _sizes(file: RoleReader, column: Column) -> NDArray | None:
    """Return a column as |z|, if it is named and shaped as a z or a p-value is."""
    is_z = key(column.name) in _Z_NAMES
    listed = key(column.name) in _LOG_NAMES or column.name in [x.name for x in file.find("p")]
    if is_z or listed or _P_NAME.search(column.name):
        with suppress(ValueError):
            values = np.abs(file.read(column))
            if is_z:
                return np.minimum(values, _as_z(np.array(np.inf)))
            if "LOG" in key(column.name):
                return _as_z(values)
            return None if (values > 1).any() else _as_z(-np.log10(values))
    return None


def _disagree(ours: NDArray, theirs: NDArray) -> bool:
    """Allow for rounding, t against z, and genomic control. Unrelated tests differ in a quarter."""
    gaps = np.abs(ours - theirs) - np.maximum(ours, theirs) / 4
    return bool(np.count_nonzero(gaps > 0.5) > max(2, np.isfinite(gaps).sum() / 10))


def check_rivals(file: RoleReader, neg_log10: NDArray, source: str) -> None:
    """Stop at such a column, unless a flag, the program or a standard name settles the choice."""
    ours, passed_over = _as_z(neg_log10), []
    for column in file.columns:
        name = column.name
        theirs = None if name == source else _sizes(file, column)
        if theirs is None or not _disagree(ours, theirs):
            continue
        equal = key(name) in _STANDARD | _Z_NAMES | _LOG_NAMES or _CONDITIONAL.search(name)
        lesser = _OTHER_KINDS.search(name) or (key(source) in _STANDARD | _LOG_NAMES and not equal)
        if not (file.asked or lesser or file.program is not GENERAL):
            raise ValueError(
                f"{file.table.path}: the p-values from {source} disagree with the column {name!r}. "
                "Say which to screen, with --p-name, --log10p-name or --z-name."
            )
        passed_over.append(name)
    if passed_over:
        choice = f"{', '.join(passed_over[:12])} passed over for {source}"
        decide(file.table.path, choice, FLAG if file.asked else FILE, "--p-name")


def is_conditional(file: RoleReader, source: str) -> bool:
    return file.program.conditional or any(map(_CONDITIONAL.search, [source, file.test or ""]))


def drop_foreign_effects(
    file: RoleReader, frame: pd.DataFrame, neg_log10: NDArray, source: str
) -> None:
    """Leave out effects that belong to another model than the p-values, by their names or sizes."""
    name = file.used.get("beta") or file.used.get("or")
    if name is None or "BETA" not in frame or file.chosen.keys() & {"beta", "or"}:
        return
    foreign = bool(_CONDITIONAL.search(name)) != bool(_CONDITIONAL.search(source))
    foreign &= not file.program.conditional
    if "SE" in frame and file.asked:
        z = np.minimum(np.abs(frame["BETA"] / frame["SE"]).to_numpy(float), _as_z(np.array(np.inf)))
        foreign |= _disagree(_as_z(neg_log10), z)
    # BOLT-LMM's effects are those of its mixed model, where that ran.
    foreign |= key(source) == "PLINREG" and any("BOLT" in x.name for x in file.columns)
    if foreign:
        frame.drop(columns=["BETA", "SE"], errors="ignore", inplace=True)
        file.used = {role: x for role, x in file.used.items() if role not in ("beta", "or", "se")}
        warn(
            f"The effects in {name!r} are of another model than the p-values from {source}, so "
            "they were left out. Name that model's own with --beta-name and --se-name."
        )
