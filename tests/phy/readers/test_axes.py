"""The keys axes and select, with receive antennas and subcarriers."""

import re
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phy._errors import InputError
from phy.scenario._channel import Channel
from phy.scenario._channel_file import read_channels

SIONNA = ["draws", "users", "receive_antennas", "draws", "antennas", "draws", "subcarriers"]


def numbered(*shape):
    return np.arange(1, np.prod(shape) + 1).reshape(shape) * (1 - 0.5j)


def read(path, users=5, antennas=4, receive_antennas=1, subcarriers=None, **keys):
    channel = Channel(file=str(path), snr_db=0, **keys)
    return read_channels(channel, users, antennas, [], receive_antennas, subcarriers)[0]


@pytest.mark.parametrize("name", ["h.npy", "v7.mat", "v73.mat"])
@settings(max_examples=25)
@given(
    order=st.permutations(range(6)),
    lengths=st.tuples(*[st.integers(1, 3)] * 3),
    users=st.lists(st.integers(1, 4), min_size=1, unique=True),
)
def test_any_stated_order_gives_the_selected_numbers(save, name, order, lengths, users):
    names = ["draws", "subcarriers", "users", "receive_antennas", "antennas", "parts"]
    subcarriers, receive_antennas, antennas = lengths
    whole = numbered(2, subcarriers, 4, receive_antennas, antennas)
    path = save(name, np.stack([whole.real, whole.imag], -1).transpose(order))
    keys = {"axes": [names[axis] for axis in order], "select": {"users": users}}
    channels = read(path, len(users), antennas, receive_antennas, subcarriers, **keys)
    np.testing.assert_array_equal(channels, whole[:, :, np.array(users) - 1], strict=True)


@pytest.mark.parametrize("name", ["h.npy", "v7.mat"])
def test_axes_of_length_one_need_no_names(save, name):
    path = save(name, numbered(3, 5, 1, 1, 4, 1, 1))
    for axes in {}, {"axes": ["draws", "users", "antennas"]}, {"axes": SIONNA}:
        np.testing.assert_array_equal(read(path, **axes), numbered(3, 5, 4), strict=True)
    with pytest.raises(InputError, match="Set axes"):
        read(save(name, numbered(3, 4, 1, 4)), users=4)


def test_further_axes_become_draws_with_the_last_one_fastest(save):
    stored = numbered(2, 5, 1, 1, 4, 3, 6)
    path = save("h.npy", stored)
    with pytest.raises(InputError, match='"antennas", "draws", "draws"]'):
        read(path)
    channels = read(path, axes=[*SIONNA[:-1], "draws"])
    expected = [stored[b, :, 0, 0, :, t, f] for b in range(2) for t in range(3) for f in range(6)]
    np.testing.assert_array_equal(channels, expected)


def test_subcarriers_need_ofdm_or_a_selection(save):
    stored = numbered(2, 5, 1, 1, 4, 1, 6)
    path, flat = save("h.npy", stored), stored[:, :, 0, 0, :, 0]
    for axes in SIONNA, ["draws", "users", "antennas", "subcarriers"]:
        with pytest.raises(InputError, match=r'"draws".*select = \{ subcarriers = \[1\] \}'):
            read(path, axes=axes)
    np.testing.assert_array_equal(read(path, axes=SIONNA, select={"subcarriers": 2}), flat[..., 1])
    channels = read(path, subcarriers=6, axes=SIONNA)
    np.testing.assert_array_equal(channels, np.moveaxis(flat, 3, 1)[:, :, :, None], strict=True)
    some = {"subcarriers": {"start": 2, "stop": 6, "step": 2}}
    np.testing.assert_array_equal(
        read(path, subcarriers=3, axes=SIONNA, select=some), channels[:, 1::2]
    )


@pytest.mark.parametrize("name", ["h.npy", "v7.mat"])
def test_an_axis_that_may_be_draws_or_subcarriers_must_be_named(save, name):
    path = save(name, numbered(6, 5, 4))
    assert read(path, subcarriers=12).shape == (6, 5, 1, 4)
    with pytest.raises(InputError, match=r'\["subcarriers", "users".* or .*\["draws", "users"'):
        read(path, subcarriers=6)


def test_receive_antennas_follow_the_users(save):
    stored = numbered(3, 5, 2, 4)
    path, axes = save("h.npy", stored), ["draws", "users", "receive_antennas", "antennas"]
    np.testing.assert_array_equal(read(path, receive_antennas=2), stored, strict=True)
    one = read(path, axes=axes, select={"receive_antennas": [2]})
    np.testing.assert_array_equal(one, stored[:, :, 1], strict=True)
    for keys in {}, {"axes": axes}:
        with pytest.raises(InputError, match=r"axes|select"):
            read(path, **keys)
    with pytest.raises(InputError, match="receive_antennas"):
        read(save("h.npy", numbered(3, 5, 4)), receive_antennas=2)


