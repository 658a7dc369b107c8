"""Choose the kernel for a test."""

from .._data.columns import Columns
from .._models.design import Design
from .._models.mixed import Spectrum, fit_mixed_model
from .._models.target import Target, fit_null_model
from .custom import make_custom_plan
from .plan import Plan
from .product import make_product_plan
from .relationships import precision


def make_plan(
    target: Target,
    design: Design,
    spectrum: Spectrum | None,
    columns: Columns,
    n_permutations: int,
    seed: int,
) -> Plan:
    """With the `spectrum` of a relationship matrix, the model is a mixed one."""
    if callable(target.test):
        return make_custom_plan(target, design, n_permutations, seed)
    model = fit_null_model(target, design)
    if spectrum is not None:
        model = fit_mixed_model(target.values, design, spectrum, precision(*columns.shape))
    return make_product_plan(model, columns, n_permutations, seed)
