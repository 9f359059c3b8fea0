"""Connecting to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from phy._errors import InputError

_TIMEOUT_SECONDS = 4


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--cluster needs the scheduler's address, such as tcp://127.0.0.1:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--cluster needs Dask. In the checkout, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address.strip(), timeout=_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--cluster: cannot reach a Dask scheduler at {address} ({error}). Check the address "
            "that `dask scheduler` printed, or leave --cluster out to run on this machine."
        ) from None
    with client:
        yield client
