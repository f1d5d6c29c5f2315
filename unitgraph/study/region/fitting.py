"""Fitting a region: each basin's model on the study's engine, and then each basin left out in turn."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from msgspec import structs

from unitgraph.core.arrays import Array
from unitgraph.core.errors import InputError, hold_warnings, warn
from unitgraph.core.files import PathLike, csv_text, json_text, plain
from unitgraph.core.record import Record, record_fingerprint
from unitgraph.core.scores import record_scores
from unitgraph.core.times import Period, PeriodLike
from unitgraph.core.units import HOUR, in_system, span_text
from unitgraph.core.words import counted, listed
from unitgraph.floods.history import peak_ratio
from unitgraph.model.bands import Bands
from unitgraph.model.fitting import fit_basin
from unitgraph.model.model import BasinModel, load
from unitgraph.model.ungauged import Site
from unitgraph.model.validation import Part, Split, validate
from unitgraph.readers.options import option as spelled
from unitgraph.screening.screening import screen_part
from unitgraph.stages.weather import Weather
from unitgraph.study.basins.headings import STORM_OPTIONS
from unitgraph.study.basins.job import pack, read_job
from unitgraph.study.basins.listing import Basin, read_listing
from unitgraph.study.basins.procedure import Procedure, Worksheet, screening_of
from unitgraph.study.basins.run import checked_options, run_study
from unitgraph.study.basins.split_sample import for_fitting
from unitgraph.study.basins.store import REPORT, RESULTS, Store
from unitgraph.study.comparison.contest import Progress
from unitgraph.study.region.donor import Donor, LeftOut
from unitgraph.study.region.listing import places_of
from unitgraph.study.region.region import MEASURES, Region, RegionFile, site_weather
from unitgraph.study.region.rule import NUDGE, Candidates, Rule, products_of, tuned
from unitgraph.study.region.traits import climate_of, reach_km
from unitgraph.study.region.transfer import Transfer, settled_flow

REGION = "region.json"
MODEL = "continuous:gauges=false"  # a function for each rain gauge would mean nothing at another site


def fit_region(
    basins: PathLike | pd.DataFrame,
    folder: PathLike,
    *,
    fit_period: PeriodLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    units: str = "si",
    progress: Progress | None = None,
    **options: Any,
) -> Region:
    """Fit a region of gauged basins, which can then give a model to a site that has no gauge.

    Each basin's continuous model is fitted and saved, as in `study_basins`, so a second call skips those that are
    unchanged. Each basin is then left out in turn and predicted from the others. That tunes how donors are weighted,
    and shows how well a site can be predicted.

    Parameters
    ----------
    basins : path or DataFrame
        The table that `study_basins` takes, with each basin's area, `latitude` and `longitude`. Any further column of
        numbers is an attribute, which a site may give too. The records must share one step.
    folder : path
        The folder to write to, which names the region. It receives region.json, report.html, results.csv, and each
        basin's model.
    fit_period : str or pair, optional
        The flows to use, such as "1999-10/2008-09". By default, all.
    workers, scheduler, units
        As for `study_basins`.
    progress : callable, optional
        A function that is called with the number of basins done and the number in all: first as they are fitted, and
        then again from zero as they are left out.
    **options
        Options of `read` and `screen`, for every basin whose row does not give its own.

    Returns
    -------
    Region
        It lacks any basin that could not be fitted. A warning names those, and results.csv gives the reasons.
    """
    plan = Regional(settings={}, defaults=checked_options({"fit_period": fit_period, **options}))
    listing = read_listing(basins, attributes=True)
    region: Region = run_study(plan, basins, listing, folder, workers, scheduler, units, progress)
    return region


@dataclass(frozen=True, kw_only=True)
class Regional(Procedure):
    """A basin's place and attributes are no part of its job, so mending them fits nothing again."""

    columns = {"model": "str"}  # noqa: RUF012
    summaries = (REGION, RESULTS, REPORT)

    def check(self, listing: Sequence[Basin]) -> None:
        self.refuse((*STORM_OPTIONS, "loss", "test_period"), listing, "A region fits each basin's continuous model")
        with hold_warnings():  # `conclude` gives them
            places_of(listing)
        by_step: dict[pd.Timedelta, list[str]] = {}
        by_data: dict[str, str] = {}
        for basin in listing:
            try:
                record, _ = self._read(basin)
            except InputError:
                continue  # its row of the results will say why
            by_step.setdefault(record.step, []).append(basin.name)
            twin = by_data.setdefault(record_fingerprint(record), basin.name)
            if twin != basin.name:
                raise InputError(
                    f"The basins {twin} and {basin.name} have the same rain and flow, so each would predict the other "
                    "and the region's skill would seem too high. Keep one."
                )
        if len(by_step) > 1:
            steps = "; ".join(f"{span_text(step)} ({listed(names, 3)})" for step, names in sorted(by_step.items()))
            raise InputError(
                f"A region has one step, and these basins have several: {steps}. Read them all with "
                f"{spelled('step', span_text(max(by_step)).replace(' ', ''))}, or fit a region for each step."
            )

    def examine(self, record: Record, options: Mapping[str, Any], sheet: Worksheet) -> None:
        with sheet.attempt("No model"):
            if record.area is None:
                raise InputError("A donor needs its area. Give it in a column such as area_km2.")
            if record.storms or not isinstance(record.rain.index, pd.DatetimeIndex):
                raise InputError("A donor needs a continuous record with dates, and not storms or elapsed times.")
            sheet.keep(fit_basin(_as_fitted(record, options), model=MODEL))

    def conclude(self, listing: Sequence[Basin], store: Store, progress: Progress, **common: Any) -> Region:
        results = common["results"]
        failed = results[results.model.isna()]
        if len(failed) == len(results):
            raise InputError(
                f"No basin could be fitted, so there is no region. {failed.name.iloc[0]}: {failed.reason.iloc[0]}"
            )
        if len(failed):
            warn(
                f"The region lacks {counted(len(failed), 'basin')} that could not be fitted: {listed(failed.name)}. "
                f"{RESULTS} gives each reason. The first is: {failed.reason.iloc[0]}"
            )
        donors = []
        records = []
        for basin, place, saved in zip(listing, places_of(listing), results.model, strict=True):
            if pd.notna(saved):
                with hold_warnings():  # its row of the results holds them
                    record = _as_fitted(*self._read(basin))
                    model = load(store.folder / saved)
                assert record.area is not None
                climate = climate_of(Weather.of(record.rain, record.step, record))
                donors.append(Donor.of(model, Site(name=basin.name, area_km2=record.area, **place, **climate)))
                records.append(record)
        region = region_of(store.folder.resolve().name, donors, records, progress)
        units = common["units"]
        table = results.join(region.basins.drop(columns="area_km2"), on="name")
        files = {
            REGION: json_text(plain(region.file)),
            RESULTS: csv_text(in_system(table, "us" if units.is_us else "si")),
            REPORT: region.document(units).html(),
        }
        store.save_summaries(files)
        return region

    def _read(self, basin: Basin) -> tuple[Record, dict[str, Any]]:
        with tempfile.TemporaryDirectory(prefix="unitgraph-") as folder, hold_warnings():
            return read_job(pack(basin, self), Path(folder))


