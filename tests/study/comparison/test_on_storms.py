"""The storm route of a comparison."""

import re
from dataclasses import replace
from itertools import combinations
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import record_of, reservoir, run, run_json, slow
from matplotlib.colors import to_rgb
from scipy.stats import t

import unitgraph as ug
from unitgraph.present.figures.style import BLUE, solver_colours
from unitgraph.solvers.registry import solver_names


@pytest.fixture(scope="module")
def result(burton):
    return ug.compare(burton)


def without(record, storm):
    return record.with_storms([other for other in record.storms if other is not storm])


def test_the_table_the_ranking_and_the_words_come_from_the_same_flows(result):
    flows = result.held_out
    flows["swing"] = flows.observed_m3s - flows.groupby(["solver", "split", "part"]).observed_m3s.transform("mean")
    sums = ((flows[["swing"]].assign(error=flows.predicted_m3s - flows.observed_m3s)) ** 2).groupby(
        [flows.solver, flows.split]
    )
    nse = 1 - sums.error.sum() / sums.swing.sum()
    for table in (result.headline, result.ranking):
        assert table.set_index(["solver", "split"]).prediction_nse.to_dict() == pytest.approx(nse.to_dict())
    assert result.ranking.prediction_nse.is_monotonic_decreasing and set(nse.index.levels[0]) == {
        "snyder",
        "schmer",
        "nnqp",
    }
    assert f"{result.ranking.solver[0]} leads" in result.verdict.text
    gain = result.differences.set_index("difference").estimate["wet and dry less one function"]
    assert gain == pytest.approx(nse[:, True].mean() - nse[:, False].mean())


def test_every_solver_is_ranked_or_explained(burton):
    result = ug.compare(burton, solvers="all", split=False, folds=2, length=24)
    assert set(result.ranking.solver) == set(solver_names()) - {"backsub"}
    assert "Not ranked: backsub" in result.summary(full=True)


@pytest.mark.parametrize("way", ["pooled", *slow("mean", "limbs")])
def test_a_held_out_score_is_that_of_a_model_that_never_saw_the_storm(burton, way):
    result = ug.compare(burton, solvers="schmer", ways=way, split=True)
    scores = result.scores.set_index("storm").held_out_nse
    for storm in burton.storms:
        model = ug.fit_basin(without(burton, storm), solver="schmer", way=way)
        flow = model.predict(storm.rain, wetness=storm.wetness, runoff_fraction="fitted")[storm.flow.index]
        assert scores[storm.name] == pytest.approx(1 - np.mean((storm.flow - flow) ** 2) / storm.flow.var(ddof=0))
    summed_up = result.ranking.loc[0, ["held_out_nse", "held_out_nse_mean", "held_out_nse_worst"]]
    assert summed_up.tolist() == pytest.approx(scores.agg(["median", "mean", "min"]).tolist())


def test_the_default_model_holds_its_score_out_of_sample(burton):
    solver = ug.fit_basin(burton).provenance.solver
    assert ug.compare(burton, solvers=[solver], split=True).ranking.held_out_nse_mean.item() >= 0.85


def test_the_bands_of_a_function_are_the_jackknife_of_its_refits(burton):
    options = {"solver": "ols", "split": False, "length": 12}
    refits = np.array([ug.fit_basin(without(burton, storm), **options).function().ordinates for storm in burton.storms])
    table = ug.compare(burton, solvers="ols", split=False, length=12).ordinates
    errors = np.sqrt(5 / 6 * ((refits - refits.mean(axis=0)) ** 2).sum(axis=0))
    np.testing.assert_allclose(table.upper_m3s_per_mm - table.ordinate_m3s_per_mm, t.ppf(0.95, 5) * errors, rtol=1e-6)


