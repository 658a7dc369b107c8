"""Problems for the models that always have a polygenic background."""

from typing import Any

from .._data.subjects import is_per_subject, subject_codes
from .._data.variables import CLASSES, QUANTITY
from .._kinship.methods import choose_method
from .._kinship.mixed import NoNoiseError
from .._models.target import offered_tests
from .._selectors.arguments import FitArguments
from .._selectors.study import Study
from .._utils.warnings import held, release, warn
from .problem import JointProblem


def screened_problem(selector: Any, data: FitArguments) -> JointProblem:
    """Fit `selector`, as a mixed one only where that can be."""
    codes = subject_codes(data.subjects, len(data.y))
    by_row = codes is not None and not is_per_subject(data.y, codes)
    n_samples = len(data.y) if codes is None or by_row else codes.max() + 1
    # The background follows the user's choice, also where the screen cannot.
    method = choose_method(selector.mixed, n_samples)
    if by_row or (data.classes is not None and len(data.classes) > 2):
        selector.set_params(mixed=False)
    if selector.score_func == "auto" and (data.classes is None or len(data.classes) > 2):
        selector.set_params(
            score_func=offered_tests(QUANTITY if data.classes is None else CLASSES)[0]
        )
    try:
        study = _screen(selector, data)
    except NoNoiseError as error:
        if not selector.mixed:
            raise
        warn(f"{error} The model was fitted all the same.")
        study = _screen(selector.set_params(mixed=False), data)
    if study.design.subjects is None:  # a random intercept needs the exact one
        study.kinship.method = method
    return JointProblem(study, data.y)


def _screen(selector: Any, data: FitArguments) -> Study:
    with held() as caught:
        study = selector._fit(data, numbers_only=True)
    release(caught, uses_list=False)
    return study
