"""`read_weights`."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._data.variants import Variants
from ..._utils.warnings import warn
from ..decisions import GUESS, decide
from ..tables.layout import Kind, numbered_names
from ..tables.numbers import is_missing, is_number
from ..tables.packing import ends_of, is_packed
from ..tables.reader import Dialect, Lines, read_table
from ..tables.table import Table, caseless, is_column_number

# In order of preference. The Catalog's harmonised columns are all of one genome build.
_NAMES = {
    "ID": ("ID", "hm_rsID", "rsID", "SNP", "sid", "Predictor"),
    "CHROM": ("CHROM", "hm_chr", "chr_name", "CHR"),
    "POS": ("POS", "hm_pos", "chr_position", "Position", "BP"),
    "A1": ("A1", "effect_allele", "EA", "nt1"),
    "A2": ("A2", "other_allele", "reference_allele", "hm_inferOtherAllele", "OA", "nt2", "a0"),
    "A1_FREQ": ("A1_FREQ", "allelefrequency_effect", "A1Frq"),
}
_WEIGHT = ("WEIGHT", "effect_weight", "A1Effect")
# A column that marks a program, and the names of its weights. The first that fits any counts.
_PROGRAMS = (
    ("LDpred", "nt1", "ldpred_beta"),
    ("LDpred", "nt1", r"ldpred_\w+_beta|upd(ated)?_pval_beta"),
    ("LDpred2", "a0", r"(final_|best_)?beta_(auto|inf|grid|est|ldpred2?)\w*"),
    ("LDpred2", "a0", "beta"),
    ("LDAK", "Centre", r"effect(_?\d+|_best)?|model\d+|ensemble|real"),
)
_PRS_CS = ["CHR", "SNP", "BP", "A1", "A2", "effect_weight"]  # it writes no header
_BY_DOSAGE = ("dosage_0_weight", "dosage_1_weight", "dosage_2_weight")
_COMBINED = ("is_haplotype", "is_diplotype", "is_interaction")
_OURS = "ID\tA1\tWEIGHT"
_FLAGS = "--variant-name, --a1-name and --weight-name"


@dataclass(frozen=True)
class Weights:
    variants: Variants
    names: list[str]  # of the k columns of weights
    values: NDArray  # (k, m) for each copy of A1; if not additive, the mean of the two steps
    frequencies: NDArray  # (m,) of A1, or NaN
    by_dosage: NDArray | None  # (k, m, 3) for 0, 1 and 2 copies; NaN in additive rows
    accessions: dict[str, NDArray]  # the rows of each score; of a lone one, under ""
    unscored: NDArray  # (m,) rows that no count of an allele can serve
    is_ours: bool
    is_old: bool  # of release 0.2, which has no positions
    build: str | None
    description: str

    def score_names(self) -> list[str]:
        return [f"{name}_{x}" if x else name for x in self.accessions for name in self.names]


def read_weights(
    path: Path, dialect: Dialect, named: dict[str, str], scores: list[str], as_given: bool
) -> Weights:
    """The user has `named` the columns of some roles, and those of the `scores`.

    Ratios become their logarithms, unless the weights are to stay `as_given`.
    """
    table, declared = _read(path, dialect, [*named.values(), *scores])
    is_gctb = table.find("A1Effect") is not None  # its Id numbers the rows
    known = _NAMES | ({"ID": ("Name", "SNP")} if is_gctb else {})
    places = {
        role: table.require(named[role]) if role in named else table.find(*names)
        for role, names in known.items()
    }
    if places["A1"] is None or (places["ID"] is None and None in (places["CHROM"], places["POS"])):
        raise ValueError(
            f"{path} does not name variants: that takes A1 or effect_allele, and an ID or a "
            f"chromosome and position. Name or number the columns with {_FLAGS}. "
            + table.describe_columns()
        )
    usual = [table.find(*known[role]) for role in ("A1", "A2")]
    if places["A1"] != usual[0]:  # the columns that go with the usual effect allele do not hold
        places["A1_FREQ"] = None
        if "A2" not in named:
            places["A2"] = usual[0] if places["A1"] == usual[1] else None
    unscored, (program, own) = _unscored(table, places), _weight_columns(table)
    columns = table.require_all(scores) or own
    declared_type = None if as_given else declared.get("weight_type", "")
    values, by_dosage = _values(table, columns, declared_type)
    frequencies = _numbers(table, places["A1_FREQ"], ~unscored)
    _refuse(table, (frequencies < 0) | (frequencies > 1), places["A1_FREQ"], "not from 0 to 1")
    if program == "LDAK" and places["A1"] == usual[0]:  # its Centre is the mean count
        frequencies = (_numbers(table, table.find("Centre"), ~unscored) / 2).clip(0, 1)
    _warn_of_a_cut(table)
    _warn_of_descriptions(table)
    headers = [table.names[j] for j in columns]
    is_ours = table.find("A1") is not None and any(caseless(x)[:6] == "weight" for x in headers)
    is_old = table.names == ["ID", "A1", "WEIGHT"]
    kind = "weights of adsmr" + " 0.2" * is_old if is_ours else f"{program}'s weights"
    kind = "a scoring file of the PGS Catalog" if table.find("effect_allele") is not None else kind
    used = ", ".join(table.names[j] for j in [*places.values(), *columns] if j is not None)
    names = ["SCORE_" + re.sub("(?i)^(effect_)?weight_", "", name) for name in headers]
    return Weights(
        _variants(table, places, unscored),
        names if len(names) > 1 or re.match("WEIGHT_", "".join(headers)) else ["SCORE"],
        values,
        frequencies,
        by_dosage,
        _accessions(table),
        unscored,
        is_ours,
        is_old,
        declared.get("hmpos_build" if table.find("hm_pos") is not None else "genome_build"),
        f"{len(table):,} variants, read as {kind}, by the columns {used}",
    )


def _read(path: Path, dialect: Dialect, wanted: list[str]) -> tuple[Table, dict[str, str]]:
    """Also return what the lines above the header declare."""
    declared: dict[str, str] = {}
    marks = {caseless(x) for x in (*_NAMES["A1"], "weight", *wanted) if not is_column_number(x)}

    def without_metadata(lines: Lines) -> Lines:
        for number, line in lines:
            if found := re.match(r'"?#+(\w+)=([^\t"]*)', line):
                declared[found[1].lower()] = found[2].strip(" ,;")
            elif not line.startswith("##"):
                yield number, line
                yield from map(_with_bare_quotes, lines) if line.startswith(_OURS) else lines

    def is_header(names: list[str]) -> bool:
        return not marks.isdisjoint(map(caseless, names))

    table = read_table(path, Kind(is_header, numbered_names, unwrap=without_metadata), dialect)
    count = declared.get("variants_number", "")
    if count.isdigit() and int(count) != len(table):
        raise ValueError(
            f"{path} has {len(table):,} rows, but its header says variants_number={count}. If it "
            "was not cut short, correct that line."
        )
    if not table.has_header and len(table.names) == len(_PRS_CS):
        rows = table.head(100).to_numpy()
        if all(re.fullmatch(r"\w{1,5} \S+ \d+ [ACGT]+ [ACGT]+ \S+", " ".join(x)) for x in rows):
            table.names[:] = _PRS_CS
            decide(path, "the columns of PRS-CS, whose fourth is the effect allele", GUESS, _FLAGS)
    return table, declared


def _with_bare_quotes(pair: tuple[int, str]) -> tuple[int, str]:
    """We write an ID as it is, for PLINK. Up to release 0.4, one with a quote was quoted."""
    if not pair[1].startswith('"') or re.match(r'"[^"\t]*(""[^"\t]*)+"\t', pair[1]):
        return pair
    name, tab, rest = pair[1].partition("\t")
    return pair[0], '"' + name.replace('"', '""') + '"' + tab + rest


def _accessions(table: Table) -> dict[str, NDArray]:
    if (column := table.find("accession", "pgs_id")) is not None:
        _refuse(table, is_missing(cells := table.column(column)), column, "no name of a score")
        if cells.nunique() > 1:
            return cells.groupby(cells, sort=False).indices
    return {"": np.arange(len(table))}


def _unscored(table: Table, places: dict[str, int | None]) -> NDArray:
    combined = np.any([_flag(table, name) for name in _COMBINED], axis=0)
    conditional = _is_filled(table, "inclusion_criteria")
    lost = ~combined
    for column in dict.fromkeys([places["POS"], places["ID"], *map(table.find, _NAMES["ID"][1:])]):
        if column is not None and lost.any():
            lost[lost] = is_missing(table.column(column, np.flatnonzero(lost)))
    for rows, what in (
        (lost, "have neither an ID nor a position, as with HLA alleles, and cannot be scored"),
        (combined, "are haplotypes, diplotypes or interactions, which cannot be scored"),
        (conditional, "count only under inclusion_criteria, which cannot be judged"),
    ):
        if rows.any():
            warn(f"{rows.sum():,} row(s) of {table.path} {what}. They count as absent.")
    return combined | conditional | lost


def _is_filled(table: Table, name: str) -> NDArray:
    column = table.find(name)
    return np.zeros(len(table), bool) if column is None else ~is_missing(table.column(column))


def _variants(table: Table, places: dict[str, int | None], unscored: NDArray) -> Variants:
    roles = [role for role in ("ID", "CHROM", "A1", "A2") if places[role] is not None]
    frame = table.text([places[role] or 0 for role in roles], dtype=object).set_axis(roles, axis=1)
    for role in roles:
        blank = is_missing(frame[role])
        for name in _NAMES[role][1:] if role in ("ID", "A2") and blank.any() else ():
            if (column := table.find(name)) is not None and column != places["A1"]:
                frame[role] = frame[role].mask(blank, table.column(column))
                blank = is_missing(frame[role])
        if role == "A1":
            _refuse(table, blank & ~unscored, places[role], "no effect allele")
        if (blank := blank | (unscored & (role in ("A1", "A2")))).any():
            frame[role] = frame[role].mask(blank, ".")
    positions = _numbers(table, places["POS"], ~unscored)
    _refuse(table, (positions % 1 > 0) | (positions > 2**39), places["POS"], "no position")
    if places["POS"] is None and places["ID"] == table.find("Predictor"):  # often named by place
        parts = frame["ID"].str.extract(r"^(\w{1,5}):(\d{1,10})(?:$|[:_])")
        frame["CHROM"], positions = parts[0].fillna("."), parts[1].astype(float).to_numpy()
    return Variants.of(frame.assign(POS=positions))


def _weight_columns(table: Table) -> tuple[str, list[int]]:
    """Also name the program."""

    def named(pattern: str) -> list[int]:
        return [j for j, name in enumerate(table.names) if re.fullmatch(pattern, caseless(name))]

    single = table.find(*_WEIGHT)
    if usual := named("(effect_)?weight_(?!type$).+") if single is None else [single]:
        return "another program", usual
    for program, mark, pattern in _PROGRAMS:
        is_input = pattern == "beta" and named("beta_se")  # the marginal effects that LDpred2 reads
        if table.find(mark) is not None and named(pattern) and not is_input:
            return program, named(pattern)
    return "another program", named(r"or|hr|(odds|hazard)[_. ]?ratio")[:1]


def _values(
    table: Table, columns: list[int], declared_type: str | None
) -> tuple[NDArray, NDArray | None]:
    everyone, stated = np.ones(len(table), bool), [table.find(name) for name in _BY_DOSAGE]
    if not columns and None in stated:
        raise ValueError(
            f"{table.path} has no column WEIGHT or effect_weight. Name it with --weight-name. "
            + table.describe_columns()
        )
    for name in (x for x in table.names if re.fullmatch(r"(?i)dosage_([3-9]|\d\d)_weight", x)):
        _refuse(table, _is_filled(table, name), table.find(name), "a dosage over 2")
    values = table.numbers(columns).T.copy() if columns else np.full((1, len(table)), np.nan)
    given = np.column_stack([_numbers(table, column, everyone) for column in stated])
    if declared_type is not None:
        every = [*values[: len(columns)], *given.T]
        for column, weights in zip([*columns, *stated], every, strict=True):
            _take_logs(table, column, weights, declared_type)
    n_given = np.count_nonzero(~np.isnan(given), axis=1)
    _refuse(table, n_given % 3 > 0, None, "weights for some dosages only")
    dominant, recessive = _inheritance(table, n_given > 0)
    _refuse(table, dominant & recessive, None, "both dominant and recessive")
    by_dosage = None
    if (own := dominant | recessive | (n_given > 0)).any():
        by_dosage = np.tile(given, (len(values), 1, 1))
        for rows, steps in ((dominant, [0, 1, 1]), (recessive, [0, 0, 1])):
            by_dosage[:, rows] = values[:, rows, None] * steps
        values[:, own] = (by_dosage[:, own, 2] - by_dosage[:, own, 0]) / 2
    _refuse(table, np.isnan(values).any(axis=0), None, "no weight")
    return values, by_dosage


def _inheritance(table: Table, has_dosages: NDArray) -> list[NDArray]:
    """Mark the dominant rows, and the recessive. The Catalog's tools write them as effect_type."""
    kinds = ("dominant", "recessive")
    marks = [_flag(table, f"is_{kind}") for kind in kinds]
    if (column := table.find("effect_type")) is not None:
        cells = table.column(column).str.lower().str.removeprefix("is_")
        known = cells.isin(["additive", *kinds]).to_numpy() | is_missing(cells) | has_dosages
        _refuse(table, ~known, column, "not additive, dominant or recessive")
        marks = [x | (cells == kind).to_numpy() for x, kind in zip(marks, kinds, strict=True)]
    return marks


