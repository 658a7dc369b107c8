"""Genotype files, as lazy matrices."""

from ..._utils.moved import forward

__getattr__ = forward("_files.genotypes")
