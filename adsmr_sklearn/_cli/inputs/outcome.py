"""The flags that name the outcome: a trait, several, or a time with an event."""

from argparse import Namespace

from numpy.typing import NDArray

from ..._data.variables import TRAITS
from ..._files.samples.outcomes import read_survival, read_traits
from ..._files.samples.traits import Trait, read_trait
from ..._files.tables.table import Table
from ..._utils.combinations import refuse

_OF_ONE_TRAIT = ("lasso", "predict", "loci", "mixed")


def _listed(flags: Namespace) -> str | None:
    return flags.target if flags.command == "table" else flags.pheno_name


def check_outcome(flags: Namespace) -> None:
    flag = "--target" if flags.command == "table" else "--pheno-name"
    if flags.sweeps and not flags.predict:
        raise ValueError("--sweeps goes with --predict only. Leave it out.")
    if (flags.time is None) != (flags.event is None):
        raise ValueError("Survival needs both --time and --event.")
    if flags.time is None:
        if flags.command == "table" and flags.target is None:
            raise ValueError("Name the trait with --target, or give --time and --event.")
        return
    given = {flag: _listed(flags), "--trait": flags.trait != "auto"}
    models = {f"--{name}": getattr(flags, name) for name in _OF_ONE_TRAIT}
    refuse(trait_flag=next((x for x, on in (given | models).items() if on), ""), survival=True)


def outcome_names(flags: Namespace) -> list[str]:
    """Return the names by which a header can be known."""
    text = _listed(flags) or ""
    parts = [part.strip() for part in text.split(",")]
    ends = [part.partition("-")[0] for part in parts]
    return [name for name in (text, *parts, *ends, flags.time, flags.event) if name]


def outcome_columns(flags: Namespace, table: Table) -> list[int]:
    if flags.time is not None:
        return [table.require(flags.time), table.require(flags.event)]
    text = _listed(flags) or ""
    # A comma may be part of one column's name.
    names = [text] if text and table.find(text) is not None else text.split(",")
    return list(dict.fromkeys(table.require_all(name.strip() for name in names if name.strip())))


def read_outcome(flags: Namespace, table: Table, columns: list[int], rows: NDArray) -> Trait:
    if flags.time is not None:
        return read_survival(table, columns[0], columns[1], rows, flags.case)
    if len(columns) == 1:
        return read_trait(table, columns[0], rows, flags.trait, flags.case, not flags.pheno)
    given = (f"--{name}" for name in (*_OF_ONE_TRAIT, "case") if getattr(flags, name, None))
    refuse(trait_flag=next(given, ""), traits=TRAITS)
    return read_traits(table, columns, rows, flags.trait)
