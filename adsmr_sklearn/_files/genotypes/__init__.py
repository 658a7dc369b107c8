"""Genotype files, as lazy matrices."""

from ..._utils.migrations import classes_once_in

__getattr__ = classes_once_in("_files.genotypes")
