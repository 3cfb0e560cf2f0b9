"""The door: users' files and arrays come in here, and recordings in SI units go on."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from eit_fenicsx.errors import InputError
from eit_fenicsx.measurements.conventions import ways_to_read
from eit_fenicsx.measurements.formats.contents import Contents
from eit_fenicsx.measurements.frame import Frame, on_driven, without_electrodes
from eit_fenicsx.measurements.habits import Habits
from eit_fenicsx.measurements.read import Source, read_contents, source_name, stacked
from eit_fenicsx.measurements.recording import Recording
from eit_fenicsx.measurements.saturation import leave_out_saturated
from eit_fenicsx.measurements.sources import frame_range
from eit_fenicsx.problem.measurements import Data, Patterns
from eit_fenicsx.runtime.arrays import Floats


@dataclass(eq=False)
class Intake:
    """Reads all data of one problem alike. The reference, if there is one, is read first."""

    patterns: Patterns
    data: Data
    dead: list[int]
    uniform: Floats  # R of a uniform body
    _device: Contents | None = field(default=None, init=False)

    def frame(self, source: Source, frames: str | None = None, is_reference: bool = False) -> Frame:
        """The mean of the frames named, such as "7-20". A reference needs none named."""
        recording = self.recording(source, frames, is_reference=is_reference)
        if (count := len(recording)) == 1:
            return recording.frame(0)
        if frames is None and not is_reference:
            raise InputError(
                f"{source_name(source)} holds {count:,} frames. Choose one with --frames 1, or "
                f"a mean with --frames 1-{count}. `eit series` images them all."
            )
        note = f"Frames {recording.first} to {recording.first + count - 1} are averaged."
        origin = replace(recording.origin, notes=(*recording.origin.notes, note))
        return replace(recording.mean(), origin=origin)

    def recording(
        self,
        source: Source,
        frames: str | None = None,
        rate: float | None = None,
        is_reference: bool = False,
    ) -> Recording:
        """The frames named, or all. `rate`, in frames a second, replaces the source's own times."""
        parts = read_contents(source, self.data, len(self.uniform) + 1)
        return self.understood(parts, source_name(source), frames, rate, is_reference)

    def understood(
        self,
        parts: list[Contents],
        name: str,
        frames: str | None = None,
        rate: float | None = None,
        is_reference: bool = False,
    ) -> Recording:
        """As `recording`, for what has been read already. Its numbers may be overwritten."""
        if rate is not None and not 1e-9 < rate < 1e9:
            raise InputError(f"A rate of {rate:g} is not possible. Give the frames a second.")
        parts = [self._as_from_device(part) for part in parts]
        stack = stacked(parts, self.patterns, self.data, len(self.uniform) + 1, name)
        protocol, chosen = stack.protocol, frame_range(frames, len(stack.readings), name)
        time, time_notes = _times(stack.contents, len(stack.readings), rate)
        if len(stack.readings[chosen]) < len(stack.readings):
            stack = replace(stack, readings=stack.readings[chosen].copy())
        ways = ways_to_read(protocol, self.uniform, self.dead)
        convention, origin = self._habits.settle(stack, ways, is_reference)
        # Its messages name a wrong number under `dead`, or one that leaves nothing.
        without_electrodes(protocol.frame(np.ones(stack.readings.shape[1:])), self.dead)
        voltages = ways.grids(stack.readings, convention)
        if np.isnan(np.fmax.reduce(voltages, axis=None)):
            raise InputError(f"{name} has no reading that can be used: all are missing.")
        clipped = leave_out_saturated(voltages, ~on_driven(protocol.currents, protocol.probes))
        if (
            self._device is None
            and stack.contents.in_device_units
            and stack.contents.probes is not None
        ):
            self._device = replace(
                stack.contents, voltages=np.fmax.reduce(voltages), time=None, transposed=None
            )
        return Recording(
            protocol.currents,
            protocol.probes,
            voltages,
            None if time is None else time[chosen],
            chosen.start + 1,
            replace(origin, notes=(*origin.notes, *clipped, *time_notes)),
        )

    @cached_property
    def _habits(self) -> Habits:
        return Habits(self.patterns)

    def _as_from_device(self, contents: Contents) -> Contents:
        """Bare readings that follow a device's file have its currents, its units and its gaps."""
        device = self._device
        if device is None or contents.currents is not None or contents.probes is not None:
            return contents
        values, is_read = contents.voltages, np.isfinite(device.voltages)
        if values.ndim <= 2 and values.shape[-1:] == (is_read.sum(),) and is_read.mean() < 0.5:
            values = np.full((*values.shape[:-1], *is_read.shape), np.nan)
            values[..., is_read] = contents.voltages
        elif device.are_magnitudes:
            values[values == 0] = np.nan
        return replace(
            contents,
            voltages=values,
            currents=device.currents,
            current_unit=device.current_unit,
            has_amplitude=device.has_amplitude,
            in_device_units=True,
            has_gains=device.has_gains,
            transposed=None,
        )


def _in_seconds(stamps: Floats) -> tuple[Floats, tuple[str, ...]]:
    """A date of these years shows its unit by its size: ms, µs or ns since 1970, or days."""
    if 35_000 < stamps[0] < stamps[-1] < min(70_000, stamps[0] + 1e-3 * (len(stamps) - 1)):
        note = "The time stamps are taken as a spreadsheet's days. If they are not, give --rate."
        return np.asarray(86_400 * (stamps.clip(0, 1e6) - stamps[0])).round(3), (note,)
    return stamps / next((n for n in (1e3, 1e6, 1e9) if 1e9 < stamps[0] / n < 4e9), 1), ()


def _times(
    contents: Contents, count: int, rate: float | None
) -> tuple[Floats | None, tuple[str, ...]]:
    """In s. A date and time is counted from the first frame."""
    stamps, notes = contents.time, tuple[str, ...]()
    if rate is None and stamps is not None:
        stamps, notes = _in_seconds(stamps)
        known = np.flatnonzero(np.abs(stamps) < 1e15)
        if 0 < len(known) < count and known[0] == 0 and known[-1] == count - 1:
            stamps = np.interp(np.arange(count), known, stamps[known])
            notes += (f"{count - len(known)} time stamps are missing, and are filled in evenly.",)
        steps = np.diff(stamps) if (np.abs(stamps) < 1e15).all() else np.array([-1.0])
        if (steps > 0).all():
            return (stamps - stamps[0]).round(6) if stamps[0] > 1e6 else stamps, notes
        if (steps >= 0).all() and steps.any() and not contents.rate:
            note = "Some frames share a time stamp, so all are taken to be evenly spaced."
            return np.linspace(0, stamps[-1] - stamps[0], count), (*notes, note)
        notes = ("The time stamps do not rise from frame to frame, and are not used.",)
    if not rate:
        rate, notes = contents.rate, notes + contents.rate_notes
    return (np.arange(count) / rate if rate else None), notes
