"""The report of a record's storms: a row and a figure for each."""

from unitgraph.events.event import deepest
from unitgraph.events.storms import Storms
from unitgraph.plot.hydrographs import storm_figure
from unitgraph.plot.style import Scale
from unitgraph.report.page import MOST_PICTURES, Picture, Section, html_page


def storms_page(storms: Storms) -> str:
    """The whole report, as HTML."""
    record = storms.record
    scale, drawn = Scale(record.step, record.units), deepest(storms.events, MOST_PICTURES)
    pictures = [Picture(storm_figure(storms.hydrograph(e), scale), f"Storm {e.name}", small=True) for e in drawn]
    words = "The base flow is drawn over each storm's window."
    if len(drawn) < len(storms):
        words += f" These are the {len(drawn)} deepest storms."
    tables = [storms.listing(), *filter(None, [storms.gauge_listing()])]
    sections = [
        Section("Storms", storms.account(), [*record.notes, *storms.notes], tables),
        Section("Separations", [words], pictures=pictures),
    ]
    return html_page(f"Storms of {record.name}", sections)
