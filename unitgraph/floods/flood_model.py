"""What design floods ask of a model. `BasinModel` gives all of it, and can so offer `design` itself."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self, runtime_checkable

import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.units import Units
from unitgraph.floods.storm import DesignStorm
from unitgraph.present.document import Document
from unitgraph.stages.base import BaseFlow, Stage, Wetness
from unitgraph.stages.weather import Weather
from unitgraph.transfer.function import TransferFunction


@runtime_checkable
class FloodModel(Protocol):
    """Each member is that of `BasinModel`. Floods only hand its states back to it, and read its runs."""

    @property
    def name(self) -> str: ...

    @property
    def step(self) -> pd.Timedelta: ...

    @property
    def area(self) -> float | None: ...

    @property
    def units(self) -> Units: ...

    @property
    def stages(self) -> Sequence[Stage]: ...

    @property
    def ranges(self) -> Mapping[str, float]: ...

    @property
    def bands(self) -> object: ...

    @property
    def provenance(self) -> Any: ...

    @property
    def has_wetness(self) -> bool: ...

    @property
    def base_flow(self) -> BaseFlow: ...

    @property
    def direct_length(self) -> int: ...

    def give_cautions(self) -> None: ...

    def function(self, wetness: Wetness = None) -> TransferFunction: ...

    def filled(self, weather: Weather) -> Weather: ...

    def start(self, weather: Weather) -> Any: ...

    def run(self, weather: Weather, start: Any, after: int | None = None) -> Any: ...

    def in_units(self, units: Units | None) -> Self: ...

    def predict(
        self,
        rain: Any,
        *,
        wetness: Wetness = None,
        base_flow: str | float | None = None,
        runoff_fraction: float | str | None = None,
        curve_number: float | None = None,
    ) -> pd.Series: ...

    def design(self, storm: DesignStorm, *, wetness: Wetness = None) -> Any: ...

    def interval(self, flow: pd.Series, level: float) -> tuple[pd.Series, pd.Series]: ...

    def ratios_to_fitted(self, rain: Array, flow: Array) -> dict[str, float]: ...

    def background(self) -> Document: ...
