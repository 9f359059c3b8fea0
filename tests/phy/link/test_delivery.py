from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cc import Library

DELIVERIES = ["linear", "signal-level", "no-cc"]


def received(results):
    paths = sorted((results.folder / "received").glob("user*/*"))
    return [(path.name, path.read_bytes()) for path in paths]


@settings(max_examples=60)
@given(data=st.data())
def test_without_noise_every_user_rebuilds_its_file(simulate, tmp_path_factory, data):
    users = data.draw(st.integers(1, 6))
    size = users, data.draw(st.integers(1, 4)), data.draw(st.integers(0, users - 1))
    files = data.draw(st.lists(st.binary(max_size=900), min_size=1, max_size=4))
    demands = data.draw(st.lists(st.integers(1, len(files)), min_size=users, max_size=users))
    files[demands[0] - 1] += b"!"
    folder = tmp_path_factory.mktemp("library")
    for number, file in enumerate(files, 1):
        (folder / str(number)).write_bytes(file)
    scheme = {"delivery": data.draw(st.sampled_from(DELIVERIES)), "beamformer": "zf"}
    if scheme["delivery"] == "linear":
        scheme["ordering"] = data.draw(st.sampled_from(["index", "successive-projection"]))
    link = {"modulation": data.draw(st.sampled_from(["bpsk", "8psk", "16qam", "1024qam"]))}
    link["code"] = data.draw(st.sampled_from(["none", "nr-ldpc"]))
    link["packet_bits"] = data.draw(st.integers(40, 700))
    library = {"paths": [str(folder / str(n + 1)) for n in range(len(files))], "save": True}
    results = simulate(
        size, snr_db=110, schemes=[scheme], network={"demands": demands}, library=library, link=link
    )
    assert received(results) == [(str(demand), files[demand - 1]) for demand in demands]
    assert results.summary.files_intact[0] == 1


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_a_corrupted_cache_spoils_its_own_users_file_only(simulate, monkeypatch, delivery):
    def corrupted(library, user):
        cache = intact(library, user)
        if user == 1:
            data = cache._store.data.copy()
            data[: cache._store.starts[1]] ^= 0xFF  # another's file, which only cancellation reads
            object.__setattr__(cache, "_store", replace(cache._store, data=data))
            object.__setattr__(cache, "_common", [bytes(len(start)) for start in cache._common])
        return cache

    intact = Library.cache
    monkeypatch.setattr(Library, "cache", corrupted)
    results = simulate(
        snr_db=100, schemes=[{"delivery": delivery}], library={"save": True}, link={}
    )
    names = [name for name, _ in received(results)]
    assert names == ["file1.bin", "file2.bin.damaged", "file3.bin", "file4.bin", "file5.bin"]


@pytest.mark.parametrize(("delivery", "throughput"), list(zip(DELIVERIES, [5, 5, 4], strict=True)))
def test_error_free_16qam_gives_four_bits_for_each_degree_of_freedom(
    simulate, delivery, throughput
):
    row = simulate(snr_db=100, schemes=[{"delivery": delivery}], link={}).summary.iloc[0]
    assert (row.throughput, row.bits, row.packets) == (throughput, 5 * 32_000 * 8, 5 * 4 * 63)


def test_padding_costs_airtime_but_is_not_counted_as_bits(simulate):
    row = simulate(snr_db=100, library={"file_bytes": 6}, link={}).summary.iloc[0]
    assert row.bits == 8 * (5 * 6 - 6)  # between them the users cache each byte position once
    assert row.throughput == 6 * 8 / (4 * 4)  # pieces of two bytes: four symbols, four times


def test_a_file_that_spans_many_stretches_and_parts_arrives(simulate):
    for size, file_bytes in [((3, 2, 1), 1_300_001), ((15, 4, 1), 10_000)]:
        library, link = {"file_bytes": file_bytes, "save": True}, {"modulation": "64qam"}
        results = simulate(
            size, snr_db=110, schemes=[{"beamformer": "zf"}], library=library, link=link
        )
        assert [name[-4:] for name, _ in received(results)] == [".bin"] * size[0]
        assert results.summary.bits[0] == 8 * (size[0] - 1) * file_bytes


def test_sic_errors_propagate_to_later_stages(simulate):
    streams = simulate(snr_db=30, schemes=[{"delivery": "sic"}], link={}).streams
    loss = (streams.measured_sinr_db - streams.decoder_sinr_db).groupby(streams.user)
    np.testing.assert_allclose(loss.apply(lambda stages: stages.abs().min()), 0, atol=1e-4)
    assert (loss.max() > 3).all()


def test_each_user_is_credited_with_its_own_file_and_one_lost_packet_spoils_it(simulate, tmp_path):
    # Three users take turns, and the last one hears nothing of its only packet.
    paths = [tmp_path / name for name in "abc"]
    for path, size in zip(paths, (1280, 640, 128), strict=True):
        path.write_bytes(bytes(size))
    channels, library = np.array([[[1], [1], [0]]]), {"paths": paths}
    row = simulate((3, 1, 0), 100, channels=channels, library=library, link={}).summary.iloc[0]
    assert (row.packets, row.packet_errors, row.files_intact) == (16, 1, 2 / 3)
    assert row.throughput == pytest.approx(8 * (1280 + 640) / 3 / (3 * 2560))
