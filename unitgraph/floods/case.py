"""One design flood, as a row of the table and a hydrograph."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.floods.pond import Ponded

PASSED = 0.01  # of the flood's rise


class Case(NamedTuple):
    """`needed_m3` is the storage that it needs of any pond."""

    row: dict[str, Any]
    hydrograph: pd.DataFrame
    needed_m3: float = np.nan


def until_passed(flow: Array, rain: Array) -> int:
    """The number of rows that hold the rain and the flood."""
    rest = max(flow[0], flow[-1]) if flow[-1] < flow.max() else flow[0]
    flooding = (flow > rest + PASSED * (flow.max() - rest)) | (rain > 0)
    return int(np.flatnonzero(flooding).max(initial=0)) + 3


def hydrograph_of(columns: Mapping[str, Array], steps: int, ponded: Ponded | None) -> pd.DataFrame:
    """The first `steps` of the columns; or as many as were routed through a pond, with its own columns."""
    hydrograph = pd.DataFrame(columns)
    routed = ponded.routed if ponded else None
    if routed is None:
        return hydrograph[:steps]
    flow = hydrograph.columns[2]
    hydrograph = hydrograph.reindex(range(routed.hours.size)).fillna({"rain_mm": 0.0})
    added = {"elapsed_h": routed.hours, flow: routed.inflow, "outflow_m3s": routed.outflow}
    added["storage_m3"] = routed.storage
    if routed.stage is not None:
        added["stage_m"] = routed.stage
    return hydrograph.assign(**added)
