"""Which currents are driven and which voltages are read, and the order of a user's readings."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eit_fenicsx.errors import InputError
from eit_fenicsx.measurements.frame import Frame, are_potentials, on_driven, touched
from eit_fenicsx.measurements.tables import read_numbers
from eit_fenicsx.problem.measurements import Pattern, Patterns
from eit_fenicsx.runtime.arrays import Floats, Ints
from eit_fenicsx.runtime.limits import MAX_ELECTRODES, MAX_READINGS

# The share of Σ|I| by which currents written with three digits can miss a sum of zero.
_ROUNDING = 3e-3
MAX_RECORDED = 2**27  # readings in all frames of a recording: 1 GiB


@dataclass(frozen=True, eq=False)
class Protocol:
    currents: Floats  # (patterns, K)
    probes: Floats  # (measurements, K)
    driven: bool = True
    rotating: bool = False

    def frame(self, readings: Floats, source: str = "The data") -> Frame:
        """From readings in the user's order: a vector, or a row or a column for each pattern.

        Readings on driven electrodes that are not to be used may be among them or not.
        """
        values = np.squeeze(np.asarray(readings, dtype=float))
        voltages = np.full((len(self.currents), len(self.probes) + 1), np.nan)
        for slots in (self._slots(self.driven), self._slots(driven=True)):
            if (table := _arranged(values, slots)) is not None:
                np.put_along_axis(voltages, slots, table, axis=1)
                return Frame(self.currents, self.probes, self._used(voltages[:, :-1]))
        raise InputError(self.wrong_size(values, source))

    def fits(self, shape: tuple[int, ...]) -> bool:
        """Whether readings of this shape, without axes of length 1, make one frame."""
        if len(shape) > 2 or math.prod(shape) > len(self.currents) * len(self.probes):
            return False
        values = np.zeros(shape)
        return any(_arranged(values, self._slots(d)) is not None for d in {self.driven, True})

    def grids(self, frames: Floats) -> Floats:
        """As `frame`, for readings (frames, …). They may be overwritten."""
        flat = frames.reshape(len(frames), -1)
        origins = self.frame(np.arange(flat.shape[1], dtype=float).reshape(frames.shape[1:]))
        unused, taken = np.isnan(origins.voltages), np.nan_to_num(origins.voltages).astype(int)
        in_place = np.arange(taken.size).reshape(taken.shape)
        if flat.shape[1] != taken.size or ((taken != in_place) & ~unused).any():
            flat = flat.take(taken.ravel(), axis=1)
        grids = flat.reshape(len(flat), *taken.shape)
        grids[:, unused] = np.nan
        return grids

    def readings(self, voltages: Floats) -> Floats:
        """Voltages (…, patterns, measurements) in the user's order; NaN fills short patterns."""
        slots = self._slots(self.driven)
        places = slots + len(self.probes) * np.arange(len(slots))[:, None]
        readings = voltages.reshape(*voltages.shape[:-2], -1).take(places, axis=-1)
        readings[..., slots < 0] = np.nan
        return readings

    def _used(self, voltages: Floats) -> Floats:
        return np.where(on_driven(self.currents, self.probes) & (not self.driven), np.nan, voltages)

    def _slots(self, driven: bool) -> Ints:
        """The probe behind each of a pattern's readings, then −1 up to the longest pattern."""
        count = len(self.probes)
        first = self.currents.argmax(axis=1, keepdims=True) * self.rotating
        slots = (first + np.arange(count)) % count
        if driven:
            return slots
        skipped = np.take_along_axis(on_driven(self.currents, self.probes), slots, axis=1)
        kept_first = np.argsort(skipped, axis=1, kind="stable")
        slots = np.take_along_axis(np.where(skipped, -1, slots), kept_first, axis=1)
        return slots[:, : (~skipped).sum(axis=1).max()]

    def wrong_size(self, values: Floats, source: str) -> str:
        slots, undriven = self._slots(self.driven), self._slots(driven=False)
        wanted = int((slots >= 0).sum())
        each = f" of {slots.shape[1]}" if wanted == slots.size else ""
        remedy = (
            "Check the number of electrodes, [patterns], and that the file is whole. "
            "`eit inspect` looks for patterns that fit."
        )
        if self.driven and _arranged(values, undriven) is not None:
            remedy = "That fits if driven electrodes are not read: set patterns.driven = false."
        elif values.ndim == 2 and values.shape[1] == 2 * self.currents.shape[1]:
            remedy = "If each row is currents and then potentials, add the header I1…IK,U1…UK."
        elif values.ndim == 2 and wanted in values.shape:
            remedy = "They are too unlike to be frames. If one column is meant, give FILE::COLUMN."
        elif values.size == wanted:
            remedy = "Give one pattern a row, or all readings in one column."
        shape = f" ({' × '.join(map(str, values.shape))})" if values.ndim > 1 else ""
        return (
            f"{source} has the wrong size: {values.size} readings{shape}, where "
            f"{self.currents.shape[1]} electrodes and {len(slots)} patterns{each} give {wanted}. "
            + remedy
        )


