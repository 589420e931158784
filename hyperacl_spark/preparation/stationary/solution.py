"""Records how φ was found, for the manifest, and words the warnings that follow from it."""

from typing import Any, NamedTuple

from ...errors import counted
from .correction import Balance
from .imbalance import Imbalance
from .krylov import SMALLEST


class Solution(NamedTuple):
    """How the flow in some components was found."""

    method: str
    """This is "closed form", "within tasks", "in one task" or "distributed"."""
    reason: str
    """This says why that method was taken."""
    rounds: int
    residual: float
    balance: Balance | None
    """This has the imbalance that the check found, and the cycles of any correction.

    It is None where the walk is reversible by construction, and so needs no check.
    """


def about(found: list[Solution], too_light: int, check_tolerance: float) -> dict[str, Any]:
    """Return the manifest's `phi`. The first solution is that of the largest components.

    `too_light` is the number of vertices whose φ is too small to be stored.
    """
    figures = {
        "method": " and ".join(one.method for one in found),
        "rounds": found[0].rounds,
        "residual": max(one.residual for one in found),
        "reason": found[0].reason,
        "too_light": too_light,
    }
    balances = [one.balance for one in found if one.balance]
    if not balances:
        return figures | {"check": "not needed"}
    largest = Imbalance.largest(one.imbalance for one in balances)
    if not largest.within(check_tolerance):
        check = "failed"
    elif any(one.corrected for one in balances):
        check = "passed after correction"
    else:
        check = "passed"
    return figures | {"check": check, "imbalance": largest.worst, "cycles": max(one.cycles for one in balances)}


def inaccuracy(phi: dict[str, Any]) -> list[str]:
    """Return the warnings about a manifest's `phi`."""
    warnings = []
    if phi.get("check") == "failed":
        warnings.append(
            f"φ may be off by {phi['imbalance']:.0e}, relatively: the flows into and out of some group of vertices "
            "differ by that much, and rounding keeps the correction from doing better. Accept a larger "
            "--phi-tolerance, or let the walk mix faster with --teleport 0.01."
        )
    if phi.get("too_light"):
        warnings.append(too_light_warning(phi["too_light"]))
    return warnings


def too_light_warning(count: int) -> str:
    """Return the warning about vertices whose φ is floored."""
    return (
        f"φ of {counted(count, 'vertex', 'vertices')} is too small to work with in double precision, and is stored as "
        f"{SMALLEST:g}. Conductances among them are wrong, and no answer there is `clear`. --teleport 0.01 gives "
        "every vertex a share that a double holds."
    )
