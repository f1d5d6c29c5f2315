"""A model for SWMM: as its RTK unit hydrograph, which takes recorded rain, or as series of flow."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import as_count
from unitgraph.core.errors import InputError
from unitgraph.core.files import PathLike
from unitgraph.core.times import stamps, time_column
from unitgraph.core.units import AREA_KM2, SYSTEMS, span_text
from unitgraph.core.words import MONTHS, amount, counted
from unitgraph.export import swmm_input
from unitgraph.export.case import Case, as_ascii, flow_key, without_negatives
from unitgraph.export.draft import Draft
from unitgraph.export.rtk_responses import (
    AREAS,
    Responses,
    has_own_triangles,
    matched_to_storm,
    on_wet_ground,
    own_triangles,
)
from unitgraph.export.swmm_input import FLOW_UNITS, Names, Sections, SewerBase, clock
from unitgraph.floods.flood_table import FloodTable
from unitgraph.floods.text import flood_name
from unitgraph.present.table import Table
from unitgraph.sewer.base_flow import SewerFlow
from unitgraph.sewer.findings import monthly_table
from unitgraph.sewer.triangles import TriangleSet

RESPONSES = ("SHORT", "MEDIUM", "LONG")
MOST_PER_STEP = 120  # flows that are computed in each step; on a finer wet step the peak is no different


def rtk(
    case: Case,
    *,
    label: str | None = None,
    node: str | None = None,
    gauge: str | None = None,
    triangles: int = 3,
    delay: str | None = None,
    runnable: bool = False,
) -> Draft:
    """The options are those of `convert`."""
    names = swmm_input.swmm_names(case, label, node, gauge)
    most = as_count(triangles, "The number of triangles")
    if most > len(RESPONSES):
        raise InputError(f"SWMM takes at most {len(RESPONSES)} triangles, not {triangles}.")
    fit = own_triangles(case) if has_own_triangles(case, most, delay) else matched_to_storm(case, most, delay)
    table = _table(fit.year)
    ordinates = fit.parts.sum(axis=0)
    peak_error = float(ordinates.max() / fit.function.max() - 1)
    use = _use(case, names, fit, runnable)
    per_step = min(case.step_s // fit.wet_step_s, MOST_PER_STEP)
    flow = fit.flow(case, per_step)
    sections = dict(_project(case, names, fit, flow.size // per_step) if runnable else {})
    sections |= _sections(case, names, fit)
    facts: dict[str, Any] = {
        "triangles": table.to_dict("records"),
        "initial_abstraction_mm": fit.initial,
        "function_nse": fit.nse,
        "function_peak_error": peak_error,
        "delay_s": fit.delay * case.step_s,
        "wet_step_s": fit.tick_s,
    }
    stage = case.model.stage_of(SewerFlow)
    sewer = SewerBase(case, stage, runnable) if stage else None
    baseline = swmm_input.baseline(case, runnable)
    if sewer:
        sections |= sewer.sections(names)
        facts["monthly_triangles"] = [_table(month).to_dict("records") for month in fit.months]
        facts["rdii_area_km2"] = fit.area
        facts |= sewer.facts
    else:
        sections |= swmm_input.inflows(case, names.node, None, baseline)
    advice = [
        f"Misfit: the triangles match the function with an NSE of {fit.nse:.4f}, and an error of {peak_error:+z.1%} "
        f"at its peak. {fit.origin}",
        use,
        *(on_wet_ground(case) if sewer else ()),
    ]
    if fit.months:
        advice.append("Months: each has its own rows. Put no ALL row after them, since SWMM lets it overwrite them.")
    return Draft(
        case=case,
        subject=f"{counted(len(table), 'RTK triangle')} for SWMM",
        table=table,
        flow=flow,
        per_step=per_step,
        base=sewer,
        losses=fit.losses,
        write=swmm_input.input_writer(sections),
        advice=advice,
        base_advice=swmm_input.baseline_advice(case, baseline),
        listing=_listing(fit),
        facts=facts,
        curves={
            "function": fit.function,
            f"sum of the triangles, NSE {fit.nse:.4f}": ordinates,
            **{response.lower(): part for response, part in zip(RESPONSES, fit.parts, strict=False)},
        },
    )


def _table(triangles: TriangleSet) -> pd.DataFrame:
    ratios, peaks, bases = triangles
    return pd.DataFrame(
        {"response": RESPONSES[: ratios.size], "r": ratios, "t_h": peaks / 3600, "k": bases / peaks - 1}
    )


def _listing(fit: Responses) -> Table:
    if fit.months:
        return monthly_table([month.rows() for month in fit.months], 1.0, "R")
    cells = [
        [row.response.capitalize(), *map(amount, (row.r, row.t_h, row.k, row.t_h * (1 + row.k)))]
        for row in _table(fit.year).itertuples()
    ]
    return Table(["Response", "R", "T (h)", "K", "Base (h)"], cells)


def _sections(case: Case, names: Names, fit: Responses) -> Sections:
    abstraction = {f"Dmax ({case.units.rain})": f"{fit.initial * case.units.per_mm:.6g}", "Drec": "0", "D0": "0"}
    if not fit.initial:
        abstraction = {}
    rows = [(";;Name", "Gauge/Month", "Response", "R", "T", "K", *abstraction), (names.hydrograph, names.gauge)]
    sets = dict(zip(MONTHS, fit.months, strict=True)) if fit.months else {"all": fit.year}
    for month, triangles in sets.items():
        for response, ratio, peak, base in zip(RESPONSES, *triangles, strict=False):
            times = _times(int(peak), int(base))
            rows.append((names.hydrograph, month.upper(), response, f"{ratio:.6g}", *times, *abstraction.values()))
    unit, words = AREAS[case.system]
    return {
        "HYDROGRAPHS": rows,
        "RDII": [
            (";;Node", "Hydrograph", f"Area ({words})"),
            (names.node, names.hydrograph, f"{fit.area / AREA_KM2[unit]:.7g}"),
        ],
    }


def _times(peak_s: int, base_s: int) -> tuple[str, str]:
    """T and K. SWMM cuts the peak and the base down to whole seconds, so each is rounded up, to the fewest digits."""

    def shortest(value: float, seconds_of: Callable[[float], float], seconds: int) -> float:
        rounded = (math.ceil(value * 10**digits + nudge) / 10**digits for digits in range(13) for nudge in (-1e-6, 0.5))
        return next(each for each in rounded if int(seconds_of(each)) == seconds)

    hours = shortest(peak_s / 3600, lambda t: t * 3600, peak_s)
    ratio = shortest(base_s / 3600 / hours - 1, lambda k: hours * (1 + k) * 3600, base_s)
    return f"{hours:.15g}", f"{ratio:.15g}"


def _project(case: Case, names: Names, fit: Responses, steps: int) -> Sections:
    """SWMM stamps rain at the start of its step."""
    storm = f"{names.hydrograph}_rain"
    return {
        **swmm_input.project(case, names.node, steps, fit.wet_step_s),
        "RAINGAGES": [
            (";;Name", "Format", "Interval", "SCF", "Source"),
            (names.gauge, "VOLUME", clock(case.step_s), "1.0", f"TIMESERIES {storm}"),
        ],
        "TIMESERIES": swmm_input.series(case, storm, case.weather.rain * case.units.per_mm, fit.delay),
    }


def _use(case: Case, names: Names, fit: Responses, runnable: bool) -> str:
    late = span_text(fit.delay * case.step_s)
    if runnable:
        return swmm_input.project_use(case, names.node) + f" The gauge's rain is delayed by {late}." * bool(fit.delay)
    text = (
        f"Use: paste the sections into a project in {case.system.upper()} units that has a rain gauge named "
        f"{names.gauge} and a node named {names.node}. Set WET_STEP to {clock(fit.tick_s)} or a divisor of it, since "
        "a coarser one changes the volume."
    )
    return text + f" Give that gauge a copy of the rain that is {late} late." * bool(fit.delay)


def inflow(
    case: Case,
    *,
    label: str | None = None,
    node: str | None = None,
    total_flow: bool = False,
    runnable: bool = False,
) -> Draft:
    """The options are those of `convert`."""
    names, step = swmm_input.swmm_names(case, label, node, None), case.model.step
    total = total_flow and case.base_flow is not None
    flow = without_negatives(case.predicted.to_numpy() if total else case.own_flow, "flows")
    # SWMM joins the points with straight lines, and has no flow outside them.
    points = np.append(case.base_flow or 0, flow) if total else np.pad(np.trim_zeros(flow, "b"), 1)
    values, series = points * case.units.per_m3s, names.hydrograph + ("" if label else "_flow")
    baseline = None if total else swmm_input.baseline(case, runnable)
    sections = {
        **(swmm_input.project(case, names.node, points.size - 2, case.step_s) if runnable else {}),
        **swmm_input.inflows(case, names.node, series, baseline),
        "TIMESERIES": swmm_input.series(case, series, values),
    }
    use = swmm_input.project_use(case, names.node)
    if not runnable:
        units = FLOW_UNITS[case.system]
        use = f"Use: paste the sections into a project with FLOW_UNITS {units} that has the node {names.node}."
        if not isinstance(case.rain.index, pd.DatetimeIndex):
            use += " Times count from the start of the run, which is the start of the rain."
    times = time_column(stamps(case.rain_start, points.size, step))
    return Draft(
        case=case,
        subject="an inflow series for SWMM",
        table=pd.DataFrame({**times, f"flow_{flow_key(case)}": values}),
        flow=flow,
        total=total,
        losses="set none. This is flow, so put no subcatchment or unit hydrograph on the same area.",
        write=swmm_input.input_writer(sections),
        advice=[use],
        base_advice="It is part of this hydrograph." if total else swmm_input.baseline_advice(case, baseline),
    )


def save_swmm_floods(floods: FloodTable, path: PathLike) -> None:
    """Write the design floods that govern as time series for SWMM, with the peaks that their report gives.

    Parameters
    ----------
    floods : FloodTable
        The result of `design_floods`. The flows are in its units.
    path : str or path
        The file to write, such as "floods.inp". Paste its section into a project, and name a series in `[INFLOWS]`.
    """
    system = floods.system or ("us" if floods.model.units.is_us else "si")
    governing = floods.table[floods.table.filter(like="critical").any(axis=1)]
    rows = [(";;Name", "Time", "Value")]
    for place, flood in governing.iterrows():
        flows = floods.hydrographs.loc[[place]]
        for role, hydrograph in flows.groupby(flows.get("critical_for", np.full(len(flows), "peak")), sort=False):
            words = flood_name(flood, with_duration=floods.summation is None) + " into pond" * (role == "pond")
            name = re.sub(r"[^\w.]+", "_", as_ascii(words).replace("%", "pct")).strip("_")
            times = [clock(round(hours * 3600)) for hours in hydrograph.elapsed_h]
            values = hydrograph[f"{floods.flow}_flow_m3s"] * SYSTEMS[system].per_m3s
            rows += [(name, time, f"{value:.6g}") for time, value in zip(times, values, strict=True)]
    paragraphs = [
        f"Design floods of {floods.model.name}, as {floods.flow} flow for FLOW_UNITS {FLOW_UNITS[system]}. Times count "
        "from the start of the run.",
        f"To give one to a node, add a row such as this to [INFLOWS]: Outlet FLOW {rows[1][0]} FLOW 1.0 1.0",
        *(["Every series is the flow above the pond, and has not been routed."] if floods.pond is not None else []),
        *(f"Note: {note}" for note in floods.notes),
    ]
    swmm_input.input_writer({"TIMESERIES": rows})(path, paragraphs)
