"""Reading a stored file whole, and comparing it with its checksum."""

from dataclasses import dataclass
from enum import StrEnum

from smile_core.checksums import checksum_of, checksum_path, is_sealed
from smile_core.errors import DamagedError, UnavailableError
from smile_core.store import Store, WrongStoreError


class Fault(StrEnum):
    MISSING = "missing"
    DAMAGED = "damaged"


@dataclass(frozen=True)
class Examined:
    contents: dict[str, bytes]
    """By path: the file and the checksum beside it, as far as they could be read."""
    fault: Fault | None


def examine(store: Store, path: str) -> Examined:
    """Takes a store with no cache, since a sound copy could hide a damaged file."""
    contents = {}
    for each in filter(None, (path, checksum_path(path))):
        try:
            with store.open(each) as file:
                contents[each] = bytes(file.read())
        except DamagedError:
            continue
        except UnavailableError as error:
            if isinstance(error, WrongStoreError) or not store.is_local:
                raise
            return Examined({}, Fault.DAMAGED)  # A bad sector must not hide the faults after it.
    return Examined(contents, fault_of(path, contents))


def fault_of(path: str, contents: dict[str, bytes]) -> Fault | None:
    if path not in contents:
        return Fault.MISSING
    content, beside = contents[path], checksum_path(path)
    is_sound = contents.get(beside) == checksum_of(content) if beside else is_sealed(content)
    return None if is_sound else Fault.DAMAGED
