"""One frame of measurements, in the single form that every reader returns."""

from dataclasses import dataclass

from eit_fenicsx.arrays import Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """Readings voltages[p, m] = probes[m] · U under the pattern currents[p], in A and V.

    NaN marks a reading that is missing or was never taken. Probes either all sum to zero, or all
    are rows of the identity: then they read potentials against a ground that is not known.
    """

    currents: Floats  # (patterns, K); each row sums to zero
    probes: Floats  # (measurements, K)
    voltages: Floats  # (patterns, measurements)
