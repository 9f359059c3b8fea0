"""Names for the array types. Shapes are stated where an array is used."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Bits = NDArray[np.uint8]
"""One bit in each element."""
Labels = NDArray[np.uint16]
"""One constellation label in each element, the first bit sent being the most significant."""
Samples = NDArray[np.complex64]
Single = NDArray[np.float32]
Array = NDArray[Any]
