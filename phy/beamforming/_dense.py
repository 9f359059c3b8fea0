"""Cholesky factors and solves for matrices so small that a LAPACK call would cost more."""

import numpy as np

from phy._types import Array, Complex, Real
from phy.kernels import kernel


@kernel
def factor(matrix: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor, the diagonal stored inverted.

    Returns False, leaving the matrix spoilt, unless it is positive definite.
    """
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= matrix[i, m] * np.conj(matrix[j, m])
            if j < i:
                matrix[i, j] = rest * matrix[j, j].real
            elif rest.real > 0:
                matrix[i, i] = 1 / np.sqrt(rest.real)
            else:
                return False
    return True


@kernel
def forward(lower: Array, vector: Array) -> None:
    """vector ← lower⁻¹ vector, for a result of `factor`."""
    for i in range(len(vector)):
        rest = vector[i]
        for m in range(i):
            rest -= lower[i, m] * vector[m]
        vector[i] = rest * lower[i, i].real


@kernel
def backward(lower: Array, vector: Array) -> None:
    """vector ← lower⁻ᴴ vector, for a result of `factor`."""
    for i in range(len(vector) - 1, -1, -1):
        solved = vector[i] * lower[i, i].real
        vector[i] = solved
        for m in range(i):
            vector[m] -= np.conj(lower[i, m]) * solved


@kernel
def dot(first: Real, second: Real) -> float:
    """The inner product of two real vectors."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def normalise(values: Complex) -> None:
    """Scale a contiguous array to unit energy."""
    flat = values.reshape(-1).view(np.float64)
    scale = 1 / np.sqrt(dot(flat, flat))
    for i in range(len(flat)):
        flat[i] *= scale
