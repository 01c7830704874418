"""How a kind of model declares itself, with the options that command, API and form all offer.

`smile --help` reads this, so it imports nothing heavy.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from smile_core.errors import InvalidError

Value = bool | int | float | str | list[str] | None


@dataclass(frozen=True)
class Option:
    """The default's type says what is taken: a switch, a whole number, a number, one of `choices`,
    several of them (a tuple), or any text (None)."""

    name: str
    """Its key in a model's settings. `look_back` is `--look-back`."""
    title: str
    help: str
    default: bool | int | float | str | tuple[str, ...] | None
    choices: tuple[str, ...] = ()
    minimum: float = 0
    maximum: float = 1_000_000

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    def read(self, given: Value) -> Value:
        """The value to store, from JSON or from the command line's text. None gives the default."""
        if given is None:
            return list(self.default) if isinstance(self.default, tuple) else self.default
        if isinstance(self.default, bool):
            if not isinstance(given, bool):
                raise self._refusal(given, "true or false")
            return given
        if isinstance(self.default, int | float):
            return self._number(given)
        if isinstance(self.default, tuple):
            return self._several(given)
        if self.choices:
            return self._choice(given)
        if not isinstance(given, str):
            raise self._refusal(given, "a name")
        return given.strip() or None

    def name_part(self, value: Value) -> str:
        """A few words for a model's name: its classifier, and whatever is not the default."""
        if self.name == "classifier":
            return str(value)
        if value in (None, self.read(None)):
            return ""
        words = self.name.replace("_", " ")
        if isinstance(value, bool):
            return words if value else f"no {words}"
        return "+".join(value) if isinstance(value, list) else f"{words} {value}"

    def _number(self, given: Value) -> float:
        whole = isinstance(self.default, int)
        wanted = f"a {'whole ' * whole}number from {self.minimum:,.10g} to {self.maximum:,.10g}"
        try:
            number = float(str(given))
        except ValueError:
            raise self._refusal(given, wanted) from None
        if not self.minimum <= number <= self.maximum or (whole and not number.is_integer()):
            raise self._refusal(given, wanted)
        return int(number) if whole else number

    def _several(self, given: Value) -> list[str]:
        names = given if isinstance(given, list) else str(given).split(",")
        chosen = {self._choice(name) for name in names if name.strip()}
        if not chosen:
            raise self._refusal("", f"one or more of {', '.join(self.choices)}")
        return [name for name in self.choices if name in chosen]

    def _choice(self, given: Value) -> str:
        name = f"{given:g}" if isinstance(given, float) else str(given).strip().lower()
        if name not in self.choices:
            raise self._refusal(given, f"one of {', '.join(self.choices)}")
        return name

    def _refusal(self, given: Value, wanted: str) -> InvalidError:
        return InvalidError(f"{self.flag} cannot be {str(given)[:60]!r}. Give {wanted}.")


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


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
class ModelKind:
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
