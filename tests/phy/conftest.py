import pytest

from phy._errors import InputError
from phy.scenario._load import load_scenario


@pytest.fixture(scope="session")
def load():
    """Loads K=5, L=4, t=1 with overrides, separated by "; ", and with whole tables replaced."""

    def load(overrides="", **tables):
        network = {"users": 5, "antennas": 4, "caching_gain": 1}
        source = {"network": network, "channel": {"snr_db": [0, 10]}, **tables}
        return load_scenario(source, overrides.split("; ") if overrides else ())

    return load


@pytest.fixture(scope="session")
def refusal(load):
    """The message with which `load` refuses, which must be one short line."""

    def refusal(overrides="", **tables):
        with pytest.raises(InputError) as caught:
            load(overrides, **tables)
        message = str(caught.value)
        assert len(message) < 400 and "\n" not in message
        return message

    return refusal
