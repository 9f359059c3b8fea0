"""Picks the variable that a user means, or says which there are."""

import json
import re
from collections.abc import Callable, Sequence

import numpy as np

from phy._errors import InputError
from phy._types import Array
from phy._wording import shown
from phy.readers._stored import Members, Stored, Variables, parsing, unreadable

_TWINS = [("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q")]


def all_members(variables: Variables) -> Members:
    """Everything in a file by its full name. One bad struct does not hide the rest."""
    found: Members = {}
    for name, variable in variables.items():
        try:
            with parsing():
                found |= _members(name, variable)
        except InputError as refusal:
            cause = str(refusal).rpartition(". ")[0]
            found[name] = unreadable("matlab", (), f"a variable that {cause}")
    return found


def _members(name: str, variable: Stored | Callable[[], Members]) -> Members:
    if isinstance(variable, Stored):
        return {name: variable}
    return {name + path: stored for path, stored in variable().items()}


def pick(
    variables: Variables, name: str | None, usable: Callable[[Stored], bool], least: int = 2
) -> tuple[str, Stored]:
    """The variable that was asked for, or else the only usable one.

    One array beside structs and cells is taken too, if it has at least `least` entries.
    """
    if name and "" in variables:
        raise InputError("holds a single array without a name. Remove the key variable.")
    if name:
        name = name if name in variables else name.lstrip("/")  # as HDF5's tools print a path
        root = name if name in variables else name.partition(".")[0]
        found = _members(root, variables[root]) if root in variables else {}
        if name in found and usable(found[name]):
            return name, found[name]
    else:
        plain = {key: each for key, each in variables.items() if isinstance(each, Stored)}
        only = [(key, each) for key, each in plain.items() if usable(each)]
        if len(only) == 1 and (only[0][1].size >= least or len(plain) == len(variables)):
            return only[0]
    if len(variables) == 1:  # its own fault is then the one to report
        found = _members(*next(iter(variables.items())))
    else:
        found = all_members(variables)
    choices = {key: stored for key, stored in found.items() if usable(stored)}
    if not name and len(choices) == 1:
        ((key, stored),) = choices.items()
        # Beside something that could not be read, a scalar is only what is left over.
        if stored.size >= least or len(found) == 1:
            return key, stored
    raise InputError(_why_not(name, found, choices))


def _why_not(name: str | None, found: Members, choices: Members) -> str:
    def described(key: str) -> str:
        return f"{found[key].type} in {shown(key)}" if key else found[key].type

    others = [key for key in found if key not in choices]
    if name in found:
        cause = f"holds {described(name)}, not an array of numbers"
    elif name:
        cause = f"has no variable {shown(name)}"
    elif len(choices) > 1:
        cause = "holds several arrays" + "".join(f" and {described(key)}" for key in others[:1])
    else:
        # The last of a struct's members says more than the struct itself.
        listed = " and ".join(map(described, others[-2:])) or "nothing"
        cause = f"holds no numbers to read, only {listed}"
    if not choices or (not name and len(choices) == 1):
        return f"{cause}. Save the numbers as one full numeric array."
    return f"{cause}. {advice(choices)}"


def advice(choices: Members) -> str:
    """Which values the key `variable` can take, the largest arrays first."""
    names = sorted(choices, key=lambda name: -choices[name].size)
    if pair := find_pair(names[0], choices):
        return f"For real and imaginary parts, set variable = {json.dumps(pair)}."
    listed = ", ".join(f"{shown(name)} {choices[name].shape}" for name in names[:5])
    return f"Set the key variable to one of {listed}{', ...' if len(names) > 5 else ''}."


def find_pair(name: str, members: Members) -> list[str] | None:
    """The real and the imaginary part, if `name` looks like one of the two."""
    for other, stored in members.items():
        if stored.numeric and stored.shape == members[name].shape:
            for pair in [name, other], [other, name]:
                if _are_twins(*pair):
                    return pair
    return None


def _are_twins(real: str, imaginary: str) -> bool:
    """
    >>> _are_twins("H_re", "H_im"), _are_twins("realH", "imagH"), _are_twins("Hi", "Hr")
    (True, True, False)
    """
    real, imaginary = real.lower(), imaginary.lower()
    return any(
        real[: match.start()] + twin + real[match.end() :] == imaginary
        for word, twin in _TWINS
        for match in re.finditer(word, real)
    )


def pick_pair(variables: Variables, names: Sequence[str]) -> Stored:
    """One complex array from the variables that hold its real and its imaginary part."""
    real, imaginary = (pick(variables, name, lambda each: each.numeric)[1] for name in names)
    if names[0] == names[1] or _are_twins(names[1], names[0]):
        raise InputError(
            f"cannot have its real part in {shown(names[0])} and its imaginary part in "
            f"{shown(names[1])}. In variable, name the real part and then the imaginary one."
        )
    if real.shape != imaginary.shape:
        raise InputError(
            f"has shape {real.shape} in {shown(names[0])} and {imaginary.shape} in "
            f"{shown(names[1])}. Name a real and an imaginary part of the same shape."
        )
    return Stored(
        real.kind, real.shape, real.type, "complex", lambda: join(real.load(), imaginary.load())
    )


def join(real: Array, imaginary: Array) -> Array:
    if any(np.iscomplexobj(part) and part.imag.any() for part in (real, imaginary)):
        raise InputError(
            "holds complex numbers, so they are no real and imaginary parts. Name one variable, "
            'and no axis "parts".'
        )
    numbers = real.astype(np.complex128)
    numbers.imag = imaginary.real
    return numbers
