"""From a label file to a table, whichever program wrote it."""

from collections.abc import Collection
from dataclasses import replace

from smile_backend.labels.shapes import label_studio, seizure_lists
from smile_core.tables import Table, read_table
from smile_core.tables.encodings import decode
from smile_core.tables.limits import too_long

_OPENING_BYTES = 20_000
_OTHER_FORMS = (
    (seizure_lists.is_tse, seizure_lists.tse_table),
    (label_studio.is_json, label_studio.from_json),
    (seizure_lists.is_seizure_list, seizure_lists.seizure_list_table),
)


def read_label_file(content: bytes, name: str, expected: Collection[str], max_rows: int) -> Table:
    # Each form shows in ASCII, which this finds in UTF-16 too.
    opening = (
        content[:_OPENING_BYTES].decode("ascii", "ignore").replace("\0", "").replace("\r", "\n")
    )
    for is_form, read in _OTHER_FORMS:
        if not opening.startswith(("PAR1", "PK\x03\x04")) and is_form(opening):
            text, warning = decode(content, name)
            table = read(text, name)
            if len(table) > max_rows:
                raise too_long(name, max_rows)
            return replace(table, warnings=[*filter(None, [warning]), *table.warnings])
    return label_studio.with_spans_as_rows(read_table(content, name, expected, max_rows=max_rows))