def test_the_measures_of_a_function_are_those_of_the_fitted_model(burton, result):
    wet = ug.fit_basin(burton, solver="snyder").function("wet")
    row = result.functions.set_index(["solver", "function"]).loc["snyder", "wet"]
    assert (row.peak_m3s_per_mm, row.volume) == pytest.approx((wet.peak, wet.volume))
    assert row.time_to_peak_h == wet.time_to_peak.total_seconds() / 3600
    assert row.negative_ordinates == (wet.ordinates < -1e-9).sum()


def test_the_baseline_never_sees_the_storm_that_it_predicts(burton):
    first, second = burton.storms[:2]
    twins = burton.with_storms([replace(first, name=name) for name in "ab"] + [second])
    flows = {storm.name: storm.flow[storm.rain.gt(0).argmax() :].to_numpy() for storm in twins.storms}

    def error(storm):
        others = [np.pad(flow, (0, 200))[:200] for name, flow in flows.items() if name != storm.name]
        predicted = np.pad(np.mean(others, axis=0), (storm.rain.gt(0).argmax(), 0))[: len(storm.flow)]
        return ((storm.flow - predicted) ** 2).sum()

    variation = sum(len(storm.flow) * storm.flow.var(ddof=0) for storm in twins.storms)
    found = ug.compare(twins, solvers="nnls", split=False).baselines.prediction_nse[0]
    assert found == pytest.approx(1 - sum(map(error, twins.storms)) / variation)


def test_folds_leave_each_storm_out_once(burton):
    many = burton.with_storms([replace(s, name=f"{s.name}/{copy}") for copy in range(3) for s in burton.storms])
    folds = ug.compare(many, solvers=["nnls"], length=16).to_dict()["folds"]
    assert len(folds) == 10
    assert sorted(name for fold in folds for name in fold["left_out"]) == sorted(s.name for s in many.storms)


@pytest.mark.parametrize("loss", ["auto", *slow("initial-constant")])
def test_nothing_of_a_held_out_storms_flow_reaches_its_prediction(synthetic, loss):
    spring = synthetic.between(end="2021-04")
    last = ug.find_storms(spring).events[-1]

    def prediction(record):
        flows = ug.compare(record, solvers="nnls", model="storms", split=True, loss=loss).held_out
        return flows.predicted_m3s[flows.part == last.name][:12]

    changed = replace(spring, flow=spring.flow.where(spring.flow.index < last.storm.flow.index[0], 1.5 * spring.flow))
    np.testing.assert_allclose(prediction(changed), prediction(spring), rtol=1e-9)


def test_false_alarms_count_and_the_score_of_shape_says_what_it_was_given():
    rain = np.zeros(2000)
    rain[150::300] = 20
    excess = np.where(np.arange(2000) == 750, 0, rain / 2)
    result = ug.compare(record_of(rain, 0.2 + reservoir(excess, 5)), solvers=["nnls"], ways=["pooled"], split=False)
    silent = result.scores.query("flags == 'no response'").iloc[0]
    assert np.isnan(silent.prediction_nse) and silent.prediction_volume_error_m3 == pytest.approx(36_000, rel=0.06)
    assert result.ranking.prediction_nse[0] < 0.9 < 0.99 < result.ranking.held_out_nse[0]
    words = " ".join(result.summary(full=True).split())
    assert "each storm's volume is given" in words and "since only storms have a use for ways" in words


def test_too_few_storms(burton):
    few = ug.compare(burton.with_storms(burton.storms[:3]), solvers=["nnls", "ols"])
    assert not few.ranking.split.any() and "only one wet storm" in few.summary()
    assert few.verdict.solver is None and np.isinf(few.differences.upper).all()
    with pytest.raises(ug.InputError, match="at least two storms"):
        ug.compare(burton.with_storms(burton.storms[:1]))
    with pytest.raises(ug.InputError, match="No method could be fitted"):
        ug.compare(burton, solvers=["backsub"])


