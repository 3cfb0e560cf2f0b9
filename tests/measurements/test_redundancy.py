from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from measurements import samples
from measurements.samples import measure, pairs

from eit_fenicsx.measurements.inspect import describe
from eit_fenicsx.measurements.redundancy import redundancy

MANY = np.vstack([pairs(16, step) for step in range(1, 6)])


def plain_fit(frame, potentials, offsets):
    """The residual and its degrees of freedom, from the design matrix written out in full."""
    (patterns, count), channels = frame.currents.shape, len(frame.probes)
    single = np.eye(count)
    columns = [
        frame.currents @ (np.outer(a, b) + np.outer(b, a)) @ frame.probes.T
        for i, a in enumerate(single)
        for b in single[i:]
    ]
    columns += [np.outer(row, np.ones(channels)) for row in np.eye(patterns) if potentials]
    columns += [np.outer(np.ones(patterns), row) for row in np.eye(channels) if offsets]
    used = np.isfinite(frame.voltages)
    design = np.array([column[used] for column in columns]).T
    solution, _, rank, _ = np.linalg.lstsq(design, frame.voltages[used], rcond=1e-10)
    return frame.voltages[used] - design @ solution, used.sum() - rank


@settings(max_examples=60)
@given(
    st.integers(4, 8), st.booleans(), st.booleans(), st.sampled_from([0, 0.1, 0.4]), st.integers(0)
)
def test_agrees_with_plain_least_squares(count, potentials, offsets, lost, seed):
    generator = np.random.default_rng(seed)
    every = np.vstack([pairs(count), 2 * pairs(count, 2)])
    currents = every[generator.integers(len(every), size=generator.integers(2, 16))]
    frame = measure(currents, np.eye(count) if potentials else pairs(count), sd=1, seed=seed)
    frame.voltages[generator.random(frame.voltages.shape) < lost] = np.nan
    residual, freedom = plain_fit(frame, potentials, offsets)
    found = redundancy(frame, offsets)
    assert (found.degrees_of_freedom if found else 0) == freedom
    if found:
        np.testing.assert_allclose(found.residual[np.isfinite(frame.voltages)], residual, atol=1e-4)
        assert found.sd == pytest.approx(np.sqrt(residual @ residual / freedom), rel=1e-4)


@pytest.mark.parametrize("lost", [0, 0.3])
def test_noise_level_whatever_the_ground(lost):
    generator = np.random.default_rng(1)
    frame = measure(MANY, np.eye(16), sd=1e-3)
    frame.voltages[:] += generator.normal(size=(len(MANY), 1))
    frame.voltages[generator.random(frame.voltages.shape) < lost] = np.nan
    found = redundancy(frame)
    assert found.degrees_of_freedom == pytest.approx(plain_fit(frame, True, False)[1], rel=0.01)
    assert found.sd == pytest.approx(1e-3, rel=3 / np.sqrt(2 * found.degrees_of_freedom))


def test_each_channel_gets_its_own_level():
    sd = np.linspace(1, 3, 16) * 1e-3
    np.testing.assert_allclose(redundancy(measure(MANY, pairs(16), sd)).channel_sd, sd, rtol=0.3)


def test_reciprocity_error_compares_reciprocal_readings():
    frame = measure(pairs(8)[:7], pairs(8)[:7], sd=0.5)
    expected = np.linalg.norm(frame.voltages - frame.voltages.T) / np.linalg.norm(frame.voltages)
    assert redundancy(frame).reciprocity_error == pytest.approx(expected)


def test_frames_that_check_little_or_nothing():
    assert redundancy(measure(pairs(8)[:2], pairs(8)[4:6], sd=1)) is None
    repeated = measure(pairs(8)[[0, 0]], pairs(8)[4:6], sd=1)
    assert redundancy(repeated).reciprocity_error is None
    assert redundancy(replace(repeated, voltages=np.full((2, 2), np.nan))) is None


def noisy(voltages):
    voltages[:, 4] += np.random.default_rng(2).normal(0, 0.02, len(voltages))


def stuck(voltages):
    voltages[:, 4] = 0.25


def clipped(voltages):
    np.clip(voltages, -12, 12, out=voltages)


def reversed_signs(voltages):
    voltages *= -1


def offset(voltages):
    voltages += np.linspace(0, 0.1, 16)


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        (np.copy, "Suspects      none found"),
        (noisy, "Suspects      Electrode 5 has"),
        (stuck, "Electrode 5 always reads 0.25 V"),
        (clipped, "may be clipped"),
        (reversed_signs, "In 80 of 80 patterns the voltage opposes the current"),
        (offset, "Offsets       less a constant on each channel, sd 9"),
    ],
)
def test_inspect_finds_faults(saved, fault, finding):
    frame = measure(MANY, np.eye(16), sd=1e-3)
    fault(frame.voltages)
    assert finding in describe(saved(samples.wide(frame)))


def test_inspect_guesses_the_patterns_of_a_bare_table(saved):
    voltages = measure(pairs(16), pairs(16), sd=1e-3).voltages
    rotated = [np.roll(row, -p)[2:-1] for p, row in enumerate(voltages)]
    guess = 'drive = "adjacent", measure = "adjacent", driven = false, order = "rotating"'
    assert guess in describe(saved(samples.text(rotated)))
    scrambled = np.random.default_rng(0).permutation(np.ravel(rotated))
    assert "state them under [patterns]" in describe(saved(samples.text(scrambled[:, None])))


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("kit4/datamat_1_0.mat", "KIT4"),
        ("ktc2023/ref.mat", "KTC2023"),
        ("act3/ACT2006r.txt", "ACT3"),
    ],
)
def test_inspect_empty_tanks(tank_data, name, kind):
    description = describe(tank_data / name)
    assert f"Format        {kind}" in description
    assert "Suspects      none found" in description
