"""An estimate round's shares as a table: the figures of its page."""

from smile_backend.access.scope import Scope
from smile_backend.exports.files import DocumentedColumn, Export, dictionary, schema_of, table
from smile_backend.exports.schemas import ExportRequest
from smile_backend.home import Home
from smile_backend.rounds.estimates.results import estimate_of
from smile_backend.rounds.lookup import get_round
from smile_core.errors import InvalidError

_FEW = "Under two items are answered."
_COLUMNS: list[DocumentedColumn] = [
    ("label", "text", "A model class, or burden for Seizure, LPD, GPD and LRDA together.", ""),
    ("estimate", "share", "The share of votes that it would get over the valid time.", _FEW),
    ("lower", "share", "The lower end of its 95% interval.", _FEW),
    ("upper", "share", "The upper end.", _FEW),
    ("model_share", "share", "The model's mean probability over that time.", ""),
    ("more_to_halve", "integer", "About how many more answers would halve the interval.", _FEW),
    ("answered", "integer", "Items with a counted vote.", ""),
    ("pooled", "boolean", "The row joins earlier rounds on the same time and model.", ""),
    ("round", "integer", "The round's id.", ""),
    ("model", "integer", "The model whose predictions it froze.", ""),
    ("patients", "integer", "How many it drew from.", ""),
    ("valid_min", "minutes", "Their valid time.", ""),
]


def estimate_export(home: Home, scope: Scope, request: ExportRequest) -> Export:
    if request.dictionary:
        return Export.of(dictionary("estimate", _COLUMNS, request.parquet))
    if not request.round or request.where or request.patient or request.recording or request.part:
        raise InvalidError("An estimate is of all that its round drew from. Give just the round.")
    with home.read() as session:
        found = estimate_of(session, scope, get_round(session, request.round, scope))
    rows = (
        (
            *(share.name, share.estimate, *(share.interval or (None, None)), share.model_share),
            *(share.more_to_halve, shares.answered, shares is found.pooled),
            *(found.round, found.model, found.patients, found.valid_min),
        )
        for shares in (found, found.pooled)
        if shares
        for share in (shares.burden, *shares.classes)
    )
    stem, schema = f"round_{found.round}_estimate", schema_of(_COLUMNS)
    return Export.of(table(stem, schema, rows, request.parquet, for_r=True), found.notes)
