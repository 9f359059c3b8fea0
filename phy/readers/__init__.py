"""Text, NumPy, MATLAB, Octave and HDF5 files become arrays. Other rooms use these names."""

from phy.readers._arrays import read_array as read_array
from phy.readers._axes import MAX_AXES as MAX_AXES
from phy.readers._gain import FAR_FROM_UNIT_DB as FAR_FROM_UNIT_DB
from phy.readers._gain import mean_gain_db as mean_gain_db
from phy.readers._inspect import describe_file as describe_file
from phy.readers._slots import read_slots as read_slots
from phy.readers._stored import MAX_ARRAY_BYTES as MAX_ARRAY_BYTES
from phy.readers._text import decode as decode
from phy.readers._text import locate as locate
from phy.readers._text import reading as reading

__all__: list[str] = []
