import numpy as np
import pandas as pd
import pytest
from helpers import same, seeds
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import unitgraph as ug
from unitgraph.model.bands import Bands


def storm(start="2003-04-01", depth=10.0):
    return pd.Series([0, depth, depth, 0.0], pd.date_range(start, periods=4, freq="3h"))


def test_a_wetter_start_gives_more_flow_and_winter_is_wetter(continuous):
    peaks = [continuous.predict(storm(), wetness=wetness).max() for wetness in ("dry", 0.5, "wet")]
    assert peaks[0] < peaks[1] < peaks[2]
    assert continuous.predict(storm("2003-02-01")).max() > 1.5 * continuous.predict(storm("2003-08-01")).max()


def test_a_stated_start_has_its_base_flow_and_a_given_one_replaces_it(continuous):
    dry = np.zeros(5)
    base = continuous.base_flow
    expected = base.mean_m3s + 0.3 * base.dry_tail_m3s + 0.7 * base.wet_tail_m3s
    assert continuous.predict(dry, wetness=0.7).iloc[0] == pytest.approx(expected)
    for wetness in (None, "wet"):
        flow = continuous.predict(dry, wetness=wetness, base_flow="0.5 m3/s")
        assert flow.iloc[0] == pytest.approx(0.5) and (flow.diff()[1:] <= 1e-12).all()


@given(seeds)
def test_no_more_water_leaves_than_fell(continuous, seed):
    rain = np.random.default_rng(seed).gamma(0.3, 40, 30)
    added = continuous.predict(rain, wetness=1) - continuous.predict(0 * rain, wetness=1)
    assert added.min() > -1e-9 and added.sum() * 3 <= rain.sum() * (1 + 1e-9)


def test_gaps_are_refused_unless_told(basin, continuous):
    rain = basin().rain.copy()
    rain.iloc[1000] = np.nan
    with pytest.raises(ug.InputError, match="missing for 1 step"):
        continuous.predict(rain)
    assert continuous.predict(rain, gaps="dry").notna().all()
    assert continuous.predict(rain, gaps="mean").sum() > continuous.predict(rain, gaps="dry").sum()
    unknown = np.flatnonzero(continuous.predict(rain, gaps="missing").isna())
    assert unknown[0] == 1000 and 5 < unknown.size < continuous.length


def test_it_warns_beyond_its_ranges_and_only_there(continuous, recwarn):
    continuous.predict(storm(depth=3.0))
    assert not recwarn.list
    with pytest.warns(ug.DataWarning, match="depth reaches 400 mm.*one step.*wetness.*the peak.*bands do not apply"):
        continuous.predict(storm(depth=200.0))
    with pytest.warns(ug.DataWarning, match="no dates"):
        continuous.predict([1.0, 2.0])


def test_finer_weather_is_summed_to_the_models_step(basin):
    fine = basin(hours=1, seed=1, days=150)
    coarse = ug.read(fine.to_frame(), area="3.6 km2", step="3h")
    model = ug.fit_basin(coarse, model="continuous:store", split=False)
    np.testing.assert_allclose(model.predict(fine), model.predict(coarse), rtol=1e-6)


@pytest.mark.parametrize("options", ["store=false", "gauges:intensity"])
def test_a_saved_model_predicts_the_same(basin, tmp_path, options):
    record = basin(second_gauge=True, seed=1, days=100)
    model = ug.fit_basin(record, model=f"continuous:{options}")
    model.save(tmp_path / "basin.json")
    loaded = ug.load(tmp_path / "basin.json")
    same(loaded.predict(record), flow := model.predict(record))
    same(loaded.interval(flow)[1], model.interval(flow)[1])
    assert loaded.summary() == model.summary()


@given(seeds)
def test_bands_hold_their_share_of_new_flows(seed):
    rng = np.random.default_rng(seed)
    predicted = rng.lognormal(0, 1, 8000)
    observed = predicted * rng.lognormal(0, 0.1 + 0.2 * (predicted > 2))
    bands = Bands.of(observed[:4000], predicted[:4000])
    for level in (0.5, 0.9):
        lower, upper = bands.around(predicted, level)
        assert (lower <= predicted).all() and (predicted <= upper + 1e-12).all()
        assert np.mean(((lower <= observed) & (observed <= upper))[4000:]) == pytest.approx(level, abs=0.07)
    with pytest.raises(ug.InputError, match="from 0.5 to 0.99"):
        bands.around(predicted, 90)


def test_figures_are_drawn(basin, continuous):
    assert len(continuous.plot().axes[0].lines) == 5 + len(continuous.ordinates)
    axes = Figure().subplots()
    assert continuous.plot(ax=axes).axes == [axes] and len(axes.lines) == 5 + len(continuous.ordinates)
    titles = [axes.get_title("left") for axes in continuous.evaluate(basin(days=750)).plot().axes]
    assert "Flow duration held out" in titles


def test_a_high_start_recedes_as_the_basins_floods_do(basin):
    """The truth is the synthetic basin's own flow, after each high flow that three rainless days follow."""
    record = basin(days=750)
    continuous = ug.fit_basin(basin(lambda table: table[:3000], days=750), model="continuous:routing=false")
    rain, flow = record.rain.to_numpy(), record.flow.to_numpy()
    high = np.flatnonzero(flow[:-24] > np.quantile(flow, 0.95))
    starts = [step for step in high if not rain[step : step + 24].any()]
    predicted = [continuous.predict(np.zeros(24), base_flow=flow[step]).to_numpy()[:24] for step in starts]
    np.testing.assert_allclose([each[0] for each in predicted], flow[starts], rtol=1e-6)
    ratios = [each.sum() / flow[step : step + 24].sum() for each, step in zip(predicted, starts, strict=True)]
    assert len(ratios) > 10 and 2 / 3 < np.median(ratios) < 3 / 2


@given(st.floats(0, 30), st.floats(0, 30), st.sampled_from([None, "dry", "wet"]))
def test_a_higher_start_never_gives_a_lower_flow(continuous, flow, more, wetness):
    lower, higher = (continuous.predict([0.0, 5.0], wetness=wetness, base_flow=each) for each in (flow, flow + more))
    assert (higher >= lower - 1e-9).all()
