"""Settings of the site that `make docs` builds. It needs no network."""

import textwrap
import warnings

from adsmr_sklearn import __version__

project, release = "adsmr_sklearn", __version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["examples", "templates"]
templates_path = ["templates"]
default_role = "literal"  # the docstrings put names between single backticks
myst_heading_anchors = 4  # as on a Git host, so that the same links serve there
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "generated/gallery",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "remove_config_comments": True,
}
html_theme = "pydata_sphinx_theme"
html_title = project
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 6}
html_sidebars: dict[str, list] = {"index": [], "install": []}

# The gallery shows warnings as a reader needs them: wrapped, and without the builder's paths.
warnings.formatwarning = lambda text, kind, *_: textwrap.fill(f"{kind.__name__}: {text}", 84) + "\n"
