"""What a caller may have drawn. The audit log has each before any of it leaves."""

from smile_backend.access.scope import Scope
from smile_backend.accounts.audit import record
from smile_backend.api import Schema
from smile_backend.home import Home
from smile_backend.models.lookup import current_model
from smile_backend.patients.episodes import Classified, by_decisions, by_model
from smile_backend.patients.timing import laid_files, patient_recordings, valid_time
from smile_backend.reports.eeg import eeg_sheet
from smile_backend.reports.report import report_sheet
from smile_backend.reports.schemas import EegFigure, ReportRequest, TimelineFigure
from smile_backend.reports.timeline import class_colours, timeline_sheet
from smile_workers.drawing.sheets import EegSheet, ReportSheet, TimelineSheet


def eeg_figure(home: Home, scope: Scope, key: str, asked: EegFigure) -> EegSheet:
    with home.read() as session:
        recording, index = scope.segment(session, key)
        files = laid_files(patient_recordings(session, scope, recording.patient_id))
    sheet = eeg_sheet(home, files, (recording.id, index), asked, recording.simulated)
    _note(home, scope, "export.figure", f"recording={recording.id} index={index}", asked)
    return sheet


def timeline_figure(home: Home, scope: Scope, patient: str, asked: TimelineFigure) -> TimelineSheet:
    with home.read() as session:
        recordings = patient_recordings(session, scope, patient)
        time, rows = valid_time(home.store, laid_files(recordings)), dict[str, Classified]()
        if model := current_model(session):
            rows["Model"] = by_model(home.store, session, scope, model, time)
        rows["Labels"] = by_decisions(session, scope, time)
        colours = class_colours(session)
    sheet = timeline_sheet(home.store, recordings, time, rows, colours, asked)
    _note(home, scope, "export.timeline", f"patient={patient}", asked)
    return sheet


def report(home: Home, scope: Scope, patient: str, asked: ReportRequest) -> ReportSheet:
    sheet = report_sheet(home, scope, patient, asked)
    _note(home, scope, "export.report", f"patient={patient}", asked)
    return sheet


def _note(home: Home, scope: Scope, action: str, subject: str, asked: Schema) -> None:
    fields = asked.model_dump(mode="json", include={"format", "source", "rater"}, exclude_none=True)
    details = " ".join((subject, *(f"{name}={value}" for name, value in fields.items())))
    with home.write() as session:
        record(session, scope.account, action, details)
