"""Sample IDs that sit inside longer names."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import combinations

_MAX_NAMES, _MAX_EDGES = 2000, 24


def extract(pattern: str, name: str) -> str | None:
    """Return the first group of a match, or the whole match if the pattern has none."""
    found = re.search(pattern, name)
    return found[min(1, found.re.groups)] if found else None


def _escaped(text: str) -> str:
    return re.sub(r"([\\.^$*+?{}\[\]|()])", r"\\\1", text).replace("'", ".")


def suggest_patterns(names: Sequence[str], ids: Collection[str]) -> list[str]:
    """Return simple patterns that find many of the `ids` in `names`, each in one name only."""
    tried: Counter[str] = Counter()
    for name in names[:_MAX_NAMES]:
        gaps = [edge for gap in re.finditer(r"[\W_]", name) for edge in gap.span()]
        for start, end in combinations(sorted({0, *gaps[:_MAX_EDGES], len(name)}), 2):
            if end - start < len(name) and name[start:end] in ids:
                before, after = _escaped(name[:start]), _escaped(name[end:])
                tried.update([f"^{before}(.+){after}$", f"^{before}(.{{{end - start}}})"])
    matched: dict[frozenset, str] = {}
    for pattern in sorted((each for each, _ in tried.most_common(12)), key=lambda x: "{" in x):
        found = {name: part for name in names if (part := extract(pattern, name)) in ids}
        if len(set(found.values())) == len(found) > 1:
            matched.setdefault(frozenset(found), pattern)
    most = max(map(len, matched), default=0)
    return [pattern for found, pattern in matched.items() if len(found) > 0.8 * most][:4]