def _as_fitted(record: Record, options: Mapping[str, Any]) -> Record:
    """The part of a record that is used, screened."""
    period = Period.of(options["fit_period"], "fit_period") if "fit_period" in options else None
    return screen_part(
        record, partial(for_fitting, period=period) if period else lambda whole: whole, **screening_of(options)
    )


def region_of(name: str, donors: Sequence[Donor], records: Sequence[Record], progress: Progress) -> Region:
    """Tune the rule and test it, on the records that the donors were fitted to."""
    measures = [measure for measure in MEASURES if any(getattr(record, measure) is not None for record in records)]
    attributes = pd.DataFrame([donor.site.attributes for donor in donors]).std()
    transfer = Transfer(donors, Rule.usual(attributes[attributes > 0].to_dict()))
    if len(donors) > 1:
        splits = basin_splits(donors, records, measures)
        with hold_warnings():  # of the weather that one basin has and another lacks
            transfer = Transfer(donors, _tuned_rule(transfer, splits))
            donors = _tested(transfer, splits, progress)
    file = RegionFile(
        name=name,
        step_s=round(records[0].step.total_seconds()),
        measures=measures,
        reach_km=reach_km(transfer.places),
        rule=transfer.rule,
        donors=list(donors),
    )
    return Region(file)


def basin_splits(donors: Sequence[Donor], records: Sequence[Record], measures: list[str]) -> list[Split[int]]:
    """For each basin, its place among the donors; and its flow, to be predicted from its weather as a site's."""
    splits = []
    for place, (donor, record) in enumerate(zip(donors, records, strict=True)):
        unsettled = Weather.of(record.rain, record.step).unsettled(donor.base_flow.memory(donor.length), warm_up=True)
        observed = record.as_storms()[0].observed.mask(unsettled).to_numpy()
        splits.append(
            Split(place, [Part(donor.site.name, site_weather(record, measures), record.rain.index, observed)])
        )
    return splits


def _tuned_rule(transfer: Transfer, splits: Sequence[Split[int]]) -> Rule:
    candidates = []
    products = []
    for split in splits:
        (part,) = split.left_out
        site = transfer.donors[split.training].site
        donors, own = transfer.candidates(site, without=split.training)
        weather = Weather.of(part.source.rain, part.source.step, part.source)
        flows = np.array([donor.flows(weather, np.exp([-NUDGE, 0, NUDGE]).tolist()) for donor in donors])
        candidates.append(own)
        products.append(products_of(part.observed / site.area_km2, flows))
    return tuned(transfer.rule, Candidates(*map(np.array, zip(*candidates, strict=True))), np.array(products))


def _tested(transfer: Transfer, splits: Sequence[Split[int]], progress: Progress) -> list[Donor]:
    """The donors, each with its errors as a site that gives no attributes."""

    def model_without(place: int) -> BasinModel:
        progress(place, len(splits))
        site = structs.replace(transfer.donors[place].site, attributes={})
        return transfer.model(site, splits[place].left_out[0].source, without=place).model

    def predicted(model: BasinModel, part: Part) -> Array:
        return settled_flow(model, Weather.of(part.source.rain, part.source.step, part.source))

    held_out = validate(model_without, predicted, splits, may_fail=True)
    errors = list(map(_errors, held_out.parts, held_out.flows))
    progress(len(splits), len(splits))
    return [structs.replace(donor, left_out=own) for donor, own in zip(transfer.donors, errors, strict=True)]


def _errors(part: Part, predicted: Array) -> LeftOut | None:
    """None if the other basins gave it no model."""
    scores = record_scores(part.observed, predicted, part.source.step / HOUR)
    if not np.isfinite(scores["nse"]):
        return None
    # A site knows only its predicted flow, so that must set the scale of the errors here too.
    bands = Bands.of(part.observed, predicted, mean_flow=float(np.nanmean(predicted)))
    return LeftOut(
        **{name: float(scores[name]) for name in ("nse", "kge", "volume_error", "peak_error")},
        peak_ratio=peak_ratio(pd.Series(part.observed, part.times), predicted),
        factors=bands.factors.round(3).tolist(),
        ceilings=bands.ceilings.round(3).tolist(),
    )
