"""Identify a basin's transfer function (its unit hydrograph) from rain and streamflow.

The names listed here are the public interface. Each is imported on first use, so that importing the
package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from unitgraph import datasets as datasets
    from unitgraph import events as events
    from unitgraph import export as export
    from unitgraph import routing as routing
    from unitgraph.core.errors import DataWarning as DataWarning
    from unitgraph.core.errors import DivergenceError as DivergenceError
    from unitgraph.core.errors import InputError as InputError
    from unitgraph.core.errors import SolverError as SolverError
    from unitgraph.core.record import Record as Record
    from unitgraph.events.find import find_storms as find_storms
    from unitgraph.events.tabulation import tabulate as tabulate
    from unitgraph.floods.frequency import flood_frequency as flood_frequency
    from unitgraph.floods.record_depths import rain_frequency as rain_frequency
    from unitgraph.floods.run import design_floods as design_floods
    from unitgraph.floods.storm import DesignStorm as DesignStorm
    from unitgraph.model.fitting import fit_basin as fit_basin
    from unitgraph.model.model import BasinModel as BasinModel
    from unitgraph.model.model import load as load
    from unitgraph.model.storms.limbs import Cuts as Cuts
    from unitgraph.model.storms.limbs import Limbs as Limbs
    from unitgraph.model.textbook import textbook_model as textbook_model
    from unitgraph.problem.builder import Problem as Problem
    from unitgraph.problem.constraints import Constraints as Constraints
    from unitgraph.readers.read import read as read
    from unitgraph.screening.inspection import inspect as inspect
    from unitgraph.screening.screening import screen as screen
    from unitgraph.solvers.base import Solver as Solver
    from unitgraph.solvers.fit import Fit as Fit
    from unitgraph.solvers.identify import identify as identify
    from unitgraph.solvers.methods.nnqp import NNQP as NNQP
    from unitgraph.solvers.methods.schmer import Schmer as Schmer
    from unitgraph.solvers.methods.snyder import Snyder as Snyder
    from unitgraph.solvers.registry import register_solver as register_solver
    from unitgraph.solvers.solution import Solution as Solution
    from unitgraph.study.basins import study_basins as study_basins
    from unitgraph.study.comparison.compare import compare as compare
    from unitgraph.study.identification import identify_signals as identify_signals
    from unitgraph.study.identification import identify_storms as identify_storms
    from unitgraph.study.recovery import recovery_experiment as recovery_experiment
    from unitgraph.study.region import fit_region as fit_region
    from unitgraph.study.region import load_region as load_region
    from unitgraph.study.responses import responses as responses
    from unitgraph.study.snyder_analysis import snyder_analysis as snyder_analysis
    from unitgraph.transfer.function import TransferFunction as TransferFunction

_HOMES = {
    "BasinModel": "model.model",
    "Constraints": "problem.constraints",
    "Cuts": "model.storms.limbs",
    "DataWarning": "core.errors",
    "DesignStorm": "floods.storm",
    "DivergenceError": "core.errors",
    "Fit": "solvers.fit",
    "InputError": "core.errors",
    "Limbs": "model.storms.limbs",
    "NNQP": "solvers.methods.nnqp",
    "Problem": "problem.builder",
    "Record": "core.record",
    "Schmer": "solvers.methods.schmer",
    "Snyder": "solvers.methods.snyder",
    "Solution": "solvers.solution",
    "Solver": "solvers.base",
    "SolverError": "core.errors",
    "TransferFunction": "transfer.function",
    "compare": "study.comparison.compare",
    "design_floods": "floods.run",
    "find_storms": "events.find",
    "fit_basin": "model.fitting",
    "fit_region": "study.region",
    "flood_frequency": "floods.frequency",
    "identify": "solvers.identify",
    "identify_signals": "study.identification",
    "identify_storms": "study.identification",
    "inspect": "screening.inspection",
    "load": "model.model",
    "load_region": "study.region",
    "rain_frequency": "floods.record_depths",
    "read": "readers.read",
    "recovery_experiment": "study.recovery",
    "register_solver": "solvers.registry",
    "responses": "study.responses",
    "screen": "screening.screening",
    "snyder_analysis": "study.snyder_analysis",
    "study_basins": "study.basins",
    "tabulate": "events.tabulation",
    "textbook_model": "model.textbook",
}
_FOLDERS = ("datasets", "events", "export", "routing")

__all__ = [*_HOMES, *_FOLDERS]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'unitgraph' has no attribute {name!r}")
    module = import_module(f"unitgraph.{_HOMES.get(name, name)}")
    globals()[name] = module if name in _FOLDERS else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
