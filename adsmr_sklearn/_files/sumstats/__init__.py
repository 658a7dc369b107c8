"""Other programs' summary statistics."""

from ..._utils.moved import forward

__getattr__ = forward("_files.sumstats")
