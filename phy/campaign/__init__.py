"""Tasks, seeds, workers, checkpoints and statistics. Private."""

__all__: list[str] = []
