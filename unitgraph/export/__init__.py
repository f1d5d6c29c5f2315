"""A basin model in the terms of SWMM and HEC-HMS, and as plain tables."""

from unitgraph.export.conversion import Export, convert
from unitgraph.export.swmm import save_swmm_floods

__all__ = ["Export", "convert", "save_swmm_floods"]
