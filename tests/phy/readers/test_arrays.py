import io
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from phy._errors import InputError

AXES = ("draws", "users", "antennas")
CHANNELS = np.arange(1, 141).reshape(7, 5, 4) * (1 - 0.5j)
examples = settings(max_examples=20, deadline=None, derandomize=True)


WRITERS = ["h.npy", "h.npz", "v6.mat", "v7.mat", "v73.mat"]


@pytest.mark.parametrize("name", WRITERS)
@examples
@given(
    channels=arrays(
        complex,
        st.tuples(*[st.integers(1, 3)] * 3),
        elements=st.complex_numbers(max_magnitude=1e9),
        fill=st.nothing(),
    ),
    order=st.permutations(range(3)),
)
def test_every_format_and_stated_axis_order_gives_the_same_numbers(
    load, save, name, channels, order
):
    stored = channels.transpose(order)
    if name.endswith(".mat") and stored.shape[2] == 1:
        stored = stored[:, :, 0]  # as MATLAB does
    draws, users, antennas = channels.shape
    scenario = load(
        network={"users": users, "antennas": antennas, "caching_gain": 0},
        channel={"file": save(name, stored), "axes": [AXES[axis] for axis in order], "snr_db": 0},
    )
    np.testing.assert_array_equal(scenario.inputs.channels, channels, strict=True)
    assert scenario.channel.draws == draws


@pytest.mark.parametrize("name", WRITERS)
def test_the_standard_shapes_need_no_axes(load, save, name):
    for stored, expected in (CHANNELS, CHANNELS), (CHANNELS[0], CHANNELS[:1]):
        channels = load(f"channel.file={save(name, stored)}").inputs.channels
        np.testing.assert_array_equal(channels, expected)


@pytest.mark.parametrize("dtype", ["i1", ">f4", "c8", ">c16", "?"])
def test_any_numeric_type_becomes_complex128(load, save, dtype):
    stored = np.asfortranarray(np.tri(5, 4).astype(dtype))
    channels = load(f"channel.file={save('h.npy', stored)}").inputs.channels
    np.testing.assert_array_equal(channels, np.tri(5, 4, dtype=complex)[None], strict=True)


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
def test_a_matlab_order_is_taken_only_if_no_other_fits(load, refusal, save, name):
    path = save(name, CHANNELS.transpose(1, 2, 0))
    np.testing.assert_array_equal(load(f"channel.file={path}").inputs.channels, CHANNELS)
    message = refusal(f"channel.file={save(name, CHANNELS[:5].transpose(1, 2, 0))}")
    assert "(5, 4, 5)" in message
    assert (
        '["users", "antennas", "draws"]' in message and '["draws", "antennas", "users"]' in message
    )


def test_numpy_files_keep_the_standard_order_even_if_another_fits(load, save):
    channels = load(f"channel.file={save('h.npy', CHANNELS[:5])}").inputs.channels
    np.testing.assert_array_equal(channels, CHANNELS[:5])


@pytest.mark.parametrize(
    ("stored", "more", "words"),
    [
        (CHANNELS.transpose(1, 2, 0), "", 'axes = ["users", "antennas", "draws"]'),
        (CHANNELS[0].T, "", 'axes = ["antennas", "users"]'),
        (CHANNELS[:, :3], "", "(7, 3, 4), which does not fit (draws, users = 5, antennas = 4)"),
        (CHANNELS, "; channel.axes=[users,antennas,draws]", '["draws", "users", "antennas"]'),
        (CHANNELS, "; channel.axes=[users,users,draws]", "name users and antennas"),
        (CHANNELS, "; channel.draws=8", "from 1 to 7"),
        (CHANNELS, "; channel.variable=H", "Remove the key variable"),
        (CHANNELS[:0], "", "is empty"),
        (np.array(1.0), "", "does not fit"),
        (np.full((5, 4), "1"), "", "no numbers"),
    ],
)
def test_an_array_that_does_not_fit_is_refused(refusal, save, stored, more, words):
    assert words in refusal(f"channel.file={save('h.npy', stored)}{more}")


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("value", [np.nan, complex(0, np.inf), 1.1e10])
def test_an_unusable_entry_is_located(refusal, save, name, value):
    stored = CHANNELS.copy()
    stored[6, 1, 2] = value
    assert "at draw 6, user 2, antenna 3" in refusal(f"channel.file={save(name, stored)}")


