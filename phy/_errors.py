"""The error for bad input."""


class InputError(ValueError):
    """Input that cannot be used. The message names the key or file, the cause and the remedy.

    Example::

        try:
            run_scenario("mine.toml")
        except InputError as error:
            print(error)
    """