def _numbers(table: Table, column: int | None, rows: NDArray) -> NDArray:
    values = np.full(len(table), np.nan)
    if column is not None and rows.any():
        values[rows] = table.numbers([column], np.flatnonzero(rows))[:, 0]
    return values


def _flag(table: Table, name: str) -> NDArray:
    if (column := table.find(name)) is None:
        return np.zeros(len(table), bool)
    cells = table.column(column).str.upper()
    known = cells.isin(["TRUE", "FALSE", "T", "F", "1", "0"]).to_numpy() | is_missing(cells)
    _refuse(table, ~known, column, "neither TRUE nor FALSE")
    return cells.isin(["TRUE", "T", "1"]).to_numpy()


def _refuse(table: Table, bad: NDArray, column: int | None, what: str) -> None:
    table.refuse(bad, column, f"{what}. Correct it, or drop the row.")


def _warn_of_a_cut(table: Table) -> None:
    """A file that ends within its last number still has all its cells."""
    ends_in_a_number = re.fullmatch(rb"[\d.,]", ends_of(table.path, 2)[1].strip(b"\0")[-1:])
    if not ends_in_a_number or len(table) < 2 or is_packed(table.path):
        return
    cells = table.column(len(table.names) - 1, np.arange(len(table))[-1000:])
    digits = cells.str.count(r"\d").to_numpy()
    if is_number(cells.iloc[-1]) and digits[-1] < np.quantile(digits[:-1], 0.2, method="lower"):
        warn(
            f"{table.where(len(table) - 1)}: the file ends with no newline, and {cells.iloc[-1]!r} "
            "has fewer digits than the rows above. If it was cut short, fetch it again."
        )


