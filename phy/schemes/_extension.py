"""A function that a user has registered."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any


@dataclass(frozen=True, eq=False)
class Extension:
    """`function` takes that many positional `arguments`, and then a scenario's parameters."""

    name: str
    function: Callable[..., Any]
    arguments: int

    def __call__(self, parameters: Mapping[str, Any], *arguments: Any) -> Any:
        """Call the function, with those of a scheme's parameters that it takes."""
        own = {key: value for key, value in parameters.items() if self.takes(key)}
        return self.function(*arguments, **own)

    def takes(self, parameter: str) -> bool:
        """Whether the function has that keyword argument, or takes any."""
        return any(
            each.name == parameter or each.kind is each.VAR_KEYWORD for each in self._keywords
        )

    @property
    def parameters(self) -> list[str]:
        """The parameters that it names."""
        return [each.name for each in self._keywords if each.kind is not each.VAR_KEYWORD]

    @property
    def required(self) -> list[str]:
        """The parameters that have no default."""
        named = (each for each in self._keywords if each.kind is not each.VAR_KEYWORD)
        return [each.name for each in named if each.default is each.empty]

    @cached_property
    def _keywords(self) -> list[inspect.Parameter]:
        try:
            every = list(inspect.signature(self.function).parameters.values())
        except ValueError:  # a compiled function that does not say
            return []
        return [
            each
            for place, each in enumerate(every)
            if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD)
            or (each.kind is each.POSITIONAL_OR_KEYWORD and place >= self.arguments)
        ]
