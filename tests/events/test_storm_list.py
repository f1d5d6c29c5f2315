import numpy as np
import pandas as pd
import pytest
from helpers import record_of

import unitgraph as ug


def listed(wet_days, **columns):
    stamps = pd.date_range("2020-01-29 01:00", periods=6000, freq="h")
    rain = np.where(stamps.isin(pd.to_datetime([f"{day} 06:00" for day in wet_days])), 20.0, 0.0)
    return ug.find_storms(record_of(rain), storm_list=pd.DataFrame(columns)).table


@pytest.mark.parametrize("day", ["2020-03-07", "2020-07-03"])
def test_the_rain_decides_the_order_of_respelt_dates(day):
    assert listed([day], start=["07/03/2020 06:00"], end=["07/03/2020 06:00"]).name.tolist() == [day]


def test_dates_that_could_be_either_are_refused():
    with pytest.raises(ug.InputError, match="Write its dates as"):
        listed(["2020-03-07", "2020-07-03"], start=["07/03/2020 06:00"], end=["07/03/2020 06:00"])


def test_an_unnamed_storm_does_not_take_the_name_of_another():
    stamps = ["2020-03-07 06:00", "2020-03-14 06:00"]
    table = listed(["2020-03-07", "2020-03-14"], start=stamps, end=stamps, name=["2020-03-14", ""])
    assert table.name.tolist() == ["2020-03-14", "2020-03-14 06:00"]
