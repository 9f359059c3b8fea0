"""The 5G NR shared-channel code of 3GPP TS 38.212 and TS 38.211. Private."""

__all__: list[str] = []
