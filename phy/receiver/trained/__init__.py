"""Receivers that learn their gains from pilots, and filter each symbol by itself."""

__all__: list[str] = []
