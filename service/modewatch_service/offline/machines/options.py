"""The flags that say what a machine is made of."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from modewatch import InputError

F = TypeVar("F", bound=Callable[..., Any])

PARTS = ("rpm", "bearings", "teeth")
_BEARING = ("balls", "ball_diameter", "pitch_diameter", "contact_angle_deg")

kind_option = click.option(
    "--kind",
    type=click.Choice(["structure", "machine"]),
    default="structure",
    show_default=True,
    help="Learn a structure's modes, or a machine's spectrum.",
)


def _bearings(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    if any(text.count(",") not in (2, 3) for text in given):
        raise click.BadParameter("give the balls, their diameter and the pitch's, as 9,7.94,39.04")
    return tuple(dict(zip(_BEARING, text.split(","), strict=False)) for text in given)


def parts_options(command: F) -> F:
    for option in (
        click.option(
            "--teeth", type=int, multiple=True, metavar="N", help="Of a gear on the shaft."
        ),
        click.option(
            "--bearing",
            "bearings",
            multiple=True,
            callback=_bearings,
            metavar="N,BALL,PITCH[,ANGLE]",
            help="A bearing on the shaft: its balls, two diameters and contact angle.",
        ),
        click.option("--rpm", type=float, help="A machine's usual speed, to name its faults by."),
    ):
        command = option(command)
    return command


def refuse_other_kinds(kind: str, given: dict[str, Any]) -> None:
    """A flag that would have no effect must not pass in silence."""
    if kind == "structure" and any(given.get(name) for name in PARTS):
        raise InputError(
            "--rpm, --bearing and --teeth are for a machine; learn with --kind machine."
        )
    if kind == "machine" and any(given.get(name) for name in ("band_hz", "order", "modes_hz")):
        raise InputError("--band, --order and --mode choose modes, and a machine's are not learnt.")