def test_a_selection_does_not_hide_an_open_order(save):
    stored, select = numbered(3, 8, 6), {"users": [8, 1, 2], "antennas": [2, 6]}
    channels = read(save("h.npy", stored), 3, 2, select=select)
    np.testing.assert_array_equal(channels, stored[:, [7, 0, 1]][:, :, [1, 5]])
    with pytest.raises(InputError, match="Set axes"):
        read(save("v7.mat", stored[0]), 2, 2, select={"users": [1, 2], "antennas": [1, 2]})


def test_a_table_gives_some_antennas_but_cannot_show_how_many_users_it_stacks(save):
    stored = numbered(2, 6, 5)
    path, select = save("h.csv", stored.reshape(12, 5)), {"users": [1, 2]}
    np.testing.assert_array_equal(read(path, 6, 2, select={"antennas": [1, 5]}), stored[..., ::4])
    one_draw = read(path, 2, 5, select=select, axes=["users", "antennas"])
    np.testing.assert_array_equal(one_draw, stored[:1, :2])
    with pytest.raises(InputError, match="may have the lengths"):
        read(path, 2, 5, select=select, axes=["draws", "users", "antennas"])
    with pytest.raises(InputError, match="open"):
        read(path, 2, 5, select=select)


def test_only_selected_entries_must_be_finite_and_are_located_in_the_file(save):
    stored = numbered(1, 8, 4)
    stored[0, 6, 1] = np.nan
    path = save("h.npy", stored)
    assert read(path, 2, select={"users": [1, 8]}).shape == (1, 2, 4)
    with pytest.raises(InputError, match="draw 0, user 7, antenna 2"):
        read(path, 2, select={"users": [1, 7]})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("channel.select.users=[1,2]", "lists 2, but the scenario has 5"),
        ("channel.select.users=[1,2,3,4,4]", "4 more than once"),
        ("channel.select.users=[0,1,2,3,4]", "at least 1"),
        ("channel.select.users=[1,2,3,4,9]", "select none above 8"),
        ("channel.select.user=[1]", "Did you mean 'users'"),
        ("channel.select.draws=[1]", "Set channel.draws"),
        ("channel.select=3", "not a table"),
        ("channel.variable=[a,b,c]", "Give one name"),
        ("channel.draws=1", "select = { users = [1, 2, 3, 4, 5] }"),
    ],
)
def test_a_bad_selection_is_refused(refusal, save, keys, words):
    assert words in refusal(f"channel.file={save('h.npy', numbered(3, 8, 4))}; {keys}")


@pytest.mark.parametrize(
    ("name", "shape", "draws"),
    [
        ("sionna.npy", (2, 5, 1, 1, 4, 3, 6), 36),
        ("deepmimo.npy", (1000, 1, 4, 6), 6),
        ("quadriga.mat", (5, 1, 4, 6, 3), 18),
        ("quadriga.mat", (5, 1, 4, 6), 6),
    ],
)
def test_the_manuals_recipes_fit_the_shapes_of_their_tools(root, load, save, name, shape, draws):
    manual = (root / "docs" / "input-files.md").read_text(encoding="utf-8")
    table = tomllib.loads("axes = " + re.search(rf'"{name}".*\| `(.*)` \|', manual)[1])
    if shape[0] == 1000:
        table["select"] = {"users": [10, 250, 400, 720, 900]}
    path = save("h.npy" if name.endswith("npy") else "v7.mat", numbered(*shape))
    assert load(channel=table | {"file": path, "snr_db": 0}).inputs.channels.shape == (draws, 5, 4)


@pytest.mark.parametrize("name", ["h.npy", "v7.mat"])
def test_antennas_and_users_may_lie_on_several_axes_of_which_the_last_runs_fastest(save, name):
    whole = numbered(7, 2, 3, 3, 4)  # draws, groups, their users, sites, their antennas
    path, flat = save(name, whole.transpose(3, 1, 0, 4, 2)), whole.reshape(7, 6, 12)
    axes = ["antennas", "users", "draws", "antennas", "users"]
    np.testing.assert_array_equal(read(path, 6, 12, axes=axes), flat)
    some = read(path, 2, 3, axes=axes, select={"users": [5, 1], "antennas": [12, 2, 5]})
    np.testing.assert_array_equal(some, flat[:, [4, 0]][:, :, [11, 1, 4]])
    with pytest.raises(InputError, match="antennas = 8 in all"):
        read(path, 6, 8, axes=axes)


def test_a_table_takes_repeated_axes_only_side_by_side(tmp_path):
    np.savetxt(path := tmp_path / "h.csv", table := numbered(10, 4).real, delimiter=",")
    channels = read(path, axes=["draws", "users", "antennas", "antennas"])
    np.testing.assert_array_equal(channels, table.reshape(2, 5, 4))
    with pytest.raises(InputError, match="stand apart"):
        read(path, axes=["draws", "antennas", "users", "antennas"])
