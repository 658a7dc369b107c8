"""HTML pages that load nothing."""

import base64
import io
import warnings
from functools import cache
from typing import Any

from ..._version import __version__


def picture(display: Any, width: float, right: float = 0.2) -> str:
    from matplotlib.figure import Figure

    figure, png = Figure((width, 3.6)), io.BytesIO()
    # Fixed margins, since a layout engine draws everything twice.
    figure.subplots_adjust(left=0.8 / width, right=1 - right / width, bottom=0.15, top=0.9)
    display.plot(figure.add_subplot())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of a name in a script that the font lacks
        figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(png.getvalue()).decode()


@cache
def _templates() -> Any:
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )


def render(template: str, **values: Any) -> str:
    page = _templates().get_template(template)
    return page.render(version=__version__, count="{:,}".format, **values)
