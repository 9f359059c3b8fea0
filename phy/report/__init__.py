"""The printed table, the plots and the HTML page, from a results folder alone.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.report._render import for_notebook as for_notebook
    from phy.report._render import one_figure as one_figure
    from phy.report._render import render as render
    from phy.report._terminal import print_summary as print_summary
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
