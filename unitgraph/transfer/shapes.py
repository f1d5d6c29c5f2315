"""Standard shapes of unit volume. Each is integrated over its steps, and times are in steps."""

import numpy as np
from scipy.special import gammainc

from unitgraph.data.arrays import Array

NRCS_SHAPE = 4.7  # the gamma curve with the NRCS peak rate factor of 484


def _steps(length: int) -> Array:
    return np.arange(length + 1.0)


def nash(length: int, reservoirs: Array, storage: Array) -> Array:
    """Nash's (1957) cascade of equal linear reservoirs: a gamma curve. Parameters are columns of candidates."""
    return np.diff(gammainc(reservoirs, _steps(length) / storage))


def nrcs(length: int, time_to_peak: Array) -> Array:
    """The NRCS dimensionless unit hydrograph, in its gamma form."""
    return nash(length, np.array(NRCS_SHAPE), time_to_peak / (NRCS_SHAPE - 1))


def linear_reservoir(length: int, storage: Array) -> Array:
    return -np.diff(np.exp(-_steps(length) / storage))


def clark(length: int, concentration: Array, storage: Array) -> Array:
    """Clark's (1945) time-area graph, here an isosceles triangle, through one linear reservoir."""

    def ramp(delay: Array) -> Array:
        # The volume that has left the reservoir under an inflow that rises at a unit rate from `delay` on.
        time = np.maximum(_steps(length) - delay, 0)
        return time**2 / 2 - storage * time - storage**2 * np.expm1(-time / storage)

    passed = 4 / concentration**2 * (ramp(0 * concentration) - 2 * ramp(concentration / 2) + ramp(concentration))
    return np.maximum(np.diff(passed), 0)


def two_reservoirs(length: int, quick: Array, slow: Array, quick_share: Array) -> Array:
    """Two linear reservoirs side by side."""
    return quick_share * linear_reservoir(length, quick) + (1 - quick_share) * linear_reservoir(length, slow)
