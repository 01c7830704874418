"""The descriptors in a row of a label table."""

from collections.abc import Sequence
from typing import Any

from smile_core.descriptors import TERMS, checked
from smile_core.tables import Table

_NOT_SAID = ("", "na", "n/a", "nan", "null", "-")
_SHOWN = {"true": True, "1": True, "false": False, "0": False}


def descriptor_columns(table: Table) -> list[str]:
    """Those that the table has."""
    return [name for name in (*TERMS, "proposal_shown") if table.find(name)]


def details_of(label: str, columns: Sequence[str], cells: Sequence[str]) -> dict[str, Any] | None:
    """As columns of `Judgement`, or None if the row gives no descriptor."""
    said = {
        n: cell for n, cell in zip(columns, cells, strict=True) if cell.lower() not in _NOT_SAID
    }
    shown = _SHOWN.get(said.pop("proposal_shown", "").lower())
    if "frequency_hz" in said:
        said["frequency_hz"] = said["frequency_hz"].lower().removesuffix("hz").replace(",", ".")
    return {"descriptors": checked(label, said), "proposal_shown": shown} if said else None
