"""A region in words, tables and figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from msgspec import structs

from unitgraph.core.intervals import with_its_sign
from unitgraph.core.units import Units, span_text
from unitgraph.core.words import amount, counted, figure, figures
from unitgraph.present.document import Block, Picture, Section, Table
from unitgraph.study.basins.result import MOST_ROWS
from unitgraph.study.basins.statistics import power_law
from unitgraph.study.region.donor import Donor
from unitgraph.study.region.rule import MOST_DONORS, SKILL_POWER, Rule
from unitgraph.study.region.traits import TRAITS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FEW_BASINS = 5
LEFT_OUT = ("nse", "kge", "volume_error", "peak_error", "peak_ratio")
FUNCTIONS = {"peak_m3s_per_mm_km2": "Peak", "lag_h": "Lag"}


def basin_frame(donors: Sequence[Donor]) -> pd.DataFrame:
    rows = []
    for donor in donors:
        site = {name: value for name, value in structs.asdict(donor.site).items() if name != "attributes"}
        own = {"lag_h": donor.lag_h, "peak_m3s_per_mm_km2": donor.peak, "own_nse": donor.nse}
        rows.append(site | own | {f"left_out_{name}": getattr(donor.left_out, name, None) for name in LEFT_OUT})
    return pd.DataFrame(rows).set_index("name").astype(float)


def region_blocks(basins: pd.DataFrame, rule: Rule, step: pd.Timedelta, reach_km: float, units: Units) -> list[Block]:
    """The skill comes first."""
    areas = " to ".join(dict.fromkeys(map(units.area_text, (basins.area_km2.min(), basins.area_km2.max()))))
    extent = (
        f"The region has {counted(len(basins), 'basin')} of {areas}, at a step of {span_text(step)}. It serves sites "
        f"within {reach_km:,.0f} km of a basin."
    )
    if len(basins) == 1:
        untested = "With one donor, a site's model is a transfer by area. It could not be tested, and has no bands."
        return [f"{untested}\n{extent}", _basin_table(basins, units)]
    return [
        f"{_skill(basins)}\n{extent}",
        _score_table(basins),
        Picture(partial(draw_map, basins), "A map of the basins, with the NSE of each when it was left out"),
        Section("How donors are weighted and adjusted", [_rule_table(rule)], detail=True, unfolded=True),
        Section("Peak and lag against area and climate", partial(_trends, basins, units), detail=True, unfolded=True),
        Section("Basins", lambda: [_basin_table(basins, units)], detail=True, report_only=len(basins) > MOST_DONORS),
    ]


def _skill(basins: pd.DataFrame) -> str:
    tested = basins.left_out_nse.dropna()
    text = (
        f"Predicted from the others alone, the median basin has an NSE of {figure(tested.median(), '.2f')} (1 is "
        f"perfect). With its own gauge it has {figure(basins.own_nse.median(), '.2f')}, cross-validated."
    )
    if len(tested) < len(basins):
        text += f" The others gave no model to {counted(len(basins) - len(tested), 'basin')}."
    if len(tested) < FEW_BASINS:
        text += f" So few basins say little of a new site. Fit {FEW_BASINS} or more if you can."
    return text


def _score_table(basins: pd.DataFrame) -> Table:
    scores = {
        "NSE": ("left_out_nse", ".2f"),
        "KGE": ("left_out_kge", ".2f"),
        "Volume error": ("left_out_volume_error", "+.0%"),
        "Yearly peaks, gauged over predicted": ("left_out_peak_ratio", ".2f"),
    }
    rows = [[name, *figures(basins[column].quantile([0.1, 0.5, 0.9]), form)] for name, (column, form) in scores.items()]
    caption = "Each basin was left out in turn. The same flows also tuned the few numbers that weigh the donors."
    return Table(["Left out", "Lowest\ntenth", "Median", "Highest\ntenth"], rows, caption=caption)


def _rule_table(rule: Rule) -> Table:
    attributes = [f"{name} greater by {amount(by)}" for name, by in rule.attributes.items()]
    columns = {
        "The site has": [*(trait.change for trait in TRAITS), *attributes],
        "Counts as\n(km)": figures(rule.km * np.array(rule.unlikeness), ",.0f"),
        "Flow for\neach km2": figures(np.expm1(rule.volume), "+.0%"),
        "Times": figures(np.expm1(rule.timing), "+.0%"),
    }
    caption = (
        f"A site has up to {MOST_DONORS} donors. Each one's weight is its own NSE to the power {SKILL_POWER}, "
        f"over its distance to the power {rule.power:.1f}. A difference from the site adds to that distance, and "
        "changes the donor's flow and the times of its functions."
    )
    return Table.of(columns, caption=caption)


def _trends(basins: pd.DataFrame, units: Units) -> Iterator[Block]:
    skilled = basins[basins.own_nse > 0]
    rows = []
    for trait in TRAITS:
        sizes = pd.Series([trait.of(basin) for basin in skilled.itertuples()], dtype=float)
        if not sizes.max() - sizes.min() >= 1:
            continue  # the basins do not differ by as much as the row would speak of
        row = [trait.change]
        for column in FUNCTIONS:
            # The exponent of this law is the effect of one unit of the trait.
            law = power_law(np.exp(sizes.to_numpy()), skilled[column].to_numpy())
            ends = (law.exponent, law.exponent_lower, law.exponent_upper) if law else [np.nan] * 3
            best, lower, upper = (with_its_sign(np.expm1(each), "+.0%") for each in ends)
            row += [best, f"{lower} to {upper}" if law else "-"]
        rows.append(row)
    caption = (
        "The wet function's peak for each km2, and the centroid lag of its direct flow. Both are of flows on the "
        "region's step, which hides any quicker peak. Each trait is taken alone, on the basins whose own NSE is above "
        "zero, so traits that go together share their effects."
    )
    yield Table(["A basin with", "Peak", "90% interval", "Lag", "90% interval"], rows, caption=caption)
    if len(skilled):
        yield Picture(partial(_draw_trends, skilled, units), "Peak and lag against area and yearly rain")


def _basin_table(basins: pd.DataFrame, units: Units) -> Table:
    per_km2, area_unit = units.area()
    shown = basins[:MOST_ROWS]
    columns = {
        "Basin": shown.index,
        "Latitude": figures(shown.latitude, ".2f"),
        "Longitude": figures(shown.longitude, ".2f"),
        f"Area\n({area_unit})": map(amount, shown.area_km2 * per_km2),
        f"Rain\n({units.rain}/yr)": map(amount, shown.rain_mm * units.per_mm),
        "Snow\nshare": figures(shown.snow_share, ".0%"),
        "Lag\n(h)": map(amount, shown.lag_h),
        "Own\nNSE": figures(shown.own_nse, ".2f"),
        "Left-out\nNSE": figures(shown.left_out_nse, ".2f"),
    }
    caption = f"The first {MOST_ROWS:,} of {len(basins):,} basins." if len(basins) > MOST_ROWS else ""
    return Table.of(columns, caption=caption)


def draw_map(basins: pd.DataFrame, ax: Axes | None = None) -> Figure:
    from unitgraph.present.figures.basins import map_figure

    return map_figure(basins.latitude, basins.longitude, basins.left_out_nse, ax)


def _draw_trends(basins: pd.DataFrame, units: Units) -> Figure:
    from unitgraph.present.figures.basins import traits_figure

    per_km2, area_unit = units.area()
    traits = {
        f"Area ({area_unit})": basins.area_km2 * per_km2,
        f"Rain ({units.rain} a year)": basins.rain_mm * units.per_mm,
    }
    peaks = basins.peak_m3s_per_mm_km2 * units.per_ordinate / per_km2
    functions = {f"Peak ({units.ordinates} and {area_unit})": peaks, "Lag (h)": basins.lag_h}
    return traits_figure(pd.DataFrame(traits).dropna(axis=1, how="all"), pd.DataFrame(functions), basins.snow_share)
