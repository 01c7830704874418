"""What a kind of model says of itself. `smile --help` reads this, so it imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from smile_core.errors import InvalidError
from smile_workers.models.options import Option, Value, flag_of


@dataclass(frozen=True)
class Library:
    """One of the `detectors` extra."""

    module: str
    when: tuple[str, Value] | None = None
    """The option and value that call for it. Default: always."""

    def require(self, purpose: str) -> None:
        if find_spec(self.module) is None:
            raise InvalidError(
                f"{purpose} needs {self.module}, which comes with the `detectors` extra. "
                "Install it with: pip install 'smile-eeg[detectors]'"
            )


@dataclass(frozen=True)
class Kind:
    module: str
    """An `Implementation`, below this package."""
    summary: str
    options: tuple[Option, ...] = ()
    presets: tuple[str, ...] = ("standard",)
    """The first is the default."""
    libraries: tuple[Library, ...] = ()
    classifies: bool = True
    """It classifies segments, so it is scored against votes and can become current."""
    fine_tunes: bool = False
    """It can start from another model's weights."""

    def read_options(self, name: str, given: Mapping[str, Value]) -> dict[str, Any]:
        """Every option's value, checked, for the kind called `name`."""
        own = {option.name: option for option in self.options}
        for key in sorted(given.keys() - own.keys()):
            offered = ", ".join(option.flag for option in self.options)
            remedy = f"Its options are {offered}." if own else "Leave it out, or give --model."
            raise InvalidError(f"{flag_of(key[:60])} is not an option of {name}. {remedy}")
        return {key: option.read(given.get(key)) for key, option in own.items()}

    def require_libraries(self, name: str, settings: Mapping[str, Any]) -> None:
        for library in self.libraries:
            if library.when is None:
                library.require(f"The {name} model")
            elif settings.get(library.when[0]) == library.when[1]:
                library.require(f"{flag_of(library.when[0])} {library.when[1]}")
