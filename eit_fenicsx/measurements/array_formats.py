"""Measurements among the variables of a NumPy or MATLAB file."""

import math

from eit_fenicsx.arrays import Floats
from eit_fenicsx.errors import InputError
from eit_fenicsx.limits import MAX_READINGS
from eit_fenicsx.measurements.frame import are_potentials
from eit_fenicsx.measurements.patterns import is_balanced
from eit_fenicsx.measurements.recording import Recording
from eit_fenicsx.measurements.variables import Variables
from eit_fenicsx.problem.measurements import Data

# Names of the voltages, currents and probes. These archives give currents in mA.
_ARCHIVES = {
    ("Uel", "CurrentPattern", "MeasPattern"): "KIT4",
    ("Uel", "Inj", "Mpat"): "KTC2023",
    ("Uelref", "Injref", "Mpat"): "KTC2023 reference",
}


def read_variables(variables: Variables, data: Data, electrodes: int | None) -> Recording:
    names = _names(variables, data)
    archive = _ARCHIVES.get(names)  # type: ignore[arg-type]
    voltages, currents, probes = (
        None if name is None else variables.load(name, MAX_READINGS) for name in names
    )
    assert voltages is not None
    # Where the sizes leave it open, a pattern is a column in MATLAB and a row in NumPy.
    by_column = variables.kind.startswith("MATLAB")
    if currents is not None:
        if electrodes is None and probes is not None:
            shared = set(currents.shape) & set(probes.shape)
            electrodes = shared.pop() if len(shared) == 1 else None
        currents, by_column = _as_rows(currents, by_column, electrodes, variables, names[1])
        electrodes = currents.shape[1]
    if probes is not None:
        probes, _ = _as_rows(probes, by_column, electrodes, variables, names[2])
    return Recording(
        f"{archive} ({variables.kind})" if archive else variables.kind,
        voltages.T if by_column else voltages,
        currents,
        probes,
        current_unit="mA" if archive else None,
        notes=(f"Variables: {variables}.",),
    )


def _names(variables: Variables, data: Data) -> tuple[str, str | None, str | None]:
    held = variables.entries
    known = [n for n in _ARCHIVES if set(n) <= set(held) and data.voltages in (None, n[0])]
    folded = {name.lower(): name for name in held}
    usual = known[0] if known else [folded.get(key) for key in ("voltages", "currents", "probes")]
    voltages = data.voltages or usual[0]
    currents, probes = data.currents or usual[1], data.probes or usual[2]
    if voltages is None:
        others = [n for n in held if n not in (currents, probes) and math.prod(held[n][0]) > 1]
        if len(others) != 1:
            raise InputError(
                f"{variables.path} holds {variables}. Say which are the readings with "
                'voltages = "NAME" under [data], and likewise currents and probes if it has them.'
            )
        voltages = others[0]
    return voltages, currents, probes


def _as_rows(
    matrix: Floats, by_column: bool, electrodes: int | None, variables: Variables, name: str | None
) -> tuple[Floats, bool]:
    """One pattern a row, and whether it was stored by column."""
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(
            f"{name!r} in {variables.path} is not a matrix. It needs an entry for each pattern "
            "and electrode."
        )

    def merit(flipped: bool) -> tuple[bool, bool]:
        rows = matrix.T if flipped else matrix
        return rows.shape[1] == electrodes, is_balanced(rows) or are_potentials(rows)

    flipped = max((by_column, not by_column), key=merit)
    return (matrix.T if flipped else matrix), flipped
