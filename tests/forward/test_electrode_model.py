"""The public forward model on a user's mesh."""

import sys

import numpy as np
import pytest
import ufl
from dolfinx import fem
from forward import own_mesh
from forward.own_mesh import CURRENTS, body, close, mid_sides, model_of, tagged
from support import execute, launcher, small_square

from eit_fenicsx import Experiment, InputError


@pytest.fixture(scope="module")
def square():
    return body(2)


@pytest.fixture(scope="module")
def model(square):
    return model_of(*square)


@pytest.mark.parametrize("d", [2, 3])
def test_each_form_of_sigma_gives_the_same_voltages(d):
    own_mesh.check_each_form_of_sigma_gives_the_same(d)


@pytest.mark.parametrize("contact", ["hat", "constant"])
def test_voltages_match_the_independent_solver(contact):
    own_mesh.check_against_the_independent_solver(contact)


@pytest.mark.parametrize(("d", "degree"), [(2, 1), (2, 2), (3, 1), (3, 2)])
def test_potentials_and_jacobian(d, degree):
    mesh, tags = body(d)
    model = model_of(mesh, tags, degree=degree)
    own_mesh.check_jacobian_against_differences(model)
    own_mesh.check_potentials_solve_the_weak_form(model, tags)


def test_two_ranks_after_the_users_own_import_of_dolfinx():
    done = execute([*launcher(2), sys.executable, "-m", "mpi4py", own_mesh.__file__])
    assert done.returncode == 0, done.stderr


def test_an_experiment_solves_with_its_model():
    table = np.loadtxt(own_mesh.REFERENCE / "uniform_hat.csv", delimiter=",", skiprows=1)
    experiment, currents = Experiment(small_square()), table[:, :16]
    model, y = experiment.model, experiment.draw_parameters(2)
    close(model.voltages(experiment.conductivity(y), currents), experiment.simulate(y))
    sigma = own_mesh.ramp(ufl.SpatialCoordinate(model.mesh))
    voltages = model.voltages(own_mesh.ramp(model.centroids.T), currents)
    close(model.voltages(sigma, currents), voltages)
    # The contacts are good, so the middle of electrode 1 is nearly at its voltage.
    u = model.potentials(sigma, currents)[0]
    middle = np.linalg.norm(u.function_space.tabulate_dof_coordinates() - [1 / 8, 0, 0], axis=1)
    assert u.x.array[middle.argmin()] == pytest.approx(voltages[0, 0], rel=0.05)


@pytest.mark.parametrize(
    ("sigma", "message"),
    [
        (-1, "σ is -1 in cell 0.*positive conductivity"),
        (np.r_[np.ones(31), np.nan], "σ is nan in cell 31"),
        (np.inf, "σ is inf"),
        (np.ones(31), "32 cells.*one value for each of `model.centroids`"),
        (lambda x: 1 + x[0], r"x is points\[:, 0\]"),
        (lambda x: 1 if x[0] < 0.5 else 2, "raised ValueError.*np.where"),
        (1 + 1j, "real part"),
        ("1", "Give a number"),
        ([[1, 2], [3]], "Give a number"),
    ],
)
def test_a_bad_sigma_gets_its_remedy(model, sigma, message):
    for call in (model.voltages, model.potentials, model.jacobian):
        with pytest.raises(InputError, match=message):
            call(sigma, CURRENTS)


@pytest.mark.parametrize("value", [0, -1e-9, np.inf, np.nan])
def test_one_bad_value_among_rows_is_found(model, value):
    for cell in range(32):
        rows = np.ones((6, 32))
        rows[5, cell] = value
        with pytest.raises(InputError, match=f"in cell {cell} of row 5"):
            model.voltages(rows, CURRENTS)


def test_a_bad_field_gets_its_remedy(model):
    x, elsewhere = ufl.SpatialCoordinate(model.mesh), fem.functionspace(body(2)[0], ("DG", 0))
    for sigma, message in [
        (x, "isotropic"),
        (ufl.as_ufl(2 + 1j), "real part"),
        (x[0] * ufl.dx, "Give a number"),
        (2 + ufl.FacetNormal(model.mesh)[0], "no value at the cells' centroids"),
        (own_mesh.at_quadrature_points(model.mesh, 3), "no value at the cells' centroids"),
        (fem.Function(elsewhere), "another mesh"),
        (fem.Function(fem.functionspace(model.mesh, ("DG", 0))), "σ is 0"),
        (np.ones((2, 32)), "one σ at a time"),
    ]:
        with pytest.raises(InputError, match=message):
            model.jacobian(sigma, CURRENTS)


@pytest.mark.parametrize(
    ("currents", "message"),
    [
        ([[1, -1, 0, 0], [1e-9, 0, 0, 0]], "row 1 sum to 1e-09.*sum to zero"),
        (CURRENTS.T, r"as \(patterns, 4\)"),
        ([1, -1, np.nan, 0], "NaN"),
    ],
)
def test_bad_currents_get_their_remedy(model, currents, message):
    with pytest.raises(InputError, match=message):
        model.voltages(1, currents)


@pytest.mark.parametrize(
    ("numbers", "options", "message"),
    [
        ([0, 1, 2, 4, 5], {"admittance": 1}, "Tag 3 is missing.*1, 2, 4, 5"),
        ([0, 1, 2, 3, 0], {}, "4 entries.*are 1, 2, 3.*none missing"),
        ([0, 0, 0, 0, 0], {"admittance": 1}, "no facet is tagged"),
        ([5, 1, 2, 3, 4], {"admittance": 1}, "may be the wall"),
        ([1, 2, 3, 4, 5], {}, "may be the wall"),
        ([0, 1, 2, 3, 4], {"admittance": [1, 2, 3]}, "3 entries"),
        ([0, 1, 2, 3, 4], {"admittance": 0}, "positive"),
        ([0, 1, 2, 3, 4], {"contact": "shunt"}, '"constant" or "hat"'),
        ([0, 1, 2, 3, 4], {"degree": 3}, "1 or 2"),
    ],
)
def test_bad_tags_and_options_get_their_remedy(square, numbers, options, message):
    tags = tagged(square[0], lambda x: np.take(numbers, mid_sides(x)))
    with pytest.raises(InputError, match=message):
        model_of(square[0], tags, **options)


@pytest.mark.parametrize(("wall", "admittance"), [(99, 7), (5, [7] * 4)])
def test_a_tagged_wall_is_no_electrode(square, wall, admittance):
    tags = tagged(square[0], lambda x: np.take([wall, 1, 2, 3, 4], mid_sides(x)))
    found = model_of(square[0], tags, admittance=admittance).voltages(1, CURRENTS)
    close(found, model_of(*square, admittance=7).voltages(1, CURRENTS))


def test_the_array_of_a_function_is_refused_since_its_cells_have_another_order(model):
    sigma = fem.Function(fem.functionspace(model.mesh, ("DG", 0)))
    sigma.x.array[:] = 1
    with pytest.raises(InputError, match="Function itself"):
        model.voltages(sigma.x.array, np.eye(4)[0] - np.eye(4)[1])
