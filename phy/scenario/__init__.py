"""TOML and data files become one validated, frozen scenario. Private."""

__all__: list[str] = []
