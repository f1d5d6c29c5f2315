import numpy as np
import pandas as pd
import pytest
from helpers import record_of, reference, seeds
from hypothesis import given

import unitgraph as ug
from unitgraph.events.detection import SCALE_MINUTES, BoundingLines, DrySpell, time_scale

TIP = 2.54


def tips(*steps, size=600):
    return np.bincount(steps, minlength=size) * TIP


def bounds(rule, rain, hours):
    return [(span.first, span.last) for span in rule.spans(rain, hours)]


def test_lines_keep_a_burst_and_a_steady_rain_but_no_drizzle_or_shower():
    inches = np.zeros(240)
    inches[10:12], inches[40:55], inches[66:78], inches[150] = 0.3, 0.04, 0.08, 0.25
    assert bounds(BoundingLines(), 25.4 * inches, 1) == [(10, 11), (66, 77)]
    assert bounds(BoundingLines(intercept="0.1in"), 25.4 * inches, 1)[-1] == (150, 150)


def test_smallest_storm_is_three_tips_within_an_hour():
    assert bounds(BoundingLines(), tips(0, 5, 11), 1 / 12) == [(0, 11)]
    assert bounds(BoundingLines(), tips(0, 5, 12), 1 / 12) == []


@pytest.mark.parametrize(("ending", "last"), [("backward", 180), ("drop-tips", 9), ("greatest", 9)])
def test_a_trailing_tip(ending, last):
    assert bounds(BoundingLines(ending=ending), tips(*range(10), 180), 1 / 12) == [(0, last)]


def test_a_storm_that_meets_a_gap_or_the_end_is_incomplete():
    rain = np.zeros(100)
    rain[[10, 50, 98]], rain[52] = 20, np.nan
    for rule in (BoundingLines(), DrySpell()):
        assert [span.incomplete for span in rule.spans(rain, 1)] == [False, True, True]


def test_dry_spell_rule():
    rain = np.zeros(60)
    rain[[5, 11, 18, 40]] = 6, 6, 6, 10
    assert bounds(DrySpell(), rain, 1) == [(5, 11), (40, 40)]
    assert bounds(DrySpell(gap="7h", least="11mm"), rain, 1) == [(5, 18)]


@given(seeds)
def test_storms_are_ordered_apart_and_bounded_by_rain(seed):
    rng = np.random.default_rng(seed)
    rain = rng.gamma(0.8, 4, 500) * (rng.random(500) < 0.15)
    for rule in (BoundingLines(), BoundingLines(ending="greatest"), DrySpell()):
        edges = np.array(bounds(rule, rain, 1), int).reshape(-1, 2)
        assert (rain[edges] > 0).all() and (edges[1:, 0] > edges[:-1, 1]).all()


def test_daily_data_change_to_the_dry_spell_rule_and_say_so():
    record = record_of(np.tile([0, 0, 14.0, 0, 0, 0], 10), step="D")
    assert len(ug.find_storms(record)) == 10 and "by the rule dry-spell" in ug.find_storms(record).summary()
    assert "Try --rule dry-spell" in ug.find_storms(record, rule="lines").notes[0]


def test_one_gauge_with_a_weight_is_enough_for_a_storm():
    table = pd.DataFrame(0.0, pd.date_range("2020-01-01", periods=90, freq="h"), ["rain_a_mm", "rain_b_mm"])
    table.iloc[10:12, 0], table.iloc[11:14, 1], table.iloc[60, 1] = 8, 6, 12

    def found(weight):
        return ug.find_storms(ug.read(table, gauge_weights={"rain_a_mm": 1, "rain_b_mm": weight})).table

    assert found(1)[["rain_mm", "duration_h"]].to_numpy().tolist() == [[17, 4], [6, 1]]
    assert found(1).loc[0, ["rain_b_mm rain_mm", "rain_b_mm duration_h"]].tolist() == [18, 3]
    assert found(0).rain_mm.tolist() == [16]


def test_time_scales_of_table_6():
    for row in reference("snyder_table6_scales").itertuples():
        assert time_scale(row.max_duration_h) == row.scale and SCALE_MINUTES[row.scale] == row.step_min
    assert (time_scale(1.01), time_scale(100), time_scale(1, step_h=1)) == ("b", "d", "c")


def test_thiessen_weights_are_redrawn_when_a_gauge_is_out(tmp_path):
    square, sites = [(0, 0), (6, 0), (6, 2), (0, 2)], {"rain_a_mm": (1, 1), "rain_b_mm": (2, 1), "rain_c_mm": (5, 1)}
    assert list(ug.events.thiessen_weights(sites, square).values()) == pytest.approx([1.5 / 6, 2 / 6, 2.5 / 6])
    table = pd.DataFrame(
        [[6, 0, 0], [6, np.nan, 0], [np.nan] * 3], pd.date_range("2020", periods=3, freq="h"), list(sites)
    )
    (tmp_path / "sites.csv").write_text("Name,X,Y\n" + "\n".join(f"{n},{x},{y}" for n, (x, y) in sites.items()))
    (tmp_path / "basin.json").write_text('{"type": "Polygon", "coordinates": [[[0,0],[6,0],[6,2],[0,2],[0,0]]]}')
    record = ug.events.thiessen_rain(ug.read(table), tmp_path / "sites.csv", tmp_path / "basin.json")
    np.testing.assert_allclose(record.rain, [1.5, 3, np.nan])
    with pytest.raises(ug.InputError, match="crosses itself"):
        ug.events.thiessen_weights(sites, [(0, 0), (6, 2), (6, 0), (0, 2)])
