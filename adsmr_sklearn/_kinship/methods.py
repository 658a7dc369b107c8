"""The choice between the exact mixed model and the iterative one."""

from .._utils.flag_names import setting

EXACT, ITERATIVE = METHODS = "exact", "iterative"
ITERATIVE_FROM = 5001  # samples, unless the user chooses
MAX_SAMPLES = 15_000  # of the exact model; four n x n matrices then take 7 GB


def choose_method(mixed: bool | str, n_samples: int) -> str:
    if mixed == EXACT:
        fix = f"Use {setting('mixed', True)}, which takes any number."
        check_sample_count(n_samples, setting("mixed", EXACT), fix)
    return str(mixed) if mixed in METHODS else EXACT if n_samples < ITERATIVE_FROM else ITERATIVE


def check_sample_count(n_samples: int, model: str, fix: str) -> None:
    if n_samples > MAX_SAMPLES:
        raise ValueError(
            f"X has {n_samples:,} samples, and the limit of {model} is {MAX_SAMPLES:,}, because it "
            f"stores n x n matrices. {fix}"
        )
