"""Tables as instruments and people write them."""

import numpy as np
import pytest
from measurements import samples, tank
from measurements.tank import FIXED, GRIDS, assert_grids, door, long_rows, notes, table

from eit_fenicsx.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ",".join(f"v{n}" for n in range(1, 209))
PATTERNS = FIXED.reshape(20, 16, 13)


def readings(recording):
    """Per 1 mA, on the grid of adjacent pairs, whatever order the file met them in."""
    columns = np.argsort(recording.probes.argmax(axis=1))
    return 0.001 * recording.voltages[:, :, columns] / recording.currents.max()


def with_frames(rows_of, count=3):
    return [(*start, *row) for n in range(count) for start in [rows_of(n)] for row in long_rows(n)]


def in_mixed_units():
    rows = long_rows()
    return [(*r[:4], r[4] * 1e3, "mV") if n % 2 else (*r, "V") for n, r in enumerate(rows)]


ONE_FRAME = {
    "resistances": table(long_rows(factor=1e3), "A,B,M,N,R"),
    "kilohms": table(long_rows(), "a;b;m;n;Z [kOhm]", ";"),
    "from 0": table([(*(np.array(r[:4]) - 1), r[4]) for r in long_rows()], "A,B,M,N,U"),
    "C and P": table([(*r, 2) for r in long_rows(factor=2e3)], "C1 C2 P1 P2 Vmn [mV] I [mA]", " "),
    "no header": table(long_rows()),
    "column of units": table(in_mixed_units(), "source,sink,plus,minus,voltage,unit"),
    "parts": table([(*r, 0.1) for r in long_rows()], "I+,I-,V+,V-,Re,Im"),
    "unified": tank.unified(),
    "unified, zeros": tank.unified("err i r u valid", lambda ohms: [0.03, 2, 0, 2 * ohms, 1]),
    "unified, units": tank.unified("u/mV i/mA", lambda ohms: [3 * ohms, 3]),
    "unified, apparent": tank.unified("k r rhoa", lambda ohms: [-7, 0, -7 * ohms]),
    "nanovolts": table(1e9 * PATTERNS[0], ",".join(f"El. {n} (nV)" for n in range(13))),
    "units below": table(1e3 * PATTERNS[0], NAMES[:42] + "\n" + ",".join(["mV"] * 13)),
    "python's complex": table(PATTERNS[0].astype(complex) + 1e-5j),
    "matlab's complex": table(
        [[f"{v} - 1.5e-05i" for v in row] for row in PATTERNS[0]], None, "\t"
    ),
    "complex with commas": table(
        [[f"{v}+0.1j" for v in r] for r in PATTERNS[0]], None, ";"
    ).replace(".", ","),
    "real and imaginary": table(zip(FIXED[0], 0.5 * FIXED[0], strict=True), "real,imag"),
    "summaries": table([*PATTERNS[0], ["Mean", *FIXED[0, :13]], ["std dev", *FIXED[0, :13]]]),
    "summary at the side": table([*PATTERNS[0], [*FIXED[0, :13], "Average"]]),
    "unit in a title": table(1e3 * PATTERNS[0], "# Tank 2, voltages in mV", " "),
    "ohms": table(1e3 * FIXED[:1].T, "Z (Ohm)"),
    "rms": table(1e6 * FIXED[:1].T, "U [µV rms]"),
    "summary column": table([(*row, row.mean()) for row in PATTERNS[0]], NAMES[:42] + ",mean"),
    "labelled rows": table([(f"E{n}", *row) for n, row in enumerate(PATTERNS[0])]),
    "log of patterns": table(
        [(f"pattern {n}:", *row) for n, row in enumerate(PATTERNS[0])], "ready", " "
    ),
    "log of readings": "".join(f"V[{n}] = {value}\n" for n, value in enumerate(FIXED[0])),
    "log of a frame and a half": tank.serial_log([0, 1])[:-900],
    "numbered rows and columns": table(np.c_[0:17, np.vstack([np.arange(1, 14), PATTERNS[0]])]),
    "lettered columns": table(np.nan_to_num(GRIDS[0]), ",".join("ABCDEFGHIJKLMNOP")),
    "frequencies in rows": table([(5e4, *FIXED[9]), (1e3, *FIXED[0])], "frequency," + NAMES),
    "frequencies in columns": table(FIXED[[9, 0]].T, "1 MHz,50 kHz"),
    "index of a data frame": table([(n, *row) for n, row in enumerate(long_rows())], ",a,b,m,n,u"),
    "named electrodes": table(
        [(*(f"E{k}" for k in r[:4]), r[4]) for r in long_rows()], "A,B,M,N,V"
    ),
    "pairs": table([("{}-{},{}-{}".format(*r), r[4]) for r in long_rows()], "drive,read,voltage"),
    "transfer resistance": table(long_rows(factor=1e3), "A,B,M,N,transfer resistance"),
    "parts and size": table([(*r, 0, 1) for r in long_rows()], "A,B,M,N,Real (V),Im,Magnitude (V)"),
    "unnamed units": table([(1e3 * value, "mV") for value in FIXED[0]]),
    "units in the cells": table([(*r[:4], f"{r[4]} mV") for r in long_rows(0, 1e3)], "A,B,M,N,U"),
    "settings above": table(1e3 * PATTERNS[0], "Device: X1\nUnit: mV\nCurrent: 1 mA"),
    "a current in each row": table([(2, *2 * row) for row in PATTERNS[0]], "I (mA)," + NAMES[:42]),
    "frequencies in names": table([(*row, 1) for row in long_rows()], "A,B,M,N,U_1kHz,U_50kHz"),
    "printed array": np.array2string(FIXED[0] + 1e-4j, precision=12),
    "pairs in brackets": table([[f'"({value},0.1)"' for value in row] for row in PATTERNS[0]]),
    "parts in turns": table([(value, 1e-4) for value in FIXED[0]]),
    "summary with no label": table([*PATTERNS[0], PATTERNS[0].mean(axis=0)]),
    "dashes for units": table(long_rows(), "A,B,M,N,U\n-,-,-,-,-"),
    "a remark below": table([*PATTERNS[0], ["Finished at 10:15:02"]]),
    "log of pairs": "".join(
        f"Inj {k}-{k % 16 + 1}: {table([row])}" for k, row in enumerate(PATTERNS[0], 1)
    ),
    "log of named values": "".join("A={} B={} M={} N={} V={}\n".format(*r) for r in long_rows()),
    "last line twice": table([*FIXED[:1].T, FIXED[:1].T[-1]]),
}


