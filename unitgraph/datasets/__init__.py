"""The data that come with the package. `datasets/README.md` gives their sources and units."""

from unitgraph.datasets.bundled import burton_creek, burton_creek_summary, schmer_functions

__all__ = ["burton_creek", "burton_creek_summary", "schmer_functions"]
