"""A placement delivery array that a user has written out."""

from phy._errors import InputError
from phy._types import Indices
from phy.schemes._scheme import Options, Size
from phy.schemes._slots import array_scheme
from scheduler import STAR, WrittenArray


def checked_array(entries: Indices, size: Size) -> WrittenArray:
    """The array (pieces, users), or a refusal that names the condition which it breaks."""
    try:
        if entries.shape[1] != size.users:
            hint = "Transpose it" if len(entries) == size.users else "Change network.users"
            raise ValueError(
                f"has {entries.shape[1]} columns, and needs one for each of {size.users} users. "
                + hint
            )
        return WrittenArray(entries, size.cached_share, size.multiplexing)
    except ValueError as error:
        zeros = (entries == 0).any() and not (entries == STAR).any()
        hint = " If 0 stands for a star, add star = 0 beside file." if zeros else ""
        raise InputError(f"the array {error}.{hint}") from None


def _array(size: Size, options: Options) -> WrittenArray:
    assert options.array is not None
    return checked_array(options.array, size)


def _widest(size: Size) -> int:
    return size.antennas // size.user_streams


SCHEME = array_scheme(_array, "array", widest=_widest, fills=True)