@pytest.mark.parametrize("name", ONE_FRAME)
def test_one_frame(saved, name):
    recording = door().recording(saved(ONE_FRAME[name]))
    np.testing.assert_allclose(readings(recording), GRIDS[:1])
    assert recording.origin.has_units


LONG = "source,sink,plus,minus,voltage"
CLOCKS = ["23:59:59.500", "00:00:00.000", "00:00:00.500"]
HALVES = [0, 0.5, 1]
THREE_FRAMES = {
    "rows": (table(FIXED[:3]), None),
    "columns": (table(FIXED[:3].T), None),
    "stacked": (table(PATTERNS[:3].reshape(48, 13)), None),
    "in sequence": (table(FIXED[:3].reshape(-1, 1)), None),
    "counted": (table(np.c_[1:4, FIXED[:3]]), None),
    "timed": (table(np.c_[HALVES, FIXED[:3]]), HALVES),
    "timed columns": (table(np.c_[HALVES, FIXED[:3]].T), HALVES),
    "milliseconds": (
        table(np.c_[1:4, [0, 500, 1e3], FIXED[:3]], "frame,Time (ms)," + NAMES),
        HALVES,
    ),
    "dates": (
        table(
            [(f"2024-05-01T10:00:0{t:.1f}", *FIXED[n]) for n, t in enumerate(HALVES)],
            "when," + NAMES,
        ),
        HALVES,
    ),
    "shuffled": (
        table(np.c_[HALVES, FIXED[:3]][:, ::-1], ",".join(["t", *NAMES.split(",")][::-1])),
        HALVES,
    ),
    "cut at both ends": (table([FIXED[9, 90:], *FIXED[:3], FIXED[9, :50]]), None),
    "log": (tank.serial_log() + "battery low\nmagnitudes: 0.1, 0.2, 0.3, 0.4, 0.5, 0.6", None),
    "log with two labels": (
        "".join(
            f"Volts=[{table([row], None, ' ').strip()}]\nphase=[1 2 3 4 5]\n" for row in FIXED[:3]
        ),
        None,
    ),
    "log with a clock": (
        "".join(f"{c} -> U: {table([FIXED[n]])}" for n, c in enumerate(CLOCKS)),
        HALVES,
    ),
    "log after a restart": (b"\0\xfe\x03boot\n" + tank.serial_log().encode(), None),
    "log with seconds": (
        "".join(f"[{t:8.3f}] U: {table([FIXED[n]])}" for n, t in enumerate(HALVES)),
        HALVES,
    ),
    "numbered readings": (table(np.c_[1:209, FIXED[:3].T], "channel,a,b,c"), None),
    "numbered header": (
        table(np.c_[[0, np.nan, 1], FIXED[:3]], "time," + NAMES.replace("v", "")),
        HALVES,
    ),
    "milliseconds since 1970": (
        table(np.c_[1.7e12 + np.array([0, 500, 1e3]), FIXED[:3]], "timestamp," + NAMES),
        HALVES,
    ),
    "a spreadsheet's days": (
        table(np.c_[45_730.4 + np.divide(HALVES, 86_400), FIXED[:3]], "time," + NAMES),
        HALVES,
    ),
    "two numbers in a name": (
        table(
            np.c_[[21, 22, 21], FIXED[:3]],
            "temp," + ",".join(f"V_{k + 1}_{m + 1}" for k, m in np.ndindex(16, 13)),
        ),
        None,
    ),
    "log with checksums": ("".join(f"$EIT,{table([r]).strip()}*4F\n" for r in FIXED[:3]), None),
    "titled blocks": ("".join(f"Frame {n}\n{table(PATTERNS[n])}" for n in range(3)), None),
    "repeated header": ("".join(table(long_rows(n), LONG) for n in range(3)), None),
    "unnamed column of frames": (table(with_frames(lambda n: [n])), None),
    "any column of frames": (table(with_frames(lambda n: ["abc"[n]]), "run," + LONG), None),
    "a column for each frame": (table(np.c_[tank.ABMN, FIXED[:3].T], "A,B,M,N,f1,f2,f3"), None),
    "column frame": (table(with_frames(lambda n: [n + 7]), "frame," + LONG), None),
    "column frame, cut": (table(with_frames(lambda n: [n], 4)[:-9], "frame," + LONG), None),
    "column time": (table(with_frames(lambda n: [n / 2]), "t," + LONG), HALVES),
    "a time for each reading": (
        table([(n / 416, *row) for n, row in enumerate(with_frames(lambda n: []))], "time," + LONG),
        HALVES,
    ),
}


