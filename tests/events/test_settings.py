import numpy as np
import pytest
from helpers import record_of, reservoir

import unitgraph as ug


@pytest.fixture
def data():
    rain = np.zeros(600)
    rain[200:202], rain[400:402], rain[500] = 10.0, 15.0, 0.05
    return record_of(rain, 0.1 + reservoir(rain / 2, 4))


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("rule", "lines:lower=5", "lower 5 needs a number and a unit"),
        ("rule", "lines:plateau=2", "plateau 2 needs"),
        ("rule", "dry-spell:least=3", "least 3 needs"),
        ("wetness_rule", "rain:threshold=1.5", "threshold '1.5' needs a number and a unit"),
        ("wetness_rule", "flow:threshold=20", "threshold '20' needs a number and a unit"),
    ],
)
def test_a_bad_setting_is_named(data, option, text, message):
    with pytest.raises(ug.InputError, match=message):
        ug.find_storms(data, **{option: text})


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        ("intake:literal=maybe", "true or false"),
        ("intake:upper=0", "upper rate"),
        ("intake:interval=3", "interval"),
        ("intake:time_constant=1s", "at least 1min"),
    ],
)
def test_a_bad_setting_of_a_loss_is_named(data, loss, message):
    with pytest.raises(ug.InputError, match=message):
        ug.fit_basin(data, loss=loss)


def test_zero_is_a_setting(data):
    storms = ug.find_storms(data, rule="dry-spell:drizzle=0mm/h:least=0", wetness_rule="rain:threshold=0in")
    assert len(storms) == 3
    for zero in ("0", "0mm"):
        assert storms.loss(f"initial-constant:initial={zero}").candidates(30, 10) == [{"initial_mm": 0}]


def test_a_threshold_is_converted(data):
    assert ug.find_storms(data, wetness_rule="rain:threshold=1in").wetness_rule.threshold == pytest.approx(25.4)


def test_a_rule_that_a_list_overrides_is_noted(data):
    storms = ug.find_storms(data, rule="dry-spell", storm_list=ug.find_storms(data).table)
    assert "dry-spell was not used" in storms.notes[0]
