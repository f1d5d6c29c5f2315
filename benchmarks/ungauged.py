"""Every third CAMELS basin, predicted from a region of the others in years that none was fitted to.

It needs `UNITGRAPH_EXTERNAL_DATA`, and gives the harder test of docs/ungauged.md. Name a folder to keep the region's
study, so that a run which is stopped can go on: `python benchmarks/ungauged.py [FOLDER]`.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from large_sample import PERIODS, basins_in

import unitgraph as ug
from unitgraph.core.scores import score
from unitgraph.study.region.region import Region

TEST = slice("1989-10", "1999-09")
PLAIN_WEATHER = "Daymet's rain and a mean temperature"


def scores(region: Region, site: pd.Series, weather: pd.DataFrame, observed: pd.Series) -> tuple[float, float]:
    """The NSE, and the share of the flows within the 90% bands."""
    record = ug.read(weather, area=f"{site.area_km2} km2")
    model = region.model(record, latitude=site.latitude, longitude=site.longitude)
    flow = model.predict(record, gaps="mean")[observed.index]
    return score(observed.to_numpy(), flow.to_numpy()).nse, observed.between(*model.interval(flow)).mean()


def main(folder: Path, work: Path) -> None:
    basins = basins_in(folder)
    basins["file"] = [folder / f"{gauge}.csv.gz" for gauge in basins.index]
    sites = basins[::3]
    donors = basins.drop(sites.index)[["file", "area_km2", "latitude", "longitude"]]
    region = ug.fit_region(donors.reset_index(), work, fit_period=PERIODS["fit_period"])
    rows = {}
    for gauge, site in sites.dropna(subset="nse_lstm_ungauged").iterrows():
        table = pd.read_csv(site.file, index_col="time", parse_dates=True)
        observed = table.pop("flow_m3s")[TEST].dropna()
        plain = pd.DataFrame({"rain_mm": table.rain_daymet_mm, "temperature_C": (table.tmin_C + table.tmax_C) / 2})
        rows[gauge] = *scores(region, site, table, observed), scores(region, site, plain, observed)[0]
    found = pd.DataFrame(rows, ["nse", "bands hold", PLAIN_WEATHER]).T.join(sites[["nse_lstm_ungauged", "nse_sac_sma"]])
    print(f"{len(donors)} donors and {len(found)} sites\n{found.agg(['median', 'mean']).T.round(3)}")
    for rival in ("nse_lstm_ungauged", "nse_sac_sma"):
        print(f"Ahead of {rival} at {(found.nse > found[rival]).mean():.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ug.DataWarning)
    if external := os.environ.get("UNITGRAPH_EXTERNAL_DATA"):
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(external) / "region", Path(sys.argv[1] if sys.argv[1:] else scratch))
