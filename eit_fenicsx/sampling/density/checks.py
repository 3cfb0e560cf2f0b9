"""Faults of a user's functions that would make the chains crawl or hang, caught before they run."""

import numpy as np

from eit_fenicsx.errors import InputError
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.parallel import Team
from eit_fenicsx.sampling.density.descent import axis_widths
from eit_fenicsx.sampling.density.opening import Opened

_STEPS = np.array([1e-2, 2.5e-3])  # in sd along each axis
_TOLERANCE = 0.02


def require_no_communication(opened: Opened, team: Team) -> None:
    """Such a function would wait for ever when one rank calls it alone, so all call it here."""
    if team.is_alone:
        return

    def at(first: float, others: float) -> Floats:
        u = np.full((1, len(opened.density.bounds)), others if team.worker else first)
        return np.concatenate(team.share(lambda _: opened.energy(u), team.size))

    together, apart, again = at(0.1, 0.1), at(0.1, 0.7), at(0.1, 0.1)
    change, noise = abs(apart[0] - together[0]), np.abs(again - together).max()
    if change > 1e-6 * abs(together[0]) + 1e3 * noise:
        raise InputError(
            "`log_density` gives one rank a value that depends on the other ranks' points, so it "
            "communicates. Each rank calls it alone: make your mesh on MPI.COMM_SELF, and leave "
            "out reductions over the ranks."
        )


def check_gradient(opened: Opened, points: Floats) -> None:
    """An entry is wrong if it is so at most of the points u, since one may lie on a kink."""
    given, found, wrong = np.array([_compare(opened, u) for u in points]).transpose(1, 0, 2)
    entries = np.flatnonzero(wrong.mean(axis=0) > 0.5)
    if len(entries):
        j = entries[0]
        i = np.argmax(wrong[:, j])
        others = f" So are the columns {entries[1:].tolist()}." if len(entries) > 1 else ""
        raise InputError(
            f"`gradient` is wrong in column {j}, that of y[:, {j}].{others} At "
            f"y = {opened.to_parameters(points)[i].tolist()} it gives {given[i, j]:.6g}, where "
            f"finite differences of `log_density` give {found[i, j]:.6g}. Mend it, or leave it out."
        )


def _compare(opened: Opened, u: Floats) -> tuple[Floats, Floats, Floats]:
    """The given derivatives in y, those by differences, and whether they disagree beyond doubt."""
    density, widths = opened.density, axis_widths(opened, u)
    y, stretch = opened.to_parameters(u[None]), np.abs(opened.stretch(u[None])[0])
    room = np.abs(density.bounds - y.T).min(axis=1)
    sd, differences = np.minimum(widths * stretch, room), []
    for share in _STEPS:
        ahead, behind = y + np.diag(share * sd), y - np.diag(share * sd)
        rise = density.energy(behind) - density.energy(ahead)
        differences.append(rise / np.diag(ahead - behind))
    coarse, fine = differences
    given = -density.slope(y)[0]
    rounding = 1e-14 * np.abs(density.energy(y)) / _STEPS[-1]
    allowed = _TOLERANCE * np.abs(fine) + 4 * np.abs(coarse - fine) + (_TOLERANCE + rounding) / sd
    return given, fine, np.isfinite(allowed) & ~(np.abs(given - fine) <= allowed)
