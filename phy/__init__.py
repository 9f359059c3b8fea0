"""cachelink."""
