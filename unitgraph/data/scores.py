"""How closely a simulated hydrograph follows an observed one."""

from dataclasses import dataclass

import numpy as np

from unitgraph.data.arrays import Array


@dataclass(frozen=True)
class Scores:
    """The scores of one hydrograph. One that the data leave undefined is NaN.

    Attributes
    ----------
    nse : float
        The efficiency of Nash and Sutcliffe (1970): 1 is perfect, and 0 no better than the mean flow.
    kge : float
        The efficiency of Gupta et al. (2009), from correlation, spread and bias: 1 is perfect.
    peak_error, volume_error : float
        Simulated over observed, less one.
    time_to_peak_error : float
        The time of the simulated peak less that of the observed one.
    """

    nse: float = np.nan
    kge: float = np.nan
    peak_error: float = np.nan
    time_to_peak_error: float = np.nan
    volume_error: float = np.nan


def score(observed: Array, simulated: Array, step: float = 1.0) -> Scores:
    """Score the steps at which both flows are known. Times come out in the unit of `step`."""
    known = np.flatnonzero(np.isfinite(observed) & np.isfinite(simulated))
    if not known.size:
        return Scores()
    observed, simulated = observed[known], simulated[known]
    peak_error = _ratio(simulated.max(), observed.max()) - 1
    volume_error = _ratio(simulated.sum(), observed.sum()) - 1
    if np.ptp(observed) == 0:
        return Scores(peak_error=peak_error, volume_error=volume_error)

    spread = simulated.std() / observed.std()
    # A flat simulation says nothing about the observed flow, so its correlation counts as zero.
    correlation = (
        np.mean((observed - observed.mean()) * (simulated - simulated.mean())) / (spread * observed.var())
        if spread > 1e-12
        else 0.0
    )
    return Scores(
        nse=float(1 - np.mean((observed - simulated) ** 2) / observed.var()),
        kge=float(1 - np.linalg.norm([correlation - 1, spread - 1, volume_error])),
        peak_error=peak_error,
        time_to_peak_error=float(known[simulated.argmax()] - known[observed.argmax()]) * step,
        volume_error=volume_error,
    )


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom > 0 else np.nan
