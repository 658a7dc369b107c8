"""Imports of the libraries that come with an extra."""

import importlib.util
import sys
from collections.abc import Collection, Iterable
from types import ModuleType

_EXTRAS = {"matplotlib": "plot", "jinja2": "plot", "pgenlib": "genetics", "cyvcf2": "genetics"}
_EXTRAS |= {"pyarrow": "parquet", "python_calamine": "tables", "distributed": "dask"}
_EXTRAS |= {"anndata": "anndata", "h5py": "anndata"}
_COMPILED = {"pgenlib", "cyvcf2"}  # the extra leaves these out where they have no wheel


def _lacking(libraries: Collection[str]) -> ImportError:
    absent = ", ".join(sorted(_COMPILED.intersection(libraries)))
    convert = "Convert the genotypes with plink2 --make-bed or --export bgen-1.2"
    if absent and sys.platform == "win32":
        return ImportError(
            f"This needs {absent}, which has no build for Windows. {convert}, or work in WSL."
        )
    if absent and sys.version_info >= (3, 15):
        return ImportError(
            f"This needs {absent}, which the extras leave out from Python 3.15 on. {convert}, use "
            f"Python 3.14, or try: pip install {absent.replace(',', '')}"
        )
    extras = ",".join(sorted({_EXTRAS[library] for library in libraries}))
    names = ", ".join(libraries)
    return ImportError(
        f"This needs {names}, from adsmr_sklearn[{extras}]. In your clone of the "
        f'project, run: pip install ".[{extras}]"'
    )


def require(module: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise _lacking([module.partition(".")[0]]) from error


def require_all(libraries: Iterable[str]) -> None:
    """Name all that are not installed, in one message, and import none."""
    if absent := [name for name in libraries if importlib.util.find_spec(name) is None]:
        raise _lacking(absent)
