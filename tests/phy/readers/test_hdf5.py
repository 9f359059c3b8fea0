"""HDF5 files that MATLAB's save did not write."""

import tomllib

import h5py
import numpy as np
import pytest

from phy._errors import InputError
from phy.readers import describe_file, read_array, read_slots

H = np.exp(1j * np.arange(24)).reshape(4, 2, 3)
SIZES = {"draws": None, "users": 2, "antennas": 3}


@pytest.fixture(params=[0, 512], ids=["bare", "user-block"])
def path(tmp_path, request):
    with h5py.File(tmp_path / "h.h5", "w", userblock_size=request.param) as file:
        file["H"] = H
        file["run/records"] = np.rec.fromarrays([H.imag.T, H.real.T], names="Im,Re")
        file["run/re"], file["run/im"] = H.real, H.imag
        file["note"], file["type"], file["nothing"] = "text", np.dtype("f4"), h5py.Empty("f4")
        file["gone"] = h5py.SoftLink("/nowhere")
    return tmp_path / "h.h5"


def test_axes_follow_the_shape_that_h5py_shows(path):
    axes = list(SIZES)
    for variable, order in ("H", axes), ("/run/records", axes[::-1]), (["run/re", "run/im"], axes):
        np.testing.assert_array_equal(read_array(path, variable, order, SIZES), H)
    text = describe_file(path)
    assert "(4, 2, 3)" in text and tomllib.loads(text)["channel"]["variable"] == "H"


def test_no_order_is_assumed(path):
    with pytest.raises(InputError, match=r'axes is needed.*\["draws", "users", "antennas"\]'):
        read_array(path, "H", None, SIZES)
    with pytest.raises(InputError, match="whether a row is a piece or a user"):
        read_slots(path, "run/re")
