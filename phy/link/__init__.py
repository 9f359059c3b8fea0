"""The chain that sends bits: modem, air, receivers and coding. Private."""

__all__: list[str] = []
