"""Routes to give, take back, list and import labels, and to flag segments."""

from dataclasses import replace
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query

from smile_backend.access.callers import ClinicianScope, MlScope
from smile_backend.accounts.callers import Ml
from smile_backend.api import RowId
from smile_backend.dependencies import HomeDep
from smile_backend.labels import flags, judgements, retracting
from smile_backend.labels.history import HistoryPage, PageQuery, history_page
from smile_backend.labels.listing import JudgementPage, judgement_page
from smile_backend.labels.schemas import (
    MAX_SENT_REFUSALS,
    FlagOut,
    JudgementOut,
    NewFlag,
    NewLabel,
    NewUndo,
    PastImport,
    Retraction,
    TableImported,
    TableToImport,
)
from smile_backend.labels.table_import import import_table
from smile_backend.uploads.service import read_upload

router = APIRouter(tags=["labels"])


@router.post("/labels", response_model_exclude_defaults=True)
def give_label(home: HomeDep, scope: ClinicianScope, body: NewLabel) -> JudgementOut:
    """Success means that the label is on disk. The same id with another body is a conflict."""
    with home.write() as session:
        return judgements.give_label(session, scope, body)


@router.post("/labels/undo", response_model_exclude_defaults=True)
def undo_label(home: HomeDep, scope: ClinicianScope, body: NewUndo) -> JudgementOut:
    """Take back one of your judgements, which brings back your votes from before it."""
    with home.write() as session:
        return judgements.undo(session, scope, body)


@router.get("/labels")
def list_labels(
    home: HomeDep, scope: ClinicianScope, query: Annotated[PageQuery, Query()]
) -> HistoryPage:
    """The history, newest first. Clinicians get their own rows only."""
    with home.read() as session:
        return history_page(session, scope, query)


@router.get("/labels/judgements")
def list_judgements(
    home: HomeDep, scope: ClinicianScope, query: Annotated[PageQuery, Query()]
) -> JudgementPage:
    """The history with a row a judgement, however many segments it has."""
    with home.read() as session:
        return judgement_page(session, scope, query)


@router.post("/labels/import")
def import_labels(home: HomeDep, account: Ml, body: TableToImport) -> TableImported:
    """Add the votes in an uploaded table. Importing it again adds nothing."""
    name, content = read_upload(home, body.upload, account)
    choices = (body.times, body.dry_run, body.replace, body.rate_hz)
    report = import_table(home, content, name, body.rater, account, *choices)
    return TableImported.model_validate(
        replace(report, refusals=report.refusals[:MAX_SENT_REFUSALS])
    )


@router.get("/labels/imports")
def list_label_imports(
    home: HomeDep,
    scope: MlScope,
    before: RowId | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 20,
) -> list[PastImport]:
    """The imports of labels, newest first. Pass the last id as `before` for more."""
    with home.read() as session:
        return retracting.past_imports(session, scope, limit, before)


@router.post("/labels/imports/{import_id}/retract")
def retract_label_import(home: HomeDep, scope: MlScope, import_id: RowId) -> Retraction:
    """Undo the votes that an import added, which brings back those from before it."""
    return retracting.retract(home, scope, import_id)


@router.post("/flags")
def add_flag(home: HomeDep, scope: ClinicianScope, body: NewFlag) -> FlagOut:
    with home.write() as session:
        return flags.add_flag(session, scope, body)


@router.get("/flags")
def list_flags(
    home: HomeDep,
    scope: ClinicianScope,
    before: UUID | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> list[FlagOut]:
    """Open flags, newest first; a clinician's own only. Pass the last id as `before` for more."""
    with home.read() as session:
        return flags.open_flags(session, scope, before, limit)


@router.post("/flags/{flag_id}/resolve", status_code=204)
def resolve_flag(home: HomeDep, scope: ClinicianScope, flag_id: UUID) -> None:
    with home.write() as session:
        flags.resolve_flag(session, scope, flag_id)
