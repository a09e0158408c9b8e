"""`nlsweep check-scheme`. It imports what it needs, so that `--help` is quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from nlsweep.solver.execution import Trial
    from nlsweep.solver.inputs import Scheme

_ROUND_OFF = 1e-12


def check_scheme(
    file: Annotated[Path, Argument(help="A Python file with @scheme functions.")],
    constant: Annotated[
        list[str] | None, Option(help="NAME=NUMBER, for step.constants; may be repeated.")
    ] = None,
) -> None:
    """Measure each scheme's order, conservation, positivity and stable Courant number."""
    from nlsweep.solver.errors import Fault, InputError
    from nlsweep.solver.execution import try_out
    from nlsweep.solver.inputs import values

    from .plugins import schemes_of

    pairs = (text.partition("=") for text in constant or [])
    given = dict(values.constants({name: number for name, _, number in pairs}))
    faults: list[Fault | str] = []
    for marked in schemes_of([file]):
        try:
            scheme = marked.traced()
            # Measuring the others tells more than refusing all.
            assumed = dict.fromkeys(sorted(scheme.names - given.keys()), 1.0)
            typer.echo(_described(scheme, try_out(scheme, given | assumed)))
            for name in assumed:
                typer.echo(f"  with {name} = 1; give another value as --constant {name}=NUMBER")
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)


def _described(scheme: "Scheme", trial: "Trial") -> str:
    def line(what: str, value: float, form: str, good: bool, verdicts: tuple[str, str]) -> str:
        measured = "diverged" if value != value else format(value, form)
        return f"  {what:<24}{measured:>10}  {verdicts[not good]}"

    order, courant = (f"declared {value:g}" for value in (scheme.order, scheme.courant))
    kept = "conserved", "NOT conserved"
    coarse, fine = trial.meshes
    rows = [
        (
            f"order, {coarse} to {fine} cells",
            trial.order,
            ".2f",
            trial.order > scheme.order - 0.25,
            (order, f"{order}: NOT reached"),
        ),
        ("mass change on a ring", trial.mass_change, ".1e", trial.mass_change < _ROUND_OFF, kept),
        (
            "mass change with walls",
            trial.mass_change_at_walls,
            ".1e",
            trial.mass_change_at_walls < _ROUND_OFF,
            kept,
        ),
        (
            "least density on jumps",
            trial.least_density,
            ".1e",
            trial.least_density > -_ROUND_OFF,
            ("positivity kept", "positivity NOT kept"),
        ),
        (
            "stable Courant number",
            trial.stable_courant,
            ".2f",
            trial.stable_courant > scheme.courant - 0.005,
            (courant, f"{courant}: NOT stable"),
        ),
    ]
    return "\n".join([scheme.name, *(line(*row) for row in rows)])
