"""What users make of their samples, and the SINR that this gives on the true channel.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.receiver._combiners import retuned as retuned
    from phy.receiver._filters import Filters as Filters
    from phy.receiver._filters import form_filters as form_filters
    from phy.receiver._gains import effective_gains as effective_gains
    from phy.receiver._quality import Quality as Quality
    from phy.receiver._quality import analyse as analyse
    from phy.receiver._quality import pooled as pooled
    from phy.receiver._quality import quality_of as quality_of
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
