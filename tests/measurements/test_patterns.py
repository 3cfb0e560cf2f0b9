import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from measurements.samples import measure, pairs
from pydantic import ValidationError

from eit_fenicsx.errors import InputError
from eit_fenicsx.measurements.frame import Frame, align, without_electrodes
from eit_fenicsx.measurements.patterns import make_protocol
from eit_fenicsx.problem.measurements import Data, Patterns


def protocol(count, **keys):
    return make_protocol(Patterns(**keys), count)


@pytest.mark.parametrize(
    ("name", "second"),
    [
        ("adjacent", [0, 1, -1, 0, 0, 0]),
        ("Skip 1", [0, 1, 0, -1, 0, 0]),
        ("opposite", [0, 1, 0, 0, -1, 0]),
        ("one_against_all", [1, 0, -1, 0, 0, 0]),
        ("trigonometric", [-0.5, -0.5, 1, -0.5, -0.5, 1]),
    ],
)
def test_named_patterns(name, second):
    np.testing.assert_allclose(protocol(6, drive=name, amplitude=2).currents[1] / 2, second)


@pytest.mark.parametrize("count", [2, 8, 17])
def test_trigonometric_patterns_span_every_current(count):
    currents = protocol(count, drive="trigonometric").currents
    assert len(currents) == np.linalg.matrix_rank(currents) == count - 1


def test_trigonometric_patterns_are_those_of_act3(tank_data):
    from_file = protocol(32, drive=tank_data / "act3" / "ssout1.dat").currents
    np.testing.assert_allclose(protocol(32, drive="trigonometric").currents, from_file, atol=2e-8)
    assert np.abs(from_file.sum(axis=1)).max() < 1e-14


def test_rotating_order_without_driven_electrodes():
    chosen = protocol(6, measure="adjacent", driven=False, order="rotating")
    probe_numbers = np.tile(np.arange(1.0, 7), (6, 1))
    assert chosen.readings(probe_numbers)[[0, 2]].tolist() == [[3, 4, 5], [5, 6, 1]]


@given(
    count=st.integers(6, 12),
    drive=st.sampled_from(["adjacent", "skip-2", "one-against-all"]),
    measure=st.sampled_from(["potentials", "adjacent", "skip-1"]),
    driven=st.booleans(),
    order=st.sampled_from(["fixed", "rotating"]),
)
def test_frame_inverts_readings(count, **keys):
    chosen = protocol(count, **keys)
    assume(len(chosen.currents) > 1)
    voltages = np.random.default_rng(0).normal(size=(2, len(chosen.currents), count))
    touching = np.abs(chosen.currents) @ np.abs(chosen.probes).T > 0
    expected = np.where(touching & (not keys["driven"]), np.nan, voltages[1])
    readings = chosen.readings(voltages)[1]
    every = protocol(count, **keys | {"driven": True}).readings(voltages[1])
    for form in (readings, readings[np.isfinite(readings)], every):
        np.testing.assert_array_equal(chosen.frame(form).voltages, expected)


def test_rounding_is_recentred_and_idle_electrodes_stay_idle():
    currents = protocol(5, drive=[[1, -0.333, -0.333, -0.333, 0]]).currents
    assert abs(currents.sum()) < 1e-15
    assert currents[0, 4] == 0


@pytest.mark.parametrize(
    ("count", "keys", "cause"),
    [
        (3, {"drive": [[1, -1, 0], [1, -0.9, 0]]}, "pattern 2 do not sum to zero"),
        (3, {"drive": [[0, 0, 0]]}, "all zero"),
        (3, {"measure": [[1, 0, 0], [1, -1, 0]]}, "all differences, or all potentials"),
        (5, {"drive": [[1, -1, 0], [0, 1, -1]]}, "there are 5 electrodes"),
        (7, {"drive": "opposite"}, "even number"),
        (8, {"drive": "skip-7"}, "at most 6"),
        (8, {"drive": "trigonometric", "order": "rotating"}, "one source"),
        (8, {"drive": "trigonometric", "measure": "adjacent", "driven": False}, "no reading"),
    ],
)
def test_impossible_patterns(count, keys, cause):
    with pytest.raises(InputError, match=cause):
        protocol(count, **keys)


def test_tables_saved_in_full_load_again(tmp_path):
    keys = {"drive": "My Currents.CSV", "measure": [[1, -1]]}
    patterns = Patterns.model_validate(keys, context={"folder": tmp_path})
    assert patterns.drive == tmp_path / "My Currents.CSV"
    for table in (patterns, Patterns(), Data(), Data(current_unit="µa", voltages="Uel")):
        assert type(table)(**table.model_dump(mode="json", exclude_none=True)) == table
    with pytest.raises(ValidationError, match="choose from adjacent"):
        Patterns(drive="adjecent")


def test_reference_in_another_order_sign_and_amplitude():
    frame = measure(pairs(8), pairs(8))
    reference = measure(-3 * pairs(8)[:0:-1], -pairs(8)[::-1])
    aligned = align(reference, frame)
    assert np.isnan(aligned[0]).all()
    np.testing.assert_allclose(aligned[1:], frame.voltages[1:])


def test_reference_of_potentials_serves_differences():
    frame, reference = measure(pairs(8), pairs(8)), measure(pairs(8), np.eye(8))
    reference.voltages[2, 0] = frame.voltages[2, [0, 7]] = np.nan
    np.testing.assert_allclose(align(reference, frame), frame.voltages)


def test_repeated_patterns_each_get_their_own_reference():
    reference = measure(pairs(4)[[0, 0, 1]], pairs(4), sd=1)
    frame = Frame(pairs(4)[[1, 0, 0]], pairs(4), np.zeros((3, 4)))
    np.testing.assert_array_equal(align(reference, frame), reference.voltages[[2, 0, 1]])


@pytest.mark.parametrize(
    ("other", "cause"), [(pairs(8, 2), "no current pattern in common"), (pairs(6), "6 electrodes")]
)
def test_reference_that_does_not_match(other, cause):
    with pytest.raises(InputError, match=cause):
        align(measure(other, other), measure(pairs(8), pairs(8)))


def test_dead_electrode():
    frame = measure(pairs(6), pairs(6))
    kept = np.isfinite(without_electrodes(frame, [1]).voltages)
    assert kept[1:5, 1:5].all()
    assert kept.sum() == 16
    for numbers, cause in ([[0], "no electrode 0"], [[1, 3, 5], "none is left"]):
        with pytest.raises(InputError, match=cause):
            without_electrodes(frame, numbers)
