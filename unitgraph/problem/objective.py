"""What a fit minimises."""

from dataclasses import dataclass

from unitgraph.data.arrays import as_amount
from unitgraph.data.errors import require_choice
from unitgraph.data.settings import Configured, configure


@dataclass(frozen=True, kw_only=True)
class Squared(Configured):
    """The sum of squared errors.

    With a `peak_weight` p, each error counts as (flow / the storm's peak)^p, plus a tenth. With `base_flow`, a
    constant flow under each storm is estimated together with the function.
    """

    name = "squared"

    peak_weight: float = 0.0
    base_flow: bool = False

    def __post_init__(self) -> None:
        as_amount(self.peak_weight, "The peak weight", zero=True)
        require_choice("base_flow", self.base_flow, (True, False))

    @property
    def demands(self) -> set[str]:
        """What a solver must be able to honour."""
        return ({self.name} - {"squared"}) | ({"peak_weight", "base_flow"} & set(self.settings))


@dataclass(frozen=True, kw_only=True)
class Absolute(Squared):
    """The sum of absolute errors, which a few wild flows hardly move."""

    name = "absolute"


@dataclass(frozen=True, kw_only=True)
class Huber(Squared):
    """Huber's (1964) objective: squared up to `threshold` robust deviations of the errors, and absolute beyond."""

    name = "huber"

    threshold: float = 1.345

    def __post_init__(self) -> None:
        super().__post_init__()
        as_amount(self.threshold, "Huber's threshold")


@dataclass(frozen=True, kw_only=True)
class Minimax(Squared):
    """The greatest error."""

    name = "minimax"


Objective = Squared


def as_objective(text: str) -> Objective:
    """From a name and settings, such as 'huber:threshold=2' or 'squared:peak_weight=1'."""
    return configure(text, {kind.name: kind for kind in (Squared, Absolute, Huber, Minimax)}, "The objective")
