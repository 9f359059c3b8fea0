"""Text, CSV, NumPy and MATLAB files become arrays. These names are for the other rooms."""

from phy.readers._arrays import read_array as read_array
from phy.readers._slots import read_slots as read_slots
from phy.readers._text import decode as decode
from phy.readers._text import locate as locate
from phy.readers._text import reading as reading

__all__: list[str] = []
