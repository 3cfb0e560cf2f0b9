"""Spreadsheets, compressed files, HDF5, and MATLAB's nested and sparse variables."""

import gzip
import zipfile
from io import BytesIO
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from measurements import samples, tank
from measurements.samples import ARRAYS, DIFFERENCES, FILES, assert_same
from measurements.tank import FIXED, GRIDS, assert_grids, door, notes

from eit_fenicsx.errors import InputError
from eit_fenicsx.measurements.tables.variables import find_variables

PATTERNS = FIXED.reshape(20, 16, 13).tolist()


@pytest.mark.parametrize("name", FILES)
def test_any_format_may_be_compressed(read, name):
    assert_same(read(gzip.compress(FILES[name][0])), FILES[name][1])


@pytest.mark.parametrize("write", [lambda rows: tank.xlsx(tank=rows), tank.ods])
def test_spreadsheet_with_a_title_units_and_a_summary(saved, write):
    rows = [["Tank 3"], [f"U{n} (mV)" for n in range(13)], *(1e3 * np.array(PATTERNS[0])).tolist()]
    for margin in ([], ["", ""]):
        content = write([margin + row for row in [*rows, ["sum", 1, 2, 3]]])
        assert_grids(door().recording(saved(content)), GRIDS[:1])


def test_sheets_by_name_or_number(saved):
    two = [["a", "b"], *FIXED[[3, 4]].T.tolist()]
    path = saved(tank.xlsx(about=[["made in", 2024]], Empty=PATTERNS[0], rod=PATTERNS[9], two=two))
    for name, frame in [("empty", 0), ("3", 9), ("two::b", 4)]:
        assert_grids(door().frame(f"{path}::{name}"), GRIDS[frame])
    for name in ("", "::none"):
        with pytest.raises(InputError, match=r"'Empty', 'rod'.*::SHEET"):
            door().frame(f"{path}{name}")
    path = saved(tank.xlsx(about=[["made in", 2024]], rod=PATTERNS[9]))
    assert "'rod' has the numbers" in notes(door().frame(path))


def test_hdf5_groups_and_units(saved):
    with h5py.File(file := BytesIO(), "w") as store:
        for name, array in ARRAYS.items():
            store[f"runs/first/{name}"] = 1e3 * array if name == "voltages" else array
        store["runs/first/voltages"].attrs["units"] = "mV"
        store["runs/other"] = np.ones(9)
        store["elsewhere"] = h5py.ExternalLink("other.h5", "/")
    path = saved(file.getvalue())
    for name in ("runs/first", "/runs/first/voltages", "runs.first.voltages"):
        assert_same(samples.intake(6).frame(f"{path}::{name}"), DIFFERENCES)


def test_sparse_currents_and_cells_in_matlab_v73(read):
    matrix = scipy.sparse.csc_array(DIFFERENCES.currents.T)
    with h5py.File(file := BytesIO(samples.mat73(probes=DIFFERENCES.probes.T)), "a") as store:
        sparse = store.create_group("currents")
        sparse.attrs["MATLAB_sparse"] = 6
        sparse["data"], sparse["ir"], sparse["jc"] = matrix.data, matrix.indices, matrix.indptr
        store["#refs#/a"] = DIFFERENCES.voltages
        cell = store.create_dataset("runs", data=[[store["#refs#/a"].ref]], dtype=h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = np.bytes_("cell")
    assert_same(read(file.getvalue(), patterns={"amplitude": 1}), DIFFERENCES)


def test_cells_and_arrays_of_structs_in_matlab_v5(saved):
    runs = np.empty(2, [("tank", object)])
    runs["tank"] = [{"U": FIXED[0]}, {"U": FIXED[9]}]
    cell = np.empty(2, object)
    cell[:] = ["water", FIXED[7]]
    path = saved(samples.mat5(runs=runs, cell=cell))
    for name, frame in [("runs(2).tank.U", 9), ("runs(1)", 0), ("cell{2}", 7)]:
        assert_grids(door().frame(f"{path}::{name}"), GRIDS[frame])


@pytest.mark.filterwarnings("ignore:The default value for `spmatrix`")
def test_matlab_s_own_files_as_scipy_reads_them():
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    if not (folder / "sqr.mat").exists():
        pytest.skip("this SciPy comes without its sample files")
    assert "" not in find_variables((folder / "sqr.mat").read_bytes(), folder).entries
    for name in ("logical_sparse.mat", "testsparse_6.5.1_GLNX86.mat"):
        found = find_variables((folder / name).read_bytes(), folder)
        (key,) = found.entries
        expected = scipy.io.loadmat(folder / name)[key].toarray()
        np.testing.assert_array_equal(found.load(key, 99), expected)


def test_a_far_cell_is_refused_before_the_sheet_is_made(saved):
    source = zipfile.ZipFile(BytesIO(tank.xlsx(a=[[1, 2], [3, 4]])))
    with zipfile.ZipFile(file := BytesIO(), "w") as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(b'r="B2"', b'r="XFD1048576"'))
    repeated = tank.far_cell(10**6, 'office:value-type="float" office:value="1"')
    for content in (file.getvalue(), tank.ods([[1]], repeated)):
        with pytest.raises(InputError, match="limit of 4,194,304 cells"):
            door().frame(saved(content))
