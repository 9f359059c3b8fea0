"""Zero-forcing, the native solvers and their cvxpy reference. Private."""

__all__: list[str] = []
