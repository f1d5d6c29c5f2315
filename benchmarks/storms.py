"""Detection and separation at two sizes; and, with the real records at hand, each loss and Horton's triangle."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from timing import report, seconds

import unitgraph as ug

AREAS = {"wye": "10.6 km2", "imhea_pau01": "2.633 km2", "hupsel": "6.5 km2", "cedar_creek": "309.9 km2"}
LOSSES = (
    "curve-number:ratio=0",
    "curve-number",
    "proportional",
    "initial-proportional",
    "initial-constant",
    "phi",
    "intake",
)


def repeated(years: int) -> ug.Record:
    one = ug.datasets.synthetic_record()
    columns = {"rain_mm": np.tile(one.rain, years), "flow_m3s": np.tile(one.flow, years)}
    return ug.read(pd.DataFrame(columns, pd.date_range("1900", periods=years * len(one.rain), freq="h")), area="18 km2")


def skill_of_losses(folder: Path) -> None:
    basins = [ug.find_storms(ug.read(folder / f"{name}.csv", area=area)) for name, area in AREAS.items()]
    print(f"\n| Loss | {' | '.join(AREAS)} |\n|---|{'--:|' * len(AREAS)}")
    print(f"| Fit storms | {' | '.join(f'{len(storms.fit)} of {len(storms)}' for storms in basins)} |")
    for loss in LOSSES:
        rows = [
            ug.compare(s, solvers=["snyder"], ways=["pooled"], split=True, loss=loss).ranking.iloc[0] for s in basins
        ]
        print(f"| `{loss}` | {' | '.join(f'{row.held_out_nse:.2f} / {row.prediction_nse:.2f}' for row in rows)} |")


def virtual_inflows(folder: Path) -> None:
    """How far the Tioga's crest moves with its contraflexure, and how many of Indiana's floods have no triangle."""
    tioga = ug.datasets.tioga_flood()
    found = ug.routing.virtual_inflow(tioga.hours, tioga.flow_csm)
    for error in (-1, 1):
        moved = ug.routing.virtual_inflow(tioga.hours, tioga.flow_csm, contraflexure=found.contraflexure + error)
        print(f"Tioga, with the contraflexure {error:+} h out: the crest moves {moved.crest / found.crest - 1:+.1%}")
    refused = []
    for path in sorted(folder.glob("[0-9]*.csv")):
        for storm in ug.read(path).storms:
            try:
                ug.routing.channel_inflow(ug.routing.read_floods(path, storm=storm.name))
                refused.append(False)
            except ug.InputError:
                refused.append(True)
    print(f"Indiana: {sum(refused)} of {len(refused)} floods have no triangle")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ug.DataWarning)
    usual, large = repeated(5), repeated(50)
    growth = seconds(lambda: ug.find_storms(large)) / seconds(lambda: ug.find_storms(usual))
    report("find_storms, time per step at 50 years over that at 5", growth / 10, 1.5)
    if external := os.environ.get("UNITGRAPH_EXTERNAL_DATA"):
        skill_of_losses(Path(external) / "records")
        virtual_inflows(Path(external) / "records" / "indiana")
