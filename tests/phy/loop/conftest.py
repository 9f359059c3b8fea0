import pytest

TDL, OFDM = {"model": "tdl-c", "delay_spread_ns": 100}, {"resource_blocks": 2, "precoding_slots": 2}
BLOCK = {"fading": "block", "coherence_uses": 1200}
AIRS = {
    "flat": {},
    "error": {"channel": {"csit_error": 0.03}},
    "pilots": {"pilots": {"length": 2}},
    "sounding": {"pilots": {"sounding_loss_db": 0, "block_uses": 1200, "length": 2}},
    "blocks": {"channel": BLOCK},
    "blocks with pilots": {"channel": BLOCK | {"csit_error": 0.01}, "pilots": {"length": 4}},
    "still tdl": {"channel": TDL, "ofdm": OFDM},
    "slow": {"channel": TDL | {"speed_kmh": 5}, "ofdm": OFDM | {"precoding_slots": 8}},
    "fast": {"channel": TDL | {"speed_kmh": 100, "csit_delay_ms": 1}, "ofdm": OFDM, "pilots": {}},
}


def pytest_generate_tests(metafunc):
    """A test that takes `air` runs on every kind of channel."""
    if "air" in metafunc.fixturenames:
        metafunc.parametrize("air", AIRS.values(), ids=AIRS)


@pytest.fixture(scope="session")
def airs():
    return AIRS


@pytest.fixture(scope="session")
def link():
    return {
        "modulation": "adaptive",
        "code": "nr-ldpc",
        "packet_bits": 3840,
        "max_transmissions": 6,
    }


@pytest.fixture
def brief(monkeypatch):
    """For tests that look only at the link: the rates come from few samples."""
    monkeypatch.setattr("phy.loop._long_run._PERIODS", 20)
    monkeypatch.setattr("phy.loop._long_run._NEED_PERIODS", 1)
    monkeypatch.setattr("phy.loop._downlink._MOST_DESIGNS", 256)


@pytest.fixture
def watch(monkeypatch):
    """Returns a list that gets `note(result, *arguments)` for each call of a method."""

    def watch(owner, name, note):
        original, notes = getattr(owner, name), []

        def call(*arguments, **keywords):
            result = original(*arguments, **keywords)
            notes.append(note(result, *arguments))
            return result

        monkeypatch.setattr(owner, name, call)
        return notes

    return watch
