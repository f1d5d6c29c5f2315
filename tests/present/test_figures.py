from itertools import combinations
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import rc_context
from matplotlib.figure import Figure

import unitgraph as ug
from unitgraph.present.figures import style
from unitgraph.present.figures.hydrographs import Hydrograph, storm_figure, storms_figure
from unitgraph.present.figures.record import step_edges


@given(st.integers(1, 20_000), st.integers(0, 100))
def test_thinning_keeps_the_highest_and_the_lowest_value_near_their_times(steps, seed):
    values = np.random.default_rng(seed).standard_cauchy(steps)
    values[1::7] = np.nan
    times, drawn = style.Thinning(steps).line(np.arange(steps), values)
    assert drawn.size <= 2 * style.MOST_POINTS
    for extreme in (np.nanargmax, np.nanargmin):
        assert drawn[extreme(drawn)] == values[extreme(values)]
        assert 0 <= extreme(values) - times[extreme(drawn)] <= steps / style.MOST_POINTS


def test_a_long_hydrograph_is_small_and_keeps_its_peak():
    flow = np.random.default_rng(0).random(200_000)
    flow[123_457] = 50
    figure = storm_figure(Hydrograph("Years", flow, flow, {}, (0.9, flow / 2, 2 * flow)), style.Scale())
    assert figure.axes[0].lines[0].get_ydata().max() == 50 and figure.axes[0].get_ylim()[1] > 100
    assert len(style.data_address(figure)) < 300_000


def test_a_logarithmic_axis_has_a_few_plain_numbers():
    axes = style.panel(None, 4, 3)
    axes.plot([0.002, 30], [2, 9])
    style.logarithmic(axes.xaxis)
    style.logarithmic(axes.yaxis)
    svg = ElementTree.fromstring(unquote(style.data_address(axes.figure).partition(",")[2]))
    assert [each.text for each in svg.findall(".//{*}text")] == ["0.01", "0.1", "1", "10", "2", "3", "5", "7"]


@pytest.mark.parametrize(
    "result",
    [
        lambda _: ug.TransferFunction([1, 3, 2], "1h"),
        lambda burton: ug.identify(burton, solver="nnls"),
        lambda burton: ug.identify(burton, solver="nnls").diagnostics,
        lambda _: ug.routing.route(np.array([0, 5, 9, 4, 0.0]), ug.routing.LinearReservoir(2), step=1),
        lambda burton: ug.fit_basin(burton, solver="nnls").design(ug.DesignStorm(depth="20mm", duration="2h")),
        lambda burton: ug.fit_basin(burton, solver="nnls"),
        lambda burton: ug.design_floods(
            ug.fit_basin(burton, solver="nnls"), pd.DataFrame({"Duration (h)": [1, 2], "2-yr (mm)": [20, 25]})
        ),
    ],
)
def test_a_plot_of_one_panel_is_drawn_on_the_users_axes(burton, result):
    figure = Figure()
    left, right = figure.subfigures(1, 2)[1].subplots(1, 2)
    assert result(burton).plot(ax=right) is figure
    assert right.has_data() and not left.has_data()


@pytest.mark.parametrize(("count", "size"), [(1, 1), (2, 0.001), (5, 5000)])
def test_fixed_margins_hold_the_labels_of_every_panel(burton, count, size):
    rain = np.array([0, 0.4, 6, 0.0])
    storms = [Hydrograph("1968-06-18, wet", rain, size * rain, {})] * count
    scale = style.Scale(burton.step)
    figure = storms_figure(storms, scale) if count > 1 else storm_figure(storms[0], scale)
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_rain_hangs_to_its_own_scale():
    rain = np.array([0, 10, 5, 0.0])
    (axes,) = storm_figure(Hydrograph("", rain, 100 * rain, {}), style.Scale()).axes
    bars = axes.collections[0].get_paths()[0].vertices
    marks = {text.get_text(): text.xy[1] for text in axes.texts}
    assert set(bars[:, 1]) == {marks["0"], marks["5"], marks["10"]}
    assert set(bars[bars[:, 1] == marks["10"], 0]) == {1, 2}


@pytest.mark.parametrize(
    ("first", "step", "start"),
    [
        ("2020-03-01", "D", "2020-02-29 12:00"),
        ("2020-03-01 09:00", "D", "2020-02-29 09:00"),
        ("2020-03-01", "h", "2020-02-29 23:00"),
    ],
)
def test_rain_is_drawn_over_its_date_or_else_before_its_stamp(first, step, start):
    edges = step_edges(pd.date_range(first, periods=3, freq=step).to_numpy())
    assert list(edges) == list(pd.date_range(start, periods=4, freq=step))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("setting", ["figure.constrained_layout.use", "figure.autolayout"])
def test_a_figure_keeps_its_margins_under_the_users_settings(setting):
    function = ug.TransferFunction([1, 3, 2], "1h")
    usual = function.plot().axes[0].get_position().bounds
    with rc_context({setting: True}):
        figure = function.plot()
        assert figure._repr_png_() == figure._repr_png_()
    assert figure.axes[0].get_position().bounds == usual
