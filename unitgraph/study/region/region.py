"""A region as its users meet it, and its file. `docs/ungauged.md` describes the format."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import numpy as np
import pandas as pd
from msgspec import Meta, Struct

from unitgraph import __version__
from unitgraph.core.arrays import as_count
from unitgraph.core.errors import InputError, UnknownPartError, hold_warnings, require_choice, warn
from unitgraph.core.files import PathLike, json_text, plain, write_file
from unitgraph.core.record import Record, require_record
from unitgraph.core.units import DAY, Units, span_text
from unitgraph.core.words import counted
from unitgraph.datasets.bundled import bundled_file
from unitgraph.floods.history import History, PeakCorrection
from unitgraph.model import model_file
from unitgraph.model.continuous.options import too_short
from unitgraph.model.model import BasinModel
from unitgraph.model.provenance import DataFacts
from unitgraph.model.ranges import ranges_of
from unitgraph.model.ungauged import Contribution, Site, SiteProvenance
from unitgraph.present.document import Document, Result
from unitgraph.readers.options import option
from unitgraph.stages.weather import Weather
from unitgraph.study.region import text
from unitgraph.study.region.donor import Donor
from unitgraph.study.region.rule import Rule
from unitgraph.study.region.traits import climate_of, doubts
from unitgraph.study.region.transfer import Transfer, Transferred, bands_of, settled_flow, trial_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = "unitgraph region"
FORMAT_VERSION = 1
BUNDLED = {"camels-us": "camels_us.json"}
MEASURES = ("temperature", "evaporation")
MOST_SNOW_IGNORED = 0.05  # of the donors' precipitation, at a site that has no temperature
FEW_YEARS = 3
AT_THE_SITE_KM = 2  # as near as two decimals of a degree, or two agencies, place one gauge


class RegionFile(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """All that a region holds.

    Attributes
    ----------
    credit : str or None
        Where its data came from.
    cautions : list of str
        What every site's model is to say of its limits.
    measures : list of str
        The weather, other than rain, that any of its basins had.
    reach_km : float
        How far a site may lie from its nearest basin.
    """

    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    unitgraph: str = __version__
    name: str
    credit: str | None = None
    cautions: list[str] = []
    step_s: Annotated[int, Meta(ge=1)]
    measures: list[str]
    reach_km: float
    rule: Rule
    donors: Annotated[list[Donor], Meta(min_length=1)]


@dataclass(frozen=True, eq=False, repr=False)
class Region(Result):
    """Some gauged basins' models and how well they predict one another, from `fit_region` or `load_region`."""

    file: RegionFile

    @property
    def name(self) -> str:
        """That of the folder that it was fitted in."""
        return self.file.name

    @property
    def step(self) -> pd.Timedelta:
        """The step of its basins' records, and so of a site's weather and model."""
        return pd.Timedelta(seconds=self.file.step_s)

    @property
    def basins(self) -> pd.DataFrame:
        """A row for each basin, by name: its place and climate, its wet function's lag and peak, and its scores.

        `own_nse` is cross-validated at its own gauge. The scores that begin with `left_out` are of its prediction from
        the other basins.
        """
        return text.basin_frame(self.file.donors)

    @cached_property
    def _transfer(self) -> Transfer:
        return Transfer(self.file.donors, self.file.rule)

    def model(
        self, weather: Record, *, latitude: float, longitude: float, attributes: Mapping[str, float] | None = None
    ) -> BasinModel:
        """Make the model of a site that has no gauge.

        Parameters
        ----------
        weather : Record
            A year or more of the site's rain and temperature on the region's step, read with the site's area. Any flow
            is ignored. The model takes any name that was given in reading it, and is otherwise named by its place.
        latitude, longitude : float
            The site's place in degrees, negative to the south and the west.
        attributes : mapping from str to float, optional
            Any of the further attributes that the region's table had, such as {"slope": 0.04}.

        Returns
        -------
        BasinModel
            Its summary names its donors, and says how well basins like it were predicted.

        Raises
        ------
        InputError
            If the site lies far outside the region's places, sizes or climates, or its weather is on another step.
        """
        self._require_usable(weather)
        record = replace(site_weather(weather, self.file.measures), name=_site_name(weather, latitude, longitude))
        driving = Weather.of(record.rain, record.step, record)
        site = self._site(record, driving, latitude, longitude, attributes or {})
        basins = [donor.site for donor in self.file.donors]
        cautions = [*doubts(site, basins, self.file.reach_km, self.name, record.units)]
        with hold_warnings():  # predicting from this weather gives those that matter
            model, donors, fidelity = self._transferred(site, record)
            flow = settled_flow(model, driving)
            ranges = _ranges_in(model, driving)
        cautions += self._on_the_weather(driving, donors)
        cautions += [
            f"The donor {donor.site.name} lies at the site, and has {donor.weight:.0%} of the weight. If that is the "
            "site's own gauge, its flow is no test of this model, and a fit to that flow would serve better."
            for donor in donors
            if donor.distance_km < AT_THE_SITE_KM
        ]
        for caution in cautions:
            warn(caution)
        peers = self._transfer.peers(site)
        correction = self._transfer.correction(peers) if peers else PeakCorrection.usual(0.0)
        provenance = SiteProvenance(
            unitgraph=__version__,
            region=self.name,
            site=site,
            donors=donors,
            rule=self.file.rule.words(list(site.attributes)) if len(basins) > 1 else "There is only one.",
            fidelity=fidelity,
            trial=trial_of(peers) if peers else None,
            notes=[*self.file.cautions, *filter(None, [self.file.credit])],
            cautions=cautions,
            data=DataFacts.of(record),
            history=History.of(driving, correction),
        )
        return replace(
            model,
            bands=bands_of(peers, flow) if peers else None,
            name=record.name,
            units=record.units,
            ranges=ranges,
            provenance=provenance,
            cautions_given=set(cautions),
        )

    def _transferred(self, site: Site, record: Record) -> Transferred:
        if len(self.file.donors) > 1:
            return self._transfer.model(site, record)
        (donor,), candidates = self._transfer.candidates(site)
        away = float(candidates.km[0])
        whole = Contribution(site=donor.site, weight=1.0, distance_km=away, nse=donor.nse, volume=1.0, timing=1.0)
        return Transferred(donor.by_area(site.area_km2, self.step), [whole], 1.0)

    def _require_usable(self, weather: Record) -> None:
        require_record(weather, "A region's model")
        if weather.storms or not isinstance(weather.rain.index, pd.DatetimeIndex):
            raise InputError(
                "A site's weather must be a continuous record with dates, and not storms or elapsed times."
            )
        if weather.area is None:
            raise InputError(f"The site needs its area. Read its weather with {option('area', '120km2')}.")
        steps = f"The weather's step is {span_text(weather.step)}, and {self.name} has a step of {span_text(self.step)}"
        if weather.step > self.step:
            raise InputError(f"{steps}. Give weather on that step, or fit a region on the weather's own.")
        if weather.step < self.step:
            raise InputError(
                f"{steps}, so it knows nothing of quicker floods. For flows on its step, read the weather with "
                f"{option('step', span_text(self.step).replace(' ', ''))}. For quicker ones, fit a region on the "
                "weather's step, or use a textbook model."
            )
        if not weather.rain.sum() > 0:
            raise InputError(f"{weather.name} has no rain. Give the site's weather, with a column of rain.")
        if too_short(replace(weather, flow=0 * weather.rain, interpolated=None)):
            raise InputError(f"{weather.name} has too few steps or storms. Give a year or more of the site's weather.")

    def _site(
        self, record: Record, weather: Weather, latitude: float, longitude: float, attributes: Mapping[str, float]
    ) -> Site:
        for name, value in attributes.items():
            if not self.file.rule.attributes:
                raise InputError(f"{self.name} has no attributes, and so no use for {name!r}. Leave it out.")
            require_choice("An attribute", name, self.file.rule.attributes)
            if not isinstance(value, Real) or not np.isfinite(value):
                raise InputError(f"The attribute {name} must be a number, not {value!r}.")
        climate = climate_of(weather)
        if not climate and all(donor.site.rain_mm for donor in self.file.donors):
            days = counted(weather.days_of_the_year(~weather.missing), "day")
            raise InputError(
                f"The site's rain covers {days} of the year, which does not show its climate. Give a year or more of "
                "weather. The model can then predict any shorter rain."
            )
        assert record.area is not None
        stated = {name: float(value) for name, value in attributes.items()}
        return Site(name=record.name, area_km2=record.area, attributes=stated, **place(latitude, longitude), **climate)

    def _on_the_weather(self, weather: Weather, donors: list[Contribution]) -> list[str]:
        cautions = []
        if "temperature" in self.file.measures and weather.temperature is None:
            snow = sum(donor.weight * (donor.site.snow_share or 0) for donor in donors)
            if snow > MOST_SNOW_IGNORED:
                raise InputError(
                    f"The site's weather has no temperature, and {snow:.0%} of the precipitation at its donors is "
                    "snow. Add a column of the mean temperature, or of the day's lowest and highest."
                )
            cautions.append("The site's weather has no temperature, so it was taken to be as warm as its donors.")
        days = weather.days(~weather.missing)
        if days < (FEW_YEARS - 0.1) * 365:
            cautions.append(
                f"The site's climate is judged from only {span_text(round(days) * DAY)} of weather, which may have "
                f"been wetter or drier than usual. Give {FEW_YEARS} years or more if you can."
            )
        return cautions

    def save(self, path: PathLike) -> None:
        """Write the region to a JSON file that `load_region` can open. It holds no part of any record.

        Parameters
        ----------
        path : str or path
            The file to write, such as "region.json".
        """
        write_file(path, json_text(plain(self.file)))

    def to_dict(self) -> dict[str, Any]:
        """Give the skill, the rule and a row for each basin, as `unitgraph region --json` prints them."""
        basins = self.basins
        return {
            "name": self.name,
            "step_s": self.file.step_s,
            "median_left_out_nse": basins.left_out_nse.median(),
            "rule": self.file.rule,
            "basins": basins.reset_index(),
        }

    def document(self, units: Units | None = None) -> Document:
        """How well the region predicts a site with no gauge, and then its rule, its functions and its basins."""
        blocks = text.region_blocks(self.basins, self.file.rule, self.step, self.file.reach_km, units or Units())
        notes = [*self.file.cautions, *filter(None, [self.file.credit])]
        return Document(f"The region {self.name}", [*blocks, "\n".join(notes)], {"fitted with": self.file.unitgraph})

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw a map of the basins, coloured by how well each was predicted without its gauge.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return text.draw_map(self.basins, ax)


