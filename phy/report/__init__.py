"""Tables, plots and the HTML report, made from a results folder. Private."""

__all__: list[str] = []