def test_the_command_gives_one_screen_and_the_rest_on_request():
    words = ["compare", "burton-creek", "--solver", "snyder", "--solver", "schmer", "--no-report"]
    short, long = run(*words).stdout, run(*words, "--all").stdout
    assert len(short.splitlines()) <= 30 and max(map(len, short.splitlines())) <= 100 and "Every method" not in short
    assert long.startswith(short[:300]) and "Every method" in long
    printed = run_json(*words)
    assert " ".join(printed["verdict"]["text"].split()) in " ".join(short.split()) and len(printed["headline"]) == 4


def test_the_figure_opens_with_every_solvers_functions(result):
    functions, learning = result.plot().axes
    drawn = {line.get_label(): line.get_ydata().max() for line in functions.lines[:6]}
    peaks = result.functions.peak_m3s_per_mm * result.record.units.per_ordinate
    assert drawn == pytest.approx(
        dict(zip(result.functions.solver + ", " + result.functions.function, peaks, strict=True))
    )
    assert [line.get_xdata().tolist() for line in learning.lines] == [[1, 2, 4]] * 3


def test_the_report_is_one_offline_file_with_names_as_text(burton, tmp_path):
    storms = [replace(burton.storms[0], name="<i>$\\x$"), *burton.storms[1:]]
    result = ug.compare(replace(burton.with_storms(storms), name="<b>A&B</b>"), solvers=["schmer"])
    result.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    for html in (page, result._repr_html_()):
        assert "&lt;b&gt;A&amp;B&lt;/b&gt;" in html and "<b>" not in html and "<i>" not in html
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    pictures = [ElementTree.fromstring(unquote(svg)) for svg in re.findall(r'src="data:image/svg\+xml,([^"]*)"', page)]
    words = [" ".join(picture.itertext()) for picture in pictures]
    assert "schmer, wet" in words[0] and "cfs" in words[0] and "<i>$\\x$" in words[-1]


@pytest.fixture(scope="module")
def five(burton):
    return ug.compare(burton, solvers=["snyder", "snyder:nonnegative=true", "nnls", "ols", "schmer"], split=False)


def test_more_solvers_than_the_storms_can_bound_are_told_so_and_all_named(five, result):
    *gaps, lead = five.differences.lower
    assert np.isinf(gaps).all() and lead > 0
    on_solvers, on_few_storms, *_ = five.verdict.text.splitlines()
    assert "at most 3 solvers" in on_solvers and "at most" not in result.verdict.text
    assert all(solver in on_few_storms for solver in five.ranking.solver)
    assert repr(five.verdict) == five.verdict.text


def test_each_solver_has_one_colour_of_its_own_in_every_figure(five):
    functions, learning = five.plot().axes
    colours = [{line.get_label(): line.get_color() for line in axes.lines[:5]} for axes in (functions, learning)]
    assert colours[0] == colours[1] and len(set(colours[0].values())) == 5
    scores = five.plot(verdict=True).axes[0].lines[:15:3]
    assert [line.get_color() for line in scores] == [colours[0][solver] for solver in five.headline.solver]


def test_the_colours_of_settings_and_of_ones_own_solvers_lie_well_apart():
    colours = solver_colours(["nnqp:noise=gauge", "nnqp", "schmer", "mine", "mine:strength=2", "mine #2", "yours"])
    gaps = [np.linalg.norm(np.subtract(*map(to_rgb, pair))) for pair in combinations(colours.values(), 2)]
    assert colours["nnqp"] == BLUE and min(gaps) > 0.29


def test_separated_storms_with_no_area_have_that_as_a_likely_cause_of_a_poor_score():
    rain = np.zeros(2000)
    rain[150::300] = [10, 40, 15, 30, 12, 35, 20]
    record = replace(record_of(rain, 0.2 + reservoir(np.where(rain > 0, 200 / (rain + 1), 0), 5)), area=None)
    assert "no area (--area)" in ug.compare(record, solvers="nnls", model="storms", split=False).verdict.text
