"""The provenance of a model that no gauge was fitted for: one from a region's donors, and one from the textbook."""

import math
from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta, Struct

from unitgraph.core.units import Units
from unitgraph.core.words import amount, counted, figure, listed
from unitgraph.model.provenance import Provenance, Score, how_well
from unitgraph.present.document import Block, Table

Positive = Annotated[float, Meta(gt=0, le=1e300)]


class TextbookProvenance(Provenance, frozen=True, kw_only=True, tag="textbook"):
    """`shape` says in words which unit hydrograph was stated."""

    shape: str

    def kind(self) -> tuple[str, str]:
        return "textbook model", "excess rain"

    def skill(self) -> str:
        return f"The model is {self.shape} with a stated curve number. No flow was fitted, so its skill is unknown."


class Site(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What can be known of a basin without a gauge. Its climate is None where its weather does not show it.

    Attributes
    ----------
    rain_mm, temperature_c : float or None
        The year's precipitation, and its mean temperature.
    snow_share : float or None
        The share of the precipitation that falls in freezing weather.
    july_rain : float or None
        How far the precipitation's yearly wave stands above its mean in July, as a share of that mean.
    attributes : dict
        Whatever else the user knows of it, such as its slope.
    """

    name: str
    latitude: Annotated[float, Meta(ge=-90, le=90)]
    longitude: Annotated[float, Meta(ge=-180, le=360)]
    area_km2: Positive
    rain_mm: Positive | None = None
    temperature_c: float | None = None
    snow_share: float | None = None
    july_rain: float | None = None
    attributes: dict[str, float] = {}


class Contribution(Struct, frozen=True, kw_only=True):
    """A donor's part in a site's model.

    Its flow for each km2 was multiplied by `volume`, and the times of its functions by `timing`. `nse` is the
    cross-validated score at its own gauge.
    """

    site: Site
    weight: float
    distance_km: float
    nse: Score
    volume: float
    timing: float


class Trial(Struct, frozen=True, kw_only=True):
    """The scores of so many `basins` like a site, when each was predicted without its own gauge."""

    basins: int
    median_nse: float
    lowest_nse: float
    highest_nse: float
    peak_error: Score


class SiteProvenance(Provenance, frozen=True, kw_only=True, tag="region"):
    """A model from a region's donors.

    Attributes
    ----------
    rule : str
        How the region weighs its donors, in words.
    fidelity : float or None
        The NSE of the model's flow against the donors' mean flow.
    trial : Trial or None
        None if the region has no basin to leave out.
    """

    region: str
    site: Site
    donors: list[Contribution]
    rule: str
    fidelity: Score
    trial: Trial | None = None

    def kind(self) -> tuple[str, str]:
        return "continuous model", "effective rain"

    def skill_nse(self) -> Score:
        return self.trial.median_nse if self.trial else None

    def skill(self) -> str:
        source = f"The site has no gauge, and its model comes from the region {self.region}."
        if self.trial is None:
            return f"{source} With one donor it is a transfer by area, which could not be tested, and has no bands."
        trial = self.trial
        return (
            f"{source} The {counted(trial.basins, 'basin')} most like it were each predicted without their own gauge. "
            f"The median one was predicted {how_well(trial.median_nse)}, with an NSE of "
            f"{figure(trial.median_nse, '.2f')} (1 is perfect). The site may do as well as the best, at "
            f"{figure(trial.highest_nse, '.2f')}, or as badly as the worst, at {figure(trial.lowest_nse, '.2f')}."
        )

    def on_peaks(self) -> str:
        bias = self.trial.peak_error if self.trial else None
        if bias is None or math.isnan(bias):
            return ""
        side = "low" if bias < 0 else "high"
        return f"At the basins most like this site, the largest peaks came out {abs(bias):.0%} too {side}."

    def how_fitted(self, *, separated: bool) -> Iterator[str]:
        names = listed((f"{donor.site.name} ({donor.weight:.0%})" for donor in self.donors), 3)
        if self.trial is None:
            yield f"It is the model of {self.donors[0].site.name}, with its flows multiplied by the ratio of the areas."
        else:
            yield (
                f"It follows the mean flow that the models of its donors give for the site's weather, with an NSE of "
                f"{figure(self.fidelity)} against that mean. The donors are {names}. The bands and the correction of "
                "its design floods come from the errors at the basins most like it."
            )

    def details(self, units: Units) -> list[Block]:
        per_km2, area_unit = units.area()

        def described(site: Site) -> list[str]:
            rain = None if site.rain_mm is None else site.rain_mm * units.per_mm
            climate = [amount(rain), figure(site.temperature_c, ".1f"), figure(site.snow_share, ".0%")]
            return [amount(site.area_km2 * per_km2), *climate]

        rows = [["The site", "", "", *described(self.site), "", "", ""]]
        for donor in self.donors:
            adjustments = [figure(donor.nse, ".2f"), figure(donor.volume, ".2f"), figure(donor.timing, ".2f")]
            place = [donor.site.name, f"{donor.weight:.0%}", f"{donor.distance_km:,.0f}"]
            rows.append([*place, *described(donor.site), *adjustments])
        headings = ["Donor", "Weight", "Away\n(km)", f"Area\n({area_unit})", f"Rain\n({units.rain}/yr)", "Mean\n(C)"]
        headings += ["Snow\nshare", "Own\nNSE", "Flow\nfactor", "Time\nfactor"]
        caption = (
            f"The donors. {self.rule} Own NSE is cross-validated at the donor's gauge. The factors adjust its flow for "
            "each km2, and the times of its functions, for the ways in which the site differs."
        )
        return [Table(headings, rows, caption=caption, strong=[0])]
