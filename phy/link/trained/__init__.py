"""The air with pilots, OFDM or both, under the same modems as the flat one."""

__all__: list[str] = []
