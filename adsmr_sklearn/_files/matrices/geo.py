"""GEO's descriptions of samples, and its SOFT files as the lines of a table."""

import re
from itertools import takewhile
from pathlib import Path

from ..tables.packing import check_size
from ..tables.reader import Lines
from ..tables.table import Table, table_of

NO_VALUES = (
    "holds no values, as is usual for sequencing. Fetch the series' supplementary table of counts."
)


class SampleNotes:
    """Each sample's traits. They go by their names, since GEO does not align them."""

    def __init__(self) -> None:
        self.samples: dict[str, dict[str, str]] = {}

    def add(self, sample: str, field: str, cell: str) -> None:
        found = re.fullmatch(r"!Sample_(title|source_name|characteristics)(?:_ch(\d))?", field)
        if found and sample and cell:
            name, colon, value = cell.partition(":")
            if found[1] != "characteristics" or not colon:
                name, value = found[1], cell
            self.set(sample, name.strip() + f" (channel {found[2]})" * (found[2] == "2"), value)

    def set(self, sample: str, name: str, value: str) -> None:
        traits = self.samples.setdefault(sample, {})
        traits[name] = f"{traits[name]}; {value.strip()}" if name in traits else value.strip()

    def table(self, path: Path) -> Table | None:
        names = dict.fromkeys(name for traits in self.samples.values() for name in traits)
        check_size(path, 8 * len(names) * len(self.samples), path.stat().st_size)
        columns = {name: [each.get(name, "") for each in self.samples.values()] for name in names}
        return table_of(path, {"IID": list(self.samples)} | columns) if names else None


def soft_lines(path: Path, lines: Lines, notes: SampleNotes) -> Lines:
    """Yield a data set's table as it is, and a series' tables as a row for each sample."""
    entity, fields, probes = "", dict[str, str](), list[str]()
    n_samples = n_sets = size = 0
    for number, line in lines:
        field, _, value = line.partition(" = ")
        if field.startswith("^"):
            subset = [fields.get(f"!subset_{x}", "") for x in ("type", "description")]
            for sample in filter(None, fields.get("!subset_sample_id", "").split(",")):
                notes.set(sample.strip(), *subset)
            entity, fields = value.strip(), {}
        elif field.lower().endswith("_table_begin"):
            rows = _table(path, lines)
            if field.lower() == "!dataset_table_begin":
                n_sets += 1
                yield from _of_dataset(rows)
            elif field.lower() == "!platform_table_begin":
                if probes:
                    raise ValueError(f"{path} has several platforms. Fetch one's series matrix.")
                probes = [text.partition("\t")[0] for _, text in rows][1:]
            elif field.lower() == "!sample_table_begin":
                values = _of_sample(path, entity, rows)
                probes = probes or list(values)
                if unknown := values.keys() - set(probes):
                    raise ValueError(
                        f"{path}: {entity} has the probe {min(unknown)!r}, which the platform "
                        "lacks. Fetch the series matrix."
                    )
                if not n_samples:
                    yield number, "\t".join(["IID", *probes])
                n_samples += 1
                row = "\t".join([entity, *(values.get(x) or "NA" for x in probes)])
                check_size(path, size := size + len(row), path.stat().st_size)
                yield number, row
        elif field.startswith("!"):
            fields[field] = value
            notes.add(entity, field, value)
    if not (n_samples or n_sets):
        raise ValueError(f"{path} {NO_VALUES}")


def _table(path: Path, lines: Lines) -> Lines:
    for number, line in lines:
        if line.startswith("!") and line.lower().rstrip().endswith("_table_end"):
            return
        yield number, line
    raise ValueError(f"{path} is cut short, within a table. Fetch it again.")


def _of_dataset(rows: Lines) -> Lines:
    """The full form has the genes' annotation after the samples, in rows of uneven length."""
    width = 0
    for number, line in rows:
        cells = line.split("\t")
        width = width or 2 + len([*takewhile(re.compile(r"GSM\d+").fullmatch, cells[2:])])
        yield number, "\t".join(cells[:width])


def _of_sample(path: Path, sample: str, rows: Lines) -> dict[str, str]:
    header, *cells = [line.split("\t") for _, line in rows] or [[]]
    if "VALUE" not in header:
        raise ValueError(f"{path}: the table of {sample} has no VALUE. Fetch the series matrix.")
    place = header.index("VALUE")
    return {row[0]: "".join(row[place : place + 1]) for row in cells}