def make_protocol(
    patterns: Patterns,
    electrodes: int,
    currents: Floats | None = None,
    probes: Floats | None = None,
) -> Protocol:
    """The protocol of [patterns], except for the currents and probes that a file brings."""
    rotating = patterns.order == "rotating" and probes is None
    if currents is None:
        drive = _matrix(patterns.drive, electrodes, "patterns.drive")
        currents = patterns.amplitude * checked_currents(drive, "patterns.drive")
    if probes is None:
        measure = _matrix(patterns.measure, electrodes, "patterns.measure")
        probes = checked_probes(measure, "patterns.measure")
    check_size(len(currents), len(probes), electrodes, "The protocol")
    if rotating and not can_rotate(currents, probes):
        raise InputError(
            'patterns.order = "rotating" starts the readings at the source electrode, so it needs '
            'one source a pattern and one measurement an electrode. Use "fixed".'
        )
    if not patterns.driven and on_driven(currents, probes).all():
        raise InputError(
            "patterns.driven = false leaves no reading, since each touches an electrode that "
            "carries current. Set it to true."
        )
    return Protocol(currents, probes, patterns.driven, rotating)


def can_rotate(currents: Floats, probes: Floats) -> bool:
    sources = ((currents > 0) & touched(currents)).sum(axis=1)
    return len(probes) == probes.shape[1] and bool(sources.max() == 1)


def check_size(patterns: int, measurements: int, electrodes: int, source: str) -> None:
    if electrodes > MAX_ELECTRODES:
        raise InputError(
            f"{source} has {electrodes:,} electrodes, and the limit is {MAX_ELECTRODES}. "
            "Check that it is laid out as intended."
        )
    if max(patterns * measurements, max(patterns, measurements) * electrodes) > MAX_READINGS:
        raise InputError(
            f"{source} has {patterns:,} patterns and {measurements:,} measurements on "
            f"{electrodes} electrodes, and the limit is {MAX_READINGS:,} for the product of any "
            "two. Give one frame at a time."
        )


def check_length(frames: int, readings: int, source: str) -> None:
    if frames * readings > MAX_RECORDED:
        raise InputError(
            f"{source} has {frames:,} frames of {readings:,} readings, and the limit is "
            f"{MAX_RECORDED:,} readings in all. Split the recording."
        )


def is_balanced(rows: Floats) -> bool:
    return bool((np.abs(rows.sum(axis=1)) <= _ROUNDING * np.abs(rows).sum(axis=1)).all())


def checked_currents(currents: Floats, source: str) -> Floats:
    return _balanced(currents, source, "the currents of pattern", "What flows in must flow out")


def checked_probes(probes: Floats, source: str) -> Floats:
    if are_potentials(probes):
        return probes
    rule = "Measurements must be all differences, or all potentials of single electrodes"
    return _balanced(probes, source, "the weights of measurement", rule)


def _balanced(rows: Floats, source: str, what: str, rule: str) -> Floats:
    """With each row's rounding error spread over the electrodes that it touches."""
    sizes = np.abs(rows).sum(axis=1)
    if (bad := np.flatnonzero(~((sizes > 1e-100) & (sizes < 1e100)))).size:
        raise InputError(
            f"{source}: {what} {bad[0] + 1} are missing, all zero or out of all range. "
            "Fill them in, with 0 for an electrode that is not used, or remove it."
        )
    shares = rows.sum(axis=1) / sizes
    if (bad := np.flatnonzero(np.abs(shares) > _ROUNDING)).size:
        raise InputError(
            f"{source}: {what} {bad[0] + 1} do not sum to zero, but to {rows[bad[0]].sum():.3g}. "
            f"{rule}; check their signs and digits."
        )
    return rows - np.where(np.abs(shares) > 1e-15, shares, 0.0)[:, None] * np.abs(rows)


def _matrix(pattern: Pattern, electrodes: int, key: str) -> Floats:
    if isinstance(pattern, str):
        return _named(pattern, electrodes, key)
    rows = (
        read_numbers(pattern, 2 * MAX_READINGS) if isinstance(pattern, Path) else np.array(pattern)
    )
    if 1 in rows.shape and rows.size and rows.size % electrodes == 0:
        return rows.reshape(-1, electrodes)
    if electrodes not in rows.shape or not rows.size:
        raise InputError(
            f"{key} is {rows.shape[0]} × {rows.shape[1]}, but there are {electrodes} electrodes. "
            "Give one pattern a row, with an entry for each electrode."
        )
    return rows if rows.shape[1] == electrodes else rows.T


def _named(name: str, electrodes: int, key: str) -> Floats:
    single = np.eye(electrodes)
    if name == "potentials":
        return single
    if name == "one-against-all":
        return single[0] - single[1:]
    if name == "trigonometric":
        angles = 2 * np.pi * np.arange(1, electrodes + 1) / electrodes
        phases = np.outer(np.arange(1, electrodes // 2 + 1), angles)
        waves = np.vstack([np.cos(phases), np.sin(phases)])[: electrodes - 1]
        return np.where(np.abs(waves) < 1e-12, 0.0, waves)
    if name == "opposite" and electrodes % 2:
        raise InputError(
            f'{key} = "opposite" needs an even number of electrodes, and there are {electrodes}. '
            f'Use "skip-{electrodes // 2 - 1}".'
        )
    step = {"adjacent": 1, "opposite": electrodes // 2}.get(name) or int(name[len("skip-") :]) + 1
    if step >= electrodes:
        raise InputError(
            f'{key} = "{name}" goes all the way round {electrodes} electrodes. '
            f"Skip at most {electrodes - 2}."
        )
    return single - np.roll(single, step, axis=1)


def _arranged(values: Floats, slots: Ints) -> Floats | None:
    """The values in the shape of `slots`, or None if they do not fit it."""
    if values.ndim > 1:
        fits = [table for table in (values, values.T) if table.shape == slots.shape]
        return fits[0] if fits else None
    if values.size not in ((slots >= 0).sum(), slots.size):
        return None
    table = np.full(slots.shape, np.nan)
    table[(slots >= 0) | (values.size == slots.size)] = values.ravel()
    return table
