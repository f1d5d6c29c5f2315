"""Options that several commands share, so that each has one name and one meaning."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    """Several options as one decorator, listed in the order given."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def output_file(*names: str, help: str, **more: Any) -> Decorator:
    return click.option(*names, type=click.Path(dir_okay=False), metavar="FILE", help=help, **more)


SOLVER_HELP = "nnqp, snyder, schmer, nnls, ols or backsub; settings follow colons, as in snyder:hinges=1,3,6,12."
WAYS = click.Choice(["pooled", "mean", "limbs"])

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, in SI units.")
figure = output_file("--figure", help="Save the figure as .png, .svg or .pdf.")
solver = click.option("--solver", default="nnqp", show_default=True, metavar="NAME", help=SOLVER_HELP)
length = click.option("--length", type=int, metavar="STEPS", help="Ordinates in a function.  [default: from the data]")
weights = click.option(
    "--weights",
    type=click.Choice(["balanced", "equal"]),
    default="balanced",
    show_default=True,
    help="In a pooled fit, count every storm alike, or every flow.",
)
dry_shift = click.option(
    "--dry-shift",
    type=int,
    metavar="STEPS",
    help="For limbs: the dry recession is the wet one, this much earlier.",
)
