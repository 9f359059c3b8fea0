import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io


def is_cell(value):
    return isinstance(value, np.ndarray) and value.dtype == object


def save_mat73(path, variables):
    """As MATLAB writes it: a header of 512 bytes, reversed axes and (real, imag) records."""

    def write(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field in value:
                write(item, field, value[field])
        elif is_cell(value):
            item, kind = group.create_dataset(name, value.T.shape, h5py.ref_dtype), "cell"
            store = group.file.require_group("#refs#")
            for index, element in np.ndenumerate(value.T):
                item[index] = write(store, f"{item.name}{index}".replace("/", "."), element).ref
        else:
            data = np.atleast_2d(value).T
            if np.iscomplexobj(data):
                data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            item, kind = group.create_dataset(name, data=data), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
        file["note"] = np.array([[104], [105]], np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "h.npy": lambda path, variables: np.save(path, variables["H"]),
    "h.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "h.csv": lambda path, variables: np.savetxt(path, variables["H"], delimiter=","),
    "v6.mat": lambda path, variables: scipy.io.savemat(path, variables | {"note": "hi"}),
    "v7.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_mat73,
}


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    """Saves the variable H and others. Add .gz to a name of `WRITERS` to have it gzipped."""
    folder = tmp_path_factory.mktemp("arrays")

    def save(name, array=None, **others):
        path = folder / name.removesuffix(".gz")
        WRITERS[path.name](path, others if array is None else {"H": array, **others})
        if name.endswith(".gz"):
            (folder / name).write_bytes(gzip.compress(path.read_bytes()))
        return folder / name

    return save


@pytest.fixture(scope="session")
def cell():
    """A MATLAB cell of one row."""

    def cell(elements):
        array = np.empty((1, len(elements)), object)
        for column, element in enumerate(elements):
            array[0, column] = element
        return array

    return cell


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent / "samples"
