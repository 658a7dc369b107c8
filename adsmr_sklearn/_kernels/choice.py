"""Choose the kernel for a test."""

from .._data.columns import Columns
from .._models.design import Design
from .._models.target import Target, fit_null_model
from .custom import make_custom_plan
from .plan import Plan
from .product import make_product_plan


def make_plan(
    target: Target, design: Design, columns: Columns, n_permutations: int, seed: int
) -> Plan:
    if callable(target.test):
        return make_custom_plan(target, design, n_permutations, seed)
    return make_product_plan(fit_null_model(target, design), columns, n_permutations, seed)
