"""Tell the files that adsmr wrote, in any release, from the user's own."""

import json
import re
from pathlib import Path

# By the end of a file's name, what its first line starts with.
_HEADERS = {
    ".tsv": r"ID\t(.*\t)?P\tLOG10P\tRANK\tSELECTED",
    ".leads.tsv": r"STEP\tID\t.*\tJOINT_LOG10P",
    ".loci.tsv": r"LOCUS\tLEAD\tSIZE\t",
    ".matches.tsv": r"(.*\t)?MATCH\tCOUNTS_AS\t",
}
# Others could write these too, so they count only beside our JSON.
_COMMON = {".weights.txt": r"ID\t(A1\t)?WEIGHT", ".scores.tsv": r"FID\tIID\tSCORE"}
SUFFIXES = ".selected.txt", ".json", ".html", *_HEADERS, *_COMMON


def is_ours(prefix: str, suffix: str) -> bool:
    if not (path := Path(prefix + suffix)).is_file():
        return False
    with open(path, encoding="utf-8", errors="replace") as file:
        if suffix == ".json":
            return bool(_record(path))
        if suffix == ".html":
            return any("<footer>Made by adsmr_sklearn" in line for line in file)
        if suffix in _HEADERS:
            return bool(re.match(_HEADERS[suffix], file.readline(2**16)))
        record = _record(Path(prefix + ".json"))
        if suffix == ".selected.txt":
            return sum(1 for _ in file) == record.get("n_selected")
        return bool(record and re.match(_COMMON[suffix], file.readline(2**16)))


def _record(path: Path) -> dict:
    try:
        record = json.loads(path.read_bytes())
        return record if record["format_version"] and record["versions"]["adsmr_sklearn"] else {}
    except (OSError, ValueError, LookupError, TypeError):
        return {}