def _site_name(weather: Record, latitude: float, longitude: float) -> str:
    """The weather's name, or else the site's place if that name is only a file's, such as "weather"."""
    if weather.name not in {Path(origin.source).stem for origin in weather.origins}:
        return weather.name
    north, east = place(latitude, longitude).values()
    return f"Site {abs(north):g}{'N' if north >= 0 else 'S'} {abs(east):g}{'E' if east >= 0 else 'W'}"


def _ranges_in(model: BasinModel, weather: Weather) -> dict[str, float]:
    """What the model meets in the site's weather, beyond which it has followed no donor."""
    run = model.simulate(model.filled(weather))
    return ranges_of(weather.rain, run.flow, weather.hours) | {"wetness": float(np.max(run.water.wetness, initial=1))}


def place(latitude: Any, longitude: Any) -> dict[str, Any]:
    """Those fields of a `Site`."""
    degrees = {"latitude": latitude, "longitude": longitude}
    for name, (least, most) in {"latitude": (-90, 90), "longitude": (-180, 360)}.items():
        if not isinstance(degrees[name], Real) or not least <= degrees[name] <= most:
            raise InputError(
                f"The {name} must be a number of degrees from {least} to {most}, not {degrees[name]!r}. It is negative "
                f"to the {'south' if name == 'latitude' else 'west'}."
            )
    return {name: float(value) for name, value in degrees.items()}