@pytest.mark.parametrize("name", WRITERS[1:])
def test_one_of_several_variables_must_be_named(load, refusal, save, name):
    file = f"channel.file={save(name, CHANNELS, G=2 * CHANNELS)}"
    for message in refusal(file), refusal(f"{file}; channel.variable=h"):
        assert "variable" in message and "'G'" in message and "'H'" in message
    np.testing.assert_array_equal(load(f"{file}; channel.variable=G").inputs.channels, 2 * CHANNELS)


def element(kind, content):
    """A data element of a version 5 MAT-file."""
    return struct.pack("=II", kind, len(content)) + content + bytes(-len(content) % 8)


def test_a_matlab_string_in_the_workspace_is_passed_over(load, save):
    path = save("v7.mat", CHANNELS)
    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"string"))
    string = element(14, element(6, struct.pack("=II", 17, 0)) + names + element(14, b""))
    content = path.read_bytes()
    path.write_bytes(content[:128] + string + content[128:])
    np.testing.assert_array_equal(load(f"channel.file={path}").inputs.channels, CHANNELS)


def test_the_size_limit_is_checked_on_the_header_alone(refusal, save, tmp_path):
    shape = (10**7, 5, 4)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "|i1", "fortran_order": False, "shape": shape}
    )
    (tmp_path / "h.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "h.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("H.npy", header.getvalue())
    fields = element(6, struct.pack("=II", 6, 0)) + element(5, struct.pack("=3i", *shape))
    packed = zlib.compress(element(14, fields + element(1, b"H")))
    start = save("v7.mat", CHANNELS).read_bytes()[:128]
    (tmp_path / "v7.mat").write_bytes(start + struct.pack("=II", 15, len(packed)) + packed)
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        file.create_dataset("H", shape[::-1], "f8", compression="gzip")
    for name in "h.npy", "h.npz", "v7.mat", "v73.mat":
        assert "3.2 GB as complex128, and the limit is 2 GB" in refusal(
            f"channel.file={tmp_path / name}"
        )


class TouchesWhenUnpickled:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(refusal, save, tmp_path):
    objects = np.full((5, 4), TouchesWhenUnpickled(tmp_path / "touched"))
    (tmp_path / "h.pkl").write_bytes(pickle.dumps(objects))
    for path in save("h.npy", objects), save("h.npz", objects), tmp_path / "h.pkl":
        assert "pickle" in refusal(f"channel.file={path}").rpartition(path.name)[2]
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "v7.mat", "v73.mat"])
@examples
@given(share=st.floats(0, 0.99))
def test_a_file_that_is_cut_short_is_refused(load, save, name, share):
    path = save(name, CHANNELS)
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=f"^channel.file: {name} "):
        load(f"channel.file={path}")


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("compressed", [False, True])
def test_no_damaged_byte_of_a_matlab_file_crashes_the_reader(load, tmp_path, kind, compressed):
    path, network = tmp_path / "h.mat", {"users": 2, "antennas": 3, "caching_gain": 1}
    scipy.io.savemat(path, {"H": kind(CHANNELS[0, :2, :3])}, do_compression=compressed)
    data, refused = path.read_bytes(), 0
    for at in range(128, len(data)):
        for value in (0, 255):
            path.write_bytes(data[:at] + bytes([value]) + data[at + 1 :])
            try:
                channels = load(f"channel.file={path}", network=network).inputs.channels
            except InputError:
                refused += 1
            else:  # only a compressed file has a checksum
                assert not compressed or np.array_equal(channels[0], CHANNELS[0, :2, :3])
    assert refused


def test_a_matrix_must_have_its_shape_and_be_invertible_for_every_user(load, refusal, save):
    def table(matrix):
        network = {"users": 3, "antennas": 2, "caching_gain": 1}
        scheme = {"label": "mine", "coefficients": {"file": save("v7.mat", matrix)}}
        return {"network": network, "scheme": scheme}

    good = np.array([[1, 0, 1j], [0, 1, 1]])
    for stored in good, scipy.sparse.csc_array(good):
        np.testing.assert_array_equal(load(**table(stored)).series[0].curve.plans[0].matrix, good)
    # User 2 is in the groups {1,2} and {2,3}: the first and the last column.
    assert "singular for the users at positions [2]" in refusal(**table([[1, 0, 2], [0, 1, 0]]))
    assert 'axes = ["groups", "sub_intervals"]' in refusal(**table(good.T))
    assert "(sub_intervals = 2, groups = 3)" in refusal(**table(np.eye(2)))