@pytest.mark.parametrize("name", THREE_FRAMES)
def test_three_frames(saved, name):
    content, time = THREE_FRAMES[name]
    recording = door().recording(saved(content))
    np.testing.assert_allclose(readings(recording), GRIDS[:3])
    assert (None if recording.time is None else recording.time.tolist()) == time
    assert ("days" in " ".join(recording.origin.notes)) == ("days" in name)
    with pytest.raises(InputError, match="holds 3 frames"):
        door().frame(saved(content))


def test_wide_table_with_frames_and_a_current_that_changes(saved):
    frame = samples.POTENTIALS
    rows = [(n, *(n * row)) for n in (1, 2) for row in np.c_[frame.currents, frame.voltages]]
    recording = samples.intake(6).recording(
        saved(table(rows, "frame," + samples.wide(frame).split()[0]))
    )
    assert len(recording) == 2
    samples.assert_same(recording.frame(1), frame)


@pytest.mark.parametrize("mark", ["OVL", "Overflow", "-inf", "9.9E+37", "####", "---", "#DIV/0!"])
def test_overflow_marks_are_missing_readings(saved, mark):
    rows, expected = PATTERNS[0].astype(object), FIXED[:1].copy()
    rows[0, :8] = rows[5, 0] = mark
    expected[0, [*range(8), 65]] = np.nan
    recording = door().recording(saved(table(rows)))
    assert_grids(recording, tank.grids(expected))
    assert f"9 cells read {mark}" in notes(recording)


@pytest.mark.parametrize("name", ["b", "B", "2", "b (mV)"])
def test_column_by_name_or_number(saved, name):
    path = saved(table(np.c_[FIXED[0], 1e3 * FIXED[9]], "a,b (mV)"))
    assert_grids(door().recording(f"{path}::{name}"), GRIDS[9:10])


def test_repeats_without_a_column_frame_are_said_to_be_merged(saved):
    frame = door().frame(saved(table(with_frames(lambda n: []), LONG)))
    assert np.isfinite(frame.voltages).sum() == 3 * 208
    assert "Every reading comes 3 times" in notes(frame)


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (
            table(FIXED[:2].T, "a,b"),
            "::c",
            "no column 'c'. Choose 'a', 'b', or a number from 1 to 2",
        ),
        (table(np.c_[FIXED[0], np.arange(208) % 7]), "", "FILE::COLUMN"),
        (tank.goe_mf(), "::1", "no variable, sheet or column"),
        (tank.serial_log() + "volts: 1, 2, 3, 4, 5\n", "", "::LABEL"),
        (tank.unified().replace("208", "209", 1), "", "208 readings, where it states 209"),
        (tank.unified("rhoa"), "", "rhoa with its factor k"),
        (tank.manchester()[:3000], "", "header states 208|line"),
        (table(long_rows(), "A,B,M,N,U (dB)"), "", "gives the voltage in"),
        (table([*long_rows(), (1, 0, 3, 4, 0.5)], "A,B,M,N,R"), "", "line 210: B is 0"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_unclear_tables_get_their_cause(saved, content, name, cause):
    with pytest.raises(InputError, match=cause):
        door().recording(f"{saved(content)}{name}")
