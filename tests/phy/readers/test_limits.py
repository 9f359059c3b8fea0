"""No form of file gets round the size limits or the ban on unpickling."""

import gzip
import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phy._errors import InputError
from phy.readers import _formats, describe_file, read_array, read_slots

SIZES = {"draws": None, "users": 5, "antennas": 4}
MAT_HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
examples = settings(max_examples=10)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("limits")


def assert_refused_in_little_memory(path, variable, words):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=words):
            read_array(path, variable, None, SIZES, select={"users": [1, 2, 3, 4, 5]})
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(kind, shape, name, content=b""):
    sizes = element(5, struct.pack(f"<{len(shape)}i", *shape))
    return element(14, element(6, struct.pack("<II", kind, 0)) + sizes + element(1, name) + content)


def compressed(variable):
    packed = zlib.compress(variable)
    return MAT_HEADER + struct.pack("<II", 15, len(packed)) + packed


# Each of these writes headers without numbers: S.H is a cell of `count` arrays of some shape.
def hollow_mat5(path, shape, count):
    cell = matrix(1, (1, count), b"", matrix(6, shape, b"") * count)
    fields = element(5, struct.pack("<i", 8)) + element(1, b"H".ljust(8, b"\0"))
    path.write_bytes(compressed(matrix(2, (1, 1), b"S", fields + cell)))


def hollow_mat73(path, shape, count):
    with h5py.File(path, "w", userblock_size=512) as file:
        array = file.create_dataset("#refs#/a", shape[::-1], "f8", compression="gzip")
        cell = file.create_dataset("S/H", data=np.full((count, 1), array.ref, h5py.ref_dtype))
        cell.attrs["MATLAB_class"] = "cell"


def hollow_octave(path, shape, count):
    array = "# name: <cell-element>\n# type: matrix\n# ndims: 3\n {} {} {}\n".format(*shape)
    path.write_text(
        "# name: S\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
        f"# name: H\n# type: cell\n# rows: 1\n# columns: {count}\n{array * count}"
    )


@pytest.mark.parametrize("write", [hollow_mat5, hollow_mat73, hollow_octave])
@examples
@given(draws=st.integers(6_250_001, 10**9), count=st.integers(1, 20), packed=st.booleans())
def test_a_field_or_a_cell_over_the_limit_is_refused_by_its_headers(
    folder, write, draws, count, packed
):
    write(path := folder / "h.mat", (5, 4, draws // count + 1), count)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    for variable in None, "S.H":
        assert_refused_in_little_memory(path, variable, "the limit is 2 GB")
    assert "the limit is 2 GB" in describe_file(path)
    with pytest.raises(InputError, match="has shape"):
        read_slots(path, "S.H")


@examples
@given(draws=st.integers(6_250_001, 10**12))
def test_a_pair_over_the_limit_is_refused_by_its_headers(folder, draws):
    header = {"descr": "|i1", "fortran_order": False, "shape": (draws, 5, 4)}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    with zipfile.ZipFile(path := folder / "h.npz", "w") as archive:
        for name in "re.npy", "im.npy":
            archive.writestr(name, content.getvalue())
    assert_refused_in_little_memory(path, ["re", "im"], "the limit is 2 GB")
    assert "the limit is 2 GB" in describe_file(path)


@settings(max_examples=4)
@given(size=st.integers(10**7, 2 * 10**7), kind=st.sampled_from([5, 6]))
def test_numbers_beyond_the_stated_shape_are_not_unpacked(folder, size, kind):
    content = matrix(kind, (5, 4), b"H", element(9, bytes(size)))
    (folder / "h.mat").write_bytes(compressed(content))
    assert_refused_in_little_memory(folder / "h.mat", None, "impossible type or size")


@examples
@given(
    start=st.sampled_from(
        [b"1,2\n", b"# Created by Octave\n", b"\x93NUMPY", MAT_HEADER, b"PK\3\4"]
    ),
    megabytes=st.integers(4, 5000),
)
def test_a_gzip_bomb_is_unpacked_no_further_than_the_limit(folder, start, megabytes):
    bomb = gzip.compress(start) + gzip.compress(b" " * 10**6) * megabytes
    (folder / "h.gz").write_bytes(bomb + b"never reached")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_formats, "MAX_TEXT_BYTES", 10**6)
        patch.setattr(_formats, "MAX_UNPACKED_BYTES", 3 * 10**6)
        assert_refused_in_little_memory(folder / "h.gz", None, "over the limit")
        with pytest.raises(InputError, match="over the limit"):
            read_slots(folder / "h.gz", None)


@examples
@given(count=st.integers(250_001, 2**31 - 1), depth=st.integers(17, 2000))
def test_a_cell_with_too_many_elements_or_levels_is_refused(folder, count, depth):
    nested = matrix(6, (0, 0), b"")
    for _ in range(depth):
        nested = matrix(1, (1, 1), b"C", nested)
    octave = "# name: C\n# type: cell\n# rows: 1\n# columns: {}\n"
    for content in (
        compressed(matrix(1, (1, count), b"C")),
        compressed(nested),
        octave.format(count).encode(),
        octave.format(1).encode() * depth,
    ):
        (folder / "h.mat").write_bytes(content)
        assert_refused_in_little_memory(folder / "h.mat", None, "250,000 elements or 16 levels")


def test_an_hdf5_file_cannot_loop_or_reach_other_files(folder):
    (folder / "other").write_bytes(bytes(160))
    with h5py.File(path := folder / "h.mat", "w", userblock_size=512) as file:
        group = file.create_group("S")
        group["again"] = group
        file.create_dataset("H", (4, 5), "f8", external=str(folder / "other"))
    assert_refused_in_little_memory(path, "S.again", "16 levels")
    with pytest.raises(InputError, match="other files"):
        read_array(path, "H", None, SIZES)


def test_an_array_of_slots_has_a_limit(folder):
    np.save(folder / "a.npy", np.zeros((1_000_001, 2), np.int8))
    with pytest.raises(InputError, match="2,000,000 cells"):
        read_slots(folder / "a.npy", None)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@settings(max_examples=40)
@given(
    form=st.sampled_from(["npy", "npz", "records", *range(6)]),
    name=st.sampled_from(["h.npy", "h.npz", "h.mat", "h.csv", "h.gz"]),
    variable=st.sampled_from([None, "H", "H.field", ["re", "H"]]),
    packed=st.booleans(),
)
def test_no_form_name_or_key_unpickles(folder, form, name, variable, packed):
    objects, content = np.full((5, 4), Touches(folder / "touched")), io.BytesIO()
    if form == "npz":
        np.savez(content, H=objects, re=np.ones((5, 4)), im=np.ones((5, 4)))
    elif form in ("npy", "records"):
        np.save(content, objects if form == "npy" else objects.astype([("field", object)]))
    else:
        pickle.dump(objects, content, protocol=form)
    path = folder / name
    path.write_bytes(gzip.compress(content.getvalue()) if packed else content.getvalue())
    with pytest.raises(InputError):
        read_array(path, variable, None, SIZES)
    with pytest.raises(InputError):
        read_slots(path, "H")
    with suppress(InputError):
        describe_file(path)
    assert not (folder / "touched").exists()