def _warn_of_descriptions(table: Table) -> None:
    if (described := _is_filled(table, "variant_description")).any():
        first = table.column(table.require("variant_description"))[described.argmax()]
        warn(
            f"{described.sum():,} row(s) of {table.path} have a variant_description, such as "
            f"{first[:80]!r}. If it says how to score a row, change that row's weight to match."
        )


def _take_logs(table: Table, column: int | None, weights: NDArray, declared_type: str) -> None:
    """Do so in place for the rows that are called ratios. Logarithms are often called so too."""
    if column is None:
        return
    name = table.names[column]
    ratios = np.full(len(table), _names_ratios(declared_type) or _names_ratios(name))
    if (of_types := table.find("weight_type")) is not None:
        types = table.column(of_types)
        ratios |= types.isin([*filter(_names_ratios, types.unique())]).to_numpy()
    ratios &= ~np.isnan(weights)
    if ratios.any() and weights[ratios].min() > 0 and np.median(weights[ratios]) > 0.6:
        weights[ratios] = np.log(weights[ratios])
        choice = f"{name} holds {ratios.sum():,} ratio(s), whose logarithms are the weights"
        decide(table.path, choice, GUESS, "--no-checks")


def _names_ratios(text: str) -> bool:
    words = text.replace("_", " ")
    is_ratio = re.search(r"(?i)\b(OR|HR|RR)s?\b|ratio\b|ratios|relative risk", words)
    return bool(is_ratio and not re.search(r"(?i)log|\bln", words))
