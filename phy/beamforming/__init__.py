"""Beams from channels: zero-forcing, the native solvers, and SCA on cvxpy.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.beamforming._blocks import block_directions as block_directions
    from phy.beamforming._constraints import Constraints as Constraints
    from phy.beamforming._constraints import decoded_jointly as decoded_jointly
    from phy.beamforming._constraints import row_sinr as row_sinr
    from phy.beamforming._constraints import stream_constraints as stream_constraints
    from phy.beamforming._dice import uniform as uniform
    from phy.beamforming._frames import combiners_of as combiners_of
    from phy.beamforming._frames import singular_frames as singular_frames
    from phy.beamforming._joint import best_beams as best_beams
    from phy.beamforming._joint import best_frames as best_frames
    from phy.beamforming._listening import best_combiners as best_combiners
    from phy.beamforming._lmmse import ascend as ascend
    from phy.beamforming._max_min import better_of as better_of
    from phy.beamforming._max_min import improve_on as improve_on
    from phy.beamforming._max_min import regularised_start as regularised_start
    from phy.beamforming._newton import maximise as maximise
    from phy.beamforming._regularised import matched_filter as matched_filter
    from phy.beamforming._regularised import regularised_zero_forcing as regularised_zero_forcing
    from phy.beamforming._sca import refine as refine
    from phy.beamforming._successive import successive_beams as successive_beams
    from phy.beamforming._unicast import unicast_max_min as unicast_max_min
    from phy.beamforming._unicast import unicast_zero_forcing as unicast_zero_forcing
    from phy.beamforming._zero_forcing import directions as directions
    from phy.beamforming._zero_forcing import equalising_powers as equalising_powers
    from phy.beamforming._zero_forcing import spread as spread
    from phy.beamforming._zero_forcing import with_powers as with_powers
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
