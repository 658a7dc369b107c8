"""Read the trait and the covariates from a table's columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.frames import DATE, NUMBER
from ..._data.variables import CLASSES, QUANTITY, SURVIVAL, TRAITS
from ..._data.written import MAX_BATCHES, days_of_text, kind_of_text
from ..._utils.parameters import suggestion
from ..._utils.warnings import warn
from ..decisions import FILE, FLAG, GUESS, decide
from ..tables.gaps import without_codes
from ..tables.labels import check_labels
from ..tables.numbers import is_number
from ..tables.table import LABELS, NUMBERS, Table, caseless

PLINK_MISSING = -9
_CONTROL_WORDS = ("control", "controls", "ctrl", "healthy", "unaffected", "normal", "no", "false")


@dataclass(frozen=True)
class Trait:
    name: str
    values: NDArray  # floats with NaN: codes from 0 for classes; or a column for each part
    kind: str  # of outcome
    labels: tuple[str, ...] = ()
    rows: NDArray | None = None  # of its sheet, which gave a value

    @property
    def missing(self) -> NDArray:
        return np.isnan(self.values.reshape(len(self.values), -1)).any(axis=1)

    def describe(self, y: NDArray) -> str:
        if self.kind == SURVIVAL:
            events = f"{y[:, 0].sum():,.0f} events (coded {self.labels[0]})"
            return f"{self.name}, read as survival: {events}"
        if self.kind == TRAITS:
            return f"{self.name}, read as {y.shape[1]} quantities and tested jointly"
        if self.kind == QUANTITY:
            return f"{self.name}, read as a quantity"
        counts = [f"{np.sum(y == code):,}" for code in range(len(self.labels))]
        if self.kind == CLASSES:
            listed = ", ".join(map("{} ({})".format, self.labels, counts))
            return f"{self.name}, read as classes: {listed}"
        return (
            f"{self.name}, read as case-control: {counts[1]} cases (coded {self.labels[1]}) "
            f"and {counts[0]} controls (coded {self.labels[0]})"
        )


def read_column(
    table: Table, column: int, rows: NDArray, as_labels: bool, flag: str, is_feature: bool = False
) -> pd.Series:
    """Return numbers, or else labels, with NaN for missing values. A date is a number of days."""
    cells, name = table.column(column, rows), table.names[column]
    plink = table.is_plink and table.missing != () and not is_feature
    coded = plink and cells.str.fullmatch(r"-9([.,]0*)?|NONE").to_numpy(bool)
    labels = cells.astype(object).mask(missing := table.is_missing(cells) | coded)
    kind = NUMBER if table.types.get(name) == NUMBERS else kind_of_text(labels)[0]
    if kind == DATE and not as_labels and (is_feature or labels.nunique() > MAX_BATCHES):
        decide(table.path, f"{name} holds dates, counted in days", GUESS, "--categorical")
        return days_of_text(labels, f"{table.path}, column {name!r}", f"give {flag}")
    if as_labels or kind != NUMBER:
        where = partial(table.where, column=column)
        check_labels(labels.set_axis(rows), where, as_labels or kind == DATE, flag, is_feature)
        return labels
    values = np.full((len(rows), 1), np.nan)
    values[~missing] = table.numbers([column], rows[~missing], advice_for(flag))
    values[plink & (values == PLINK_MISSING)] = np.nan
    return pd.Series(without_codes(table, values, [name])[:, 0])


def advice_for(flag: str) -> str:
    """Say what to do about a word among numbers."""
    return f"Correct it; or if it marks a gap, name it in --na-values; or for labels, give {flag}."


def read_trait(
    table: Table, column: int, rows: NDArray, kind: str, case: str | None, from_fam: bool
) -> Trait:
    """Read a trait of the `kind` that `--trait` names, with `case` as the label of a case."""
    name, place = table.names[column], f"{table.path}, column {table.names[column]!r}"
    if case is not None and kind not in ("auto", "case-control"):
        raise ValueError(f"--case needs cases and controls, so it cannot go with --trait {kind}.")
    kind = kind if case is None else "case-control"
    series = read_column(table, column, rows, kind == "classes", "--trait classes")
    levels, numeric = sorted(series.dropna().unique()), series.dtype.kind == "f"
    source = GUESS if kind == "auto" else FLAG
    if kind == "auto" and (declared := table.types.get(name)) and len(levels) > 2:
        kind, source = "classes" if declared == LABELS else "quantitative", FILE
    if levels == [0, 1, 2] and kind == "auto":
        raise ValueError(
            f"{table.where(rows[int((series == 0).argmax())], column)} is 0, beside 1 and 2, which "
            "is ambiguous. Give --trait case-control if 0 is missing, 1 a control and 2 a case; or "
            "--trait quantitative; or --trait classes."
        )
    if levels == [0, 2] and table.is_plink and case is None and kind in ("auto", "case-control"):
        message = f"{place} holds only 0 and 2. To PLINK, 0 is missing, which leaves no controls."
        if from_fam:
            raise ValueError(f"{message} Recode them as 1, or give --case 2 if 0 is a control.")
        warn(f"{message} Here 0 was read as a control; --case 2 confirms that.")
    if levels == [0, 1, 2] and kind == "case-control":
        levels = [1, 2]
    if len(levels) < 2:
        what = "only one value" if levels else "no values"
        raise ValueError(f"{place} has {what} in these samples. Name a trait that varies.")
    if kind == "auto":
        kind = _natural_kind(series.dropna(), levels, table.is_plink)
    by_case = source == FLAG and case is not None
    decide(table.path, f"{name} is {kind}", source, "--case" if by_case else "--trait")
    if kind == "quantitative":
        if not numeric:
            raise ValueError(f"{place} holds text such as {levels[0]!r}, so it is no quantity.")
        return Trait(name, series.to_numpy(), kind)
    if kind == "case-control" and len(levels) > 2:
        raise ValueError(f"{place} has {len(levels)} distinct values, and case-control needs two.")
    if len(levels) > max(10, series.count() / 2):
        raise ValueError(f"{place} has {len(levels):,} labels. Is it an ID, and not the trait?")
    labels = {level: f"{level:g}" if numeric else level for level in levels}
    if kind == "case-control":
        levels = _control_then_case(labels, case, place)
        decide(table.path, f"a case is {labels[levels[1]]}", FLAG if case else GUESS, "--case")
    codes = series.map({level: code for code, level in enumerate(levels)}).to_numpy(dtype=float)
    return Trait(name, codes, kind, tuple(labels[level] for level in levels))


def _natural_kind(series: pd.Series, levels: list, plink: bool) -> str:
    if len(levels) == 2:
        return "case-control"
    if series.dtype.kind != "f" or (not plink and len(levels) <= 10 and not any(series % 1)):
        return "classes"
    return "quantitative"


def _control_then_case(labels: dict, case: str | None, place: str) -> list:
    first, second = labels
    if case is not None:
        wanted = f"{float(case):g}" if is_number(case) and not isinstance(first, str) else case
        matches = [level for level, label in labels.items() if caseless(label) == caseless(wanted)]
        if len(matches) != 1:
            raise ValueError(
                f"--case {case} is not one of the labels of {place}, which are {labels[first]!r} "
                f"and {labels[second]!r}.{suggestion(case, labels.values())}"
            )
        return [second, first] if matches == [first] else [first, second]
    if isinstance(first, str):
        controls = [level for level in labels if level.lower() in _CONTROL_WORDS]
        if controls == [second]:
            return [second, first]
        if not controls and (first[:2], second[:2]) != ("0:", "1:"):
            warn(
                f"{place}: {second!r} was taken for the cases, because it sorts after {first!r}. "
                "That sets the sign of BETA; choose with --case."
            )
    return [first, second]


def read_covariates(
    table: Table, columns: Sequence[int], rows: NDArray, categorical: Sequence[str]
) -> pd.DataFrame:
    """Read covariates. Those in `categorical`, or declared so by the file, are labels."""
    labelled = set(table.require_all(categorical))
    if stray := labelled - set(columns):
        raise ValueError(
            f"--categorical names {table.names[stray.pop()]!r}, which is no covariate."
        )
    covariates = {}
    kinds: dict[tuple[bool, str], list[str]] = {}
    for column in dict.fromkeys(columns):
        name = table.names[column]
        declared = table.types.get(name)
        as_labels = column in labelled or declared == LABELS
        table.require(name)  # refuses a name that occurs twice
        values = read_column(table, column, rows, as_labels, f"--categorical {name}")
        if values.isna().all():
            raise ValueError(f"{table.path}, column {name!r} has no values. Leave it out.")
        is_sex = table.is_plink and caseless(name) == "sex"
        if is_sex and set(values.dropna()) in ({0, 1, 2}, {*"012"}):
            values = values.mask(values.isin([0, "0"]))  # PLINK's code for an unknown sex
        covariates[name] = values
        source = FLAG if column in labelled else FILE if declared else GUESS
        kinds.setdefault((values.dtype.kind == "f", source), []).append(name)
    for (numeric, source), names in kinds.items():
        choice = f"{', '.join(names)} as {'numbers' if numeric else 'categories'}"
        decide(table.path, choice, source, "--categorical" if numeric or source == FLAG else None)
    return pd.DataFrame(covariates, index=range(len(rows)))


def describe_covariates(covariates: pd.DataFrame) -> list[str]:
    return [
        name if values.dtype.kind == "f" else f"{name} ({values.nunique()} categories)"
        for name, values in covariates.items()
    ]
