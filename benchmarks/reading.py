"""`ug.read` on a clean synthetic CSV, against `pandas.read_csv` with its dates parsed."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import report, seconds

import unitgraph as ug


def clean_file(folder: str, rows: int, zone: str | None = None) -> Path:
    rng = np.random.default_rng(0)
    columns = {
        "time": pd.date_range("2000-01-01", periods=rows, freq="5min", tz=zone),
        "rain_mm": np.round(rng.gamma(0.7, 1, rows) * (rng.random(rows) < 0.08), 2),
        "flow_m3s": np.round(rng.lognormal(0, 1, rows), 6),
    }
    path = Path(folder) / f"{rows}-{zone}.csv"
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def against_pandas(path: Path) -> float:
    return seconds(lambda: ug.read(path), 7) / seconds(lambda: pd.read_csv(path, parse_dates=["time"]), 7)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        usual, large = clean_file(folder, 1_000_000), clean_file(folder, 4_000_000)
        report("read, 1,000,000 rows, over pandas.read_csv", against_pandas(usual), 3)
        report("the same with offsets from UTC", against_pandas(clean_file(folder, 1_000_000, "UTC")), 3)
        growth = seconds(lambda: ug.read(large), 2) / seconds(lambda: ug.read(usual))
        report("read, time per row at 4,000,000 rows over that at 1,000,000", growth / 4, 1.5)


if __name__ == "__main__":
    main()
