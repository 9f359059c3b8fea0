"""One file a scheme: channels and power become a transmission. Private."""

__all__: list[str] = []
