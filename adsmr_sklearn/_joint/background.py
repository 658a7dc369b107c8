"""Problems for the models that always have a polygenic background, where that can be had."""

import warnings
from typing import Any

from .._data.subjects import is_per_subject, subject_codes
from .._kinship.mixed import MAX_SAMPLES, NoNoiseError
from .._kinship.spectrum import Spectrum
from .._utils.warnings import ScreeningWarning, warn
from .problem import Covariates, Problem
from .training import Training


def screened_problem(selector: Any, data: Training) -> Problem:
    """Fit `selector`, as a mixed one only where that can be."""
    codes = subject_codes(data.subjects, len(data.y))
    by_row = codes is not None and not is_per_subject(data.y, codes)
    n_samples = len(data.y) if codes is None else codes.max() + 1
    if by_row or n_samples > MAX_SAMPLES or (data.classes is not None and len(data.classes) > 2):
        selector.set_params(mixed=False)
    if selector.score_func == "auto" and (data.classes is None or len(data.classes) > 2):
        selector.set_params(score_func="linear" if data.classes is None else "anova")
    try:
        with warnings.catch_warnings():
            # The others are about the screen's list, which decides nothing here.
            warnings.filterwarnings("ignore", "(?!Whether a value is missing)", ScreeningWarning)
            inputs = data.screen(selector)
    except NoNoiseError as error:
        if not selector.mixed:
            raise
        warn(f"{error} The model was fitted all the same.")
        return screened_problem(selector.set_params(mixed=False), data)
    return Problem(selector, inputs, data.y, Covariates.of(inputs, data.covariates), data.weights)


def background_of(problem: Problem) -> Spectrum | None:
    if len(problem.y) <= MAX_SAMPLES:
        return problem.spectrum
    warn(
        f"The model has no polygenic background, which takes at most {MAX_SAMPLES:,} samples, and "
        f"there are {len(problem.y):,}. It does worse if they are related, or if very many "
        "features matter."
    )
    return None
