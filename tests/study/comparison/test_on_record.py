"""The continuous route of a comparison, on synthetic basins whose truth is known."""

import re
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from helpers import external, record_of, reservoir

import unitgraph as ug
from unitgraph.core.intervals import Interval
from unitgraph.study.comparison.verdict import _gain_text, _on_wet_and_dry

STEPS = 6000
RAIN = np.random.default_rng(0).gamma(0.8, 3, STEPS) * (np.random.default_rng(1).random(STEPS // 4) < 0.05).repeat(4)
LINEAR = 0.03 + 0.5 * reservoir(RAIN, 4)
PLAIN = "continuous:store=false:interception=false"


@dataclass(frozen=True, kw_only=True)
class Shrunk(ug.Solver):
    name = "shrunk"

    def estimate(self, problem):
        equations = problem.equations(fill=True)
        unknowns = np.linalg.solve(equations.matrix + 1e-6 * np.eye(equations.vector.size), equations.vector)
        return ug.Solution(equations.ordinates(0.6 * unknowns), 0.0)


def compared(flow, solvers=("nnls",), **options):
    record = record_of(RAIN, flow * np.random.default_rng(2).lognormal(0, 0.05, STEPS))
    return ug.compare(record, solvers=solvers, **{"model": PLAIN} | options)


def two_paths(quick_share):
    return 0.03 + 0.5 * (reservoir(RAIN * quick_share, 2) + reservoir(RAIN * (1 - quick_share), 15))


@pytest.fixture(scope="module")
def linear():
    return compared(LINEAR, solvers=None, model="auto")


def test_a_linear_basin_is_predicted_by_all_three_and_needs_one_function(linear):
    assert len(linear.headline) == 6 and linear.headline.prediction_nse.min() > 0.98
    assert set(linear.ranking.way) == {"continuous"} and not linear.headline.given_base_flow.any()
    verdict = linear.verdict
    assert (verdict.usable, verdict.solver, verdict.wet_dry, verdict.own_rain) == (True, None, *["no difference"] * 2)
    assert len(linear.summary().splitlines()) <= 28


def test_the_score_is_the_nse_of_the_held_out_flows(linear):
    first = linear.ranking.iloc[0]
    flows = linear.held_out.query("solver == @first.solver and split == @first.split")
    assert flows.time.is_unique and flows.part.nunique() == 20
    errors = flows.predicted_m3s - flows.observed_m3s
    assert first.prediction_nse == pytest.approx(1 - np.mean(errors**2) / flows.observed_m3s.var(ddof=0))


def test_the_baseline_never_sees_the_fold_that_it_predicts():
    result = compared(LINEAR, split=False, length=48)
    flows = result.held_out
    waves = 2 * np.pi * (flows.time - flows.time.iloc[0]) / pd.Timedelta(days=365.25)
    terms = np.column_stack([np.ones(len(flows)), np.sin(waves), np.cos(waves)])
    usual = np.empty(len(flows))
    for fold in flows.fold.unique():
        own = (flows.fold == fold).to_numpy()
        usual[own] = terms[own] @ np.linalg.lstsq(terms[~own], flows.observed_m3s[~own])[0]
    expected = 1 - np.mean((usual - flows.observed_m3s) ** 2) / flows.observed_m3s.var(ddof=0)
    assert result.baselines.prediction_nse[0] == pytest.approx(expected, abs=2e-4) and expected < -0.002


def test_a_solver_whose_ordinates_are_too_small_is_found_out():
    result = compared(LINEAR, solvers=["nnls", Shrunk()], split=False)
    gap, lead = result.differences.itertuples()
    assert result.verdict.solver == "nnls" and "Use nnls" in result.verdict.text and gap.lower > 0.5 * gap.estimate
    assert lead.upper <= 1 - result.baselines.prediction_nse[0]


def test_the_rain_of_the_days_before_is_wetness():
    before = pd.Series(RAIN).rolling(120, min_periods=1).sum().shift(24).fillna(0).to_numpy()
    verdict = compared(two_paths(before > np.median(before))).verdict
    assert verdict.wet_dry == "helps" != verdict.own_rain and "the days before the storm" in verdict.text


@pytest.mark.parametrize("own_rain", [RAIN / 8, reservoir(RAIN, 5) / 3])
def test_the_storms_own_rain_is_not(own_rain):
    verdict = compared(two_paths(np.minimum(own_rain, 1))).verdict
    assert verdict.own_rain == "helps" != verdict.wet_dry and "does follow is the storm's own rain" in verdict.text


def test_flow_from_other_rain_has_no_winner():
    result = compared(np.roll(LINEAR, 700), split=False)
    assert not result.verdict.usable and "a rain gauge that misses" in result.verdict.text


def test_more_storms_bring_the_solvers_together():
    rain = RAIN * np.random.default_rng(3).lognormal(0, 0.3, STEPS)
    flow = LINEAR * np.random.default_rng(4).lognormal(0, 0.1, STEPS)
    result = ug.compare(record_of(rain, flow), solvers=["ols", "nnqp"], model=PLAIN, split=False)
    curve = result.learning_curve
    nse = curve.pivot(index="storms", columns="solver", values="nse")
    gaps = nse.nnqp - nse.ols
    assert gaps[1] > 3 * abs(gaps[8]) and nse.ols[1] < nse.ols[2] < nse.ols[16]
    assert ((curve.lower < curve.nse) & (curve.nse < curve.upper)).all()
    assert result.verdict.solver_for_few_storms == "nnqp" and result.verdict.storms_to_tie in (2, 4, 8)


def test_the_constraints_reach_the_continuous_model():
    assert compared(np.roll(LINEAR, 2), constraints="delay=2", split=False).verdict.usable
    assert compared(LINEAR, constraints="delay=6", split=False).ranking.prediction_nse[0] < 0.5


def test_a_model_is_not_a_solver_and_has_no_use_for_a_way():
    with pytest.raises(ug.InputError, match="Give it as model='continuous'"):
        compared(LINEAR, solvers=["nnqp", "continuous"])
    with pytest.raises(ug.InputError, match="no use for ways"):
        compared(LINEAR, ways=["mean"])


def test_a_sewer_that_is_compared_as_a_river_is_told_so(sewer):
    result = ug.compare(replace(sewer, rain=sewer.rain.shift(500).fillna(0)), solvers="nnls", split=False)
    assert "a daily cycle like a sewer's" in result.verdict.text


def test_gentle_rain_draws_no_warning_and_remarks_on_its_storms_follow_the_answer():
    rain = np.where(np.arange(3000) % 150 // 20 == 1, 1.0, 0.0) * np.random.default_rng(5).uniform(0.5, 1.1, 3000)
    record = replace(record_of(rain, 0.03 + 0.5 * reservoir(rain, 4)), area=None)
    assert len(ug.find_storms(record, rule="lines")) < 10 < len(ug.find_storms(record))
    with warnings.catch_warnings(action="error", category=ug.DataWarning):
        result = ug.compare(record, solvers="nnls", model=PLAIN, split=False, length=48)
    words = " ".join(result.summary().split())
    assert "bounding lines" not in result.summary(full=True) and "that the flows imply" in words
    assert words.index("The basin is predicted") < words.index("Note: The antecedent rain of 1 storm")


def test_a_gain_that_is_too_small_to_count_is_not_rounded_up_to_one_that_would():
    assert _gain_text(Interval(0.0097, 0.004, 0.02)) == "+0.0097 (+0.0040 to +0.0200)"
    assert _gain_text(Interval(0.0103, 0.004, 0.02)) == "+0.010 (+0.004 to +0.020)"


@pytest.mark.parametrize(
    ("upper", "words"), [(0.02, "functions matter.* but may be less"), (0.009, "no diff.* is less")]
)
def test_a_small_gain_beyond_chance_agrees_with_its_finding(linear, upper, words):
    contest = replace(linear._contest)
    vars(contest)["wet_dry_gain"] = Interval(0.006, 0.002, upper)
    assert re.search(words, _on_wet_and_dry(contest))


def test_a_solvers_remark_says_which_model_it_is_of(linear):
    assert any(note.startswith("snyder, in the continuous model: Hinges") for note in linear.to_dict()["notes"])


@pytest.mark.parametrize("model", ["auto", PLAIN])
def test_storms_have_losses_and_their_functions_a_shape_with_no_area(synthetic, model):
    with_area, without = (
        ug.compare(replace(synthetic, area=area), solvers="snyder", split=False, model=model)
        for area in (synthetic.area, None)
    )
    known, found = (each.ordinates.ordinate_m3s_per_mm for each in (with_area, without))
    assert found.argmax() == known.argmax()
    assert found.max() / found.sum() == pytest.approx(known.max() / known.sum(), rel=0.05)
    assert len(without.to_dict()["storms"]) >= 0.9 * len(with_area.to_dict()["storms"])
    assert "Fitted to the excess rain" in without.summary(full=True)
    assert without.to_dict()["area_km2"] is None and without.functions.volume.isna().all()


@pytest.mark.slow
def test_the_solvers_agree_with_no_area_on_a_basin_whose_runoff_swings_with_the_season():
    functions = ug.compare(ug.read(external("records/hupsel.csv"), stamps="start")).functions
    assert functions.time_to_peak_h.between(2, 7).all()
    assert functions.peak_m3s_per_mm.between(0.05, 0.1).all()  # with its area of 6.5 km2, from 0.069 to 0.094
