"""HTML pages that load nothing."""

import base64
import io
import warnings
from typing import Any, TextIO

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


def render(file: TextIO, template: str, **values: Any) -> None:
    import jinja2

    loader = jinja2.PackageLoader(__package__)
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    page = pages.get_template(template)
    file.write(page.render(version=__version__, count="{:,}".format, **values))
