"""Run a subcommand, and write what it found."""

import sys
import warnings
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any

from threadpoolctl import threadpool_limits

from .._files.decisions import by_file, recording
from .._screening.rules import RULES
from .._utils.flag_names import shareable
from .._utils.optional import require_all
from .._utils.parameters import draw_seed
from .._utils.warnings import ScreeningWarning, listed, warn
from .flags import Unset
from .inputs.scheduler import connected
from .inputs.sources import input_files, libraries
from .outputs import scores
from .outputs.writing import check_destination, left_over, write_outputs
from .terminal import say


def run(command: ModuleType, flags: Namespace) -> None:
    outputs: Any = scores
    shown: tuple[type[Warning], ...] = (ScreeningWarning,)
    unseeded = flags.command != "score" and flags.seed is None
    if flags.command != "score":  # which would take half as long again with scikit-learn's import
        from sklearn.exceptions import ConvergenceWarning

        from .commands.fitting import policy_of, rule_of
        from .outputs import screening

        outputs, shown = screening, (ScreeningWarning, ConvergenceWarning)
        flags.seed = draw_seed(None) if unseeded else flags.seed
        if isinstance(flags.min_features, Unset):
            flags.min_features *= RULES[rule_of(flags)].keeps_significant
        policy_of(flags)
    suffixes = outputs.suffixes(flags)
    require_all([*["matplotlib", "jinja2"] * (".html" in suffixes), *libraries(flags)])
    inputs = input_files(flags)
    check_destination(flags.out, suffixes, inputs, flags.force)

    limit = threadpool_limits(flags.threads) if flags.threads else nullcontext()
    with warnings.catch_warnings(record=True) as caught, limit, recording() as decisions:
        warnings.simplefilter("always", ScreeningWarning)
        if unseeded and flags.cache:
            warn("--cache has no effect without --seed, as each run draws new permutations.")
            flags.cache = None
        with connected(flags.scheduler) if vars(flags).get("scheduler") else nullcontext():
            found = command.run(flags)
        if (stale := left_over(flags.out, suffixes, inputs)) and not isinstance(found, dict):
            warn(f"Outputs of an earlier run were renamed to {listed([*stale.values()])}.")
    ours = (w for w in caught if issubclass(w.category, shown))
    messages = list(dict.fromkeys(str(w.message) for w in ours))
    given = {"Input": ", ".join(map(str, inputs))} if inputs else {}
    if isinstance(found, dict):  # from --check
        notes = given | found | by_file([*decisions])
        lines = [*map("{}: {}".format, notes, notes.values()), "", "Checked. Nothing was written."]
    else:
        found.notes = given | found.notes | by_file([*decisions])
        paths = (f"  {Path(flags.out + suffix)}" for suffix in suffixes)
        lines = [outputs.summary(found, flags), "", "Wrote:", *paths]
        found.notes = {name: shareable(text) for name, text in found.notes.items()}
        found.decisions = [x._asdict() | {"choice": shareable(x.choice)} for x in decisions]
        found.warnings = [*map(shareable, messages)]
        writers = outputs.writers(found, flags)
        write_outputs(flags.out, {suffix: writers[suffix] for suffix in suffixes}, stale)
    for message in messages:
        say(f"adsmr: warning: {message}", sys.stderr)
    if not flags.silent:
        say("\n".join(lines), sys.stdout)
