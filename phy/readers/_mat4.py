"""Reads MATLAB's -v4 files, which hold only matrices and are never compressed."""

from functools import partial
from typing import IO

import numpy as np

from phy._types import Array
from phy.readers._stored import Stored, Variables


def open_mat4(file: IO[bytes]) -> Variables:
    from scipy.io import loadmat, whosmat  # slow to import

    def load(name: str) -> Array:
        array = loadmat(file, variable_names=[name], chars_as_strings=False)[name]
        return np.asarray(array.toarray() if hasattr(array, "toarray") else array)

    # whosmat does not say which are complex, and any matrix may be read as that.
    return {
        name: Stored(
            "matlab",
            tuple(map(int, shape)),
            type,
            "letters" if type == "char" else "complex",
            partial(load, name),
        )
        for name, shape, type in whosmat(file, chars_as_strings=False)
    }
