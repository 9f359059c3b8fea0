"""The error for bad input, and how messages name the options of a run.

Every message names an option by its flag. The Python interface rewords it on the way out, so that
no room needs to know how it was called.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_KEYWORDS = {
    "--fresh": "fresh=True",
    "--out": "out=",
    "--set": "overrides=",
    "--workers": "workers=",
    "--cluster": "client=",
    "--no-plots": "plots=False",
    "--quiet": "quiet=True",
    "--plugin": "cachelink --plugin",
    "--dry-run": "cachelink --dry-run",  # Python lacks these two
}
# Only a word of its own: a path or a quoted value is the user's.
_FLAG = re.compile(rf"(?<![^\s(])({'|'.join(_KEYWORDS)})(?: (\d+)\b)?(?=[.,:;)]*(?:\s|$))")


class InputError(ValueError):
    """Input that cannot be used. The message names the key or file, the cause and the remedy.

    Example::

        try:
            run_scenario("mine.toml")
        except InputError as error:
            print(error)
    """


def with_keywords(message: str) -> str:
    """
    >>> with_keywords("--out: a/--out is taken. Add --fresh, or use --workers 1.")
    'out: a/--out is taken. Add fresh=True, or use workers=1.'
    """

    def keyword(flag: re.Match[str]) -> str:
        word = _KEYWORDS[flag[1]] + (flag[2] or "")
        return word.rstrip("=") if message.startswith(":", flag.end()) else word

    return _FLAG.sub(keyword, message)


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Rewords the errors that the command line would print, keeping their type and traceback."""
    try:
        yield
    except (InputError, OSError, ImportError, MemoryError) as error:
        if len(error.args) == 1 and isinstance(error.args[0], str):
            error.args = (with_keywords(error.args[0]),)
            if isinstance(error, ImportError):
                error.msg = error.args[0]
        raise