def site_weather(record: Record, measures: list[str]) -> Record:
    """As a site is taken to have it: one rain, no flow, and only the other weather that the donors know."""
    unused: dict[str, Any] = dict.fromkeys(name for name in MEASURES if name not in measures)
    if "temperature" in unused:
        unused |= dict.fromkeys(["lowest_temperature", "highest_temperature"])
    return replace(record, flow=record.flow * np.nan, gauges=pd.DataFrame(), gauge_weights={}, **unused)


def load_region(path: PathLike) -> Region:
    """Open a saved region.

    Parameters
    ----------
    path : str or path
        A file that `fit_region` or `Region.save` wrote; or "camels-us", which comes with the package. That holds 341
        rural basins of the contiguous United States, and gives daily mean flows.

    Returns
    -------
    Region

    Raises
    ------
    InputError
        If the file is damaged, or holds a version or a stage that this release does not know.
    """
    path = bundled_file(BUNDLED[path]) if isinstance(path, str) and path in BUNDLED else path
    with model_file.opened(path, "region", "region") as saved:
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            raise InputError(f"its format is not {FORMAT!r}")
        if as_count(saved["format_version"], "format_version") > FORMAT_VERSION:
            raise UnknownPartError(f"the format version {saved['format_version']}")
        region = Region(msgspec.convert(saved, RegionFile))
        for donor in region.file.donors:
            donor.check(region.step)
    return region
