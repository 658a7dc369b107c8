"""Feature screeners for scikit-learn that choose their cut-off from the data."""

import lazy_loader

from ._utils.migrations import register_old_modules

# The names of `__init__.pyi` load on first use, so the command starts before scikit-learn does.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
register_old_modules()
