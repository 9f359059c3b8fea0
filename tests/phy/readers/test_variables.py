"""Structs, cells, pairs of variables, and the files of Octave and of gzip."""

import h5py
import numpy as np
import pytest

from phy._errors import InputError
from phy.readers import read_array

H = np.arange(1, 61).reshape((5, 4, 3), order="F") * (1 - 0.5j)  # as in samples/octave.m
CHANNELS = H.transpose(2, 0, 1)
MATLAB = ["v6.mat", "v7.mat", "v73.mat"]
OCTAVE = [f"octave-{form}.mat" for form in ("text", "zip", "v6", "v7")]


def read(path, variable=None, axes=None, notes=None):
    sizes = {"draws": None, "users": 5, "antennas": 4}
    return read_array(path, variable, axes, sizes, notes=notes)


@pytest.mark.parametrize("name", [*OCTAVE, "matio-v7.mat", "matio-v7.3.mat"])
def test_fields_cells_struct_arrays_and_sparse_matrices_of_other_writers(samples, name):
    for variable in "S.inner.H", "C", "T.H":
        np.testing.assert_array_equal(read(samples / name, variable), CHANNELS)
    np.testing.assert_array_equal(read(samples / name, "thin"), CHANNELS[:1])


@pytest.mark.parametrize("name", OCTAVE)
def test_each_kind_of_octave_matrix(samples, name):
    expected = {"H": CHANNELS, "D.user.channel": CHANNELS, "M": CHANNELS[:1]}
    expected |= {"whole": CHANNELS[:1].real, "unit": np.eye(5, 4)[None]}
    for variable, channels in expected.items():
        np.testing.assert_array_equal(read(samples / name, variable), channels)


def test_version_4_is_read_and_octaves_binary_format_is_named(samples):
    np.testing.assert_array_equal(read(samples / "octave-v4.mat"), CHANNELS[:1])
    with pytest.raises(InputError, match=r"Octave's save -binary.*save -v7"):
        read(samples / "octave-binary.mat")


def test_octave_text_that_is_cut_short_never_gives_other_numbers(samples, tmp_path):
    text = (samples / "octave-text.mat").read_bytes()
    start = text.index(b"# name: H\n# type: complex")
    refused = 0
    for end in range(start, text.index(b"# name: M"), 7):
        (tmp_path / "h.mat").write_bytes(text[:end])
        try:
            np.testing.assert_array_equal(read(tmp_path / "h.mat", "H"), CHANNELS)
        except InputError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h.csv", *MATLAB])
def test_any_format_may_be_gzipped(save, name):
    path = save(f"{name}.gz", CHANNELS[0])
    np.testing.assert_array_equal(read(path), CHANNELS[:1])
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_an_intact_gzipped_file_is_refused_for_what_it_holds(save):
    with pytest.raises(InputError, match=r"gzip-compressed.*single number.*save -v7"):
        read(save("v6.mat.gz", 1.0))


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [None, False, True, "best-effort"])
def test_a_file_that_is_open_in_h5py_is_read(save, mode, locking):
    path = save("v73.mat", H)
    with h5py.File(path, mode, locking=locking) as file:
        np.testing.assert_array_equal(read(path), CHANNELS)
        assert file["H"].shape == (3, 4, 5)


@pytest.mark.parametrize("name", MATLAB)
def test_a_variable_beside_a_struct_is_not_quietly_taken_for_the_channel(save, name):
    np.testing.assert_array_equal(read(save(name, S={"H": H})), CHANNELS)
    for other in 20.0, np.arange(7.0):
        path = save(name, S={"H": H}, snr=other)
        for variable in None, "S", "S.G":
            with pytest.raises(InputError, match=r"variable to one of 'S\.H'"):
                read(path, variable)
    read(save(name, 1j * H[:, :, 0], S={"H": H}), notes=(notes := []))
    assert "'S.H'" in notes[0]


@pytest.mark.parametrize("name", MATLAB)
def test_the_only_plain_array_needs_no_name_beside_a_struct_of_settings(save, name):
    channels = read(save(name, H, settings={"snr": 20.0}), notes=(notes := []))
    assert np.array_equal(channels, CHANNELS) and not notes


@pytest.mark.parametrize("name", MATLAB)
def test_a_cell_must_have_equal_matrices_and_an_evident_order(save, cell, name):
    with pytest.raises(InputError, match="differ in shape"):
        read(save(name, cell([CHANNELS[0], CHANNELS[1].T])))
    five = CHANNELS[[0, 1, 2, 0, 1]]
    with pytest.raises(InputError, match="Set axes"):
        read(path := save(name, cell(five)))
    np.testing.assert_array_equal(read(path, axes=["users", "antennas", "draws"]), five)


@pytest.mark.parametrize("name", ["h.npz", *MATLAB])
@pytest.mark.parametrize("pair", [("H_real", "H_imag"), ("Hre", "Him"), ("reH", "imH")])
def test_two_variables_are_read_as_parts_and_advised_as_such(save, name, pair):
    path = save(name, **dict(zip(pair, (CHANNELS.real, CHANNELS.imag), strict=True)))
    key = 'variable = ["{}", "{}"]'.format(*pair)
    np.testing.assert_array_equal(read(path, pair), CHANNELS)
    with pytest.raises(InputError) as caught:
        read(path)
    assert key in str(caught.value) and "one of" not in str(caught.value)
    read(path, pair[0], notes=(notes := []))
    assert key in notes[0]
    with pytest.raises(InputError, match="the real part and then"):
        read(path, pair[::-1])


def test_parts_must_be_real_and_of_one_shape(save):
    path = save("h.npz", a=CHANNELS.real, b=CHANNELS.imag[0], c=CHANNELS)
    for other, words in ("b", "same shape"), ("c", "complex numbers"), ("a", "and then"):
        with pytest.raises(InputError, match=words):
            read(path, ["a", other])
