"""Gathering a patient's report, from the functions that their page and the exports call."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.accounts.raters import group_named
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Rater
from smile_backend.exports.choices import EpisodeSource
from smile_backend.home import Home
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Model
from smile_backend.patients.descriptors import described_time, episode_descriptors
from smile_backend.patients.episodes import (
    Classified,
    by_decisions,
    by_model,
    class_names,
    scored_files,
)
from smile_backend.patients.findings import FindingSource, findings_of
from smile_backend.patients.timing import laid_files, patient_recordings, valid_time
from smile_backend.raters.service import known_raters
from smile_backend.readings.lookup import signed_readings
from smile_backend.readings.timelines import by_reading, reading_source
from smile_backend.reports.eeg import eeg_sheet
from smile_backend.reports.readers import reader_of, readers_of
from smile_backend.reports.schemas import EegFigure, ReportRequest, TimelineFigure
from smile_backend.reports.timeline import class_colours, timeline_sheet
from smile_backend.reports.wording import burden_tables, elapsed, episode_table, patterns_of
from smile_backend.schema import now
from smile_core.arrays import Bools
from smile_core.errors import ConflictError, ForbiddenError, InvalidError, NotFoundError
from smile_core.folding import fold
from smile_core.patient_time import ValidTime
from smile_core.store import Store
from smile_workers.drawing.sheets import EegSheet, ReportSheet

RESEARCH = "For research. Not a medical device, and not for the care of a patient."
_EXAMPLE = EegFigure(page_s=10)
_LABELS = "the raters' labels"


def report_sheet(home: Home, scope: Scope, patient: str, asked: ReportRequest) -> ReportSheet:
    with home.read() as session:
        recordings = patient_recordings(session, scope, patient)
        time = valid_time(home.store, laid_files(recordings))
        if not len(time):
            raise ConflictError(f"The files of {patient} hold no signal. Choose another patient.")
        reading = _reading(session, scope, patient, asked)
        model = None if reading else _model(home.store, session, scope, time, asked.source)
        source = reading_source({patient: reading}) if reading else FindingSource(model)
        findings = findings_of(home.store, session, scope, source, time)
        if findings.withheld:
            raise ConflictError(
                f"You rate {patient} in an open blind round, which withholds their findings. "
                "Ask for the report again when it has closed."
            )
        if reading:
            read = by_reading(session, scope, reading, time)
            by = f"the reading of {session.get_one(Rater, reading.rater_id).name}"
            readers = reader_of(session, reading, read)
        else:
            read, by = by_decisions(session, scope, time), _LABELS
            readers = readers_of(session, scope, patient, time)
        described = described_time(session, scope, time, reading)
        lists = [episode_table(read, episode_descriptors(described, patterns_of(read)), by)]
        rows: dict[str, Classified] = {"Reading" if reading else "Labels": read}
        found, seen = rows["Reading" if reading else "Labels"], read.reviewed
        if model:
            found, by = by_model(home.store, session, scope, model, time), f"model {model.id}"
            rows, seen = {"Model": found, **rows}, np.zeros(len(time), bool)
            lists = [episode_table(found, None, by), *(each for each in lists if each.rows)]
        classes = source.classes(session)
        names = dict(zip(classes, class_names(session, list(classes)), strict=True))
        colours = class_colours(session)
    simulated = any(row.simulated for row in recordings)
    return ReportSheet(
        title=f"EEG report: {patient}",
        lead=[
            f"{RESEARCH}{' The EEG is simulated, and of no patient.' * simulated}",
            f"From {len(recordings):,} file{'s' * (len(recordings) > 1)}, on {now():%Y-%m-%d}. "
            f"The findings are by {by}.{_caveat(model)}",
        ],
        timeline=timeline_sheet(home.store, recordings, time, rows, colours, TimelineFigure()),
        tables=[*burden_tables(findings.burden, names, by), readers, *lists],
        examples=list(_examples(home, found, seen, model is not None, simulated)),
        footer=f"{patient[:40]}. {RESEARCH}",
    )


def _reading(session: Session, scope: Scope, patient: str, asked: ReportRequest) -> Reading | None:
    if asked.source != EpisodeSource.READING:
        if asked.rater:
            raise InvalidError("A rater goes with --source reading. Add that, or leave them out.")
        return None
    if not (name := asked.rater or (scope.account and scope.account.name)):
        raise InvalidError("A reading is one rater's. Name them with --rater.")
    if not scope.may(Role.ML) and fold(name) != fold(scope.rater.name):
        raise ForbiddenError("Only ML staff can report a colleague's reading. Ask one of them.")
    rater = group_named(session, name, known_raters(session, scope))
    if reading := signed_readings(session, scope, rater.ids).get(patient):
        return reading
    raise NotFoundError(
        f"There is no signed reading of {patient} by {rater.name}. "
        "Wait until it is signed, or report by the labels."
    )


def _model(
    store: Store, session: Session, scope: Scope, time: ValidTime, asked: EpisodeSource | None
) -> Model | None:
    """None if the report is to be by the labels."""
    if asked == EpisodeSource.LABELS:
        return None
    model = current_model(session)
    if model is None or not all(scored_files(session, model, time)):
        if asked is None:
            return None
        raise ConflictError(
            "No current model has scored all this patient's files. "
            "Wait for its job, or report by the labels."
        )
    if asked is None:
        by_labels = findings_of(store, session, scope, FindingSource(), time)
        return None if by_labels.burden.whole.is_labeled else model
    return model


def _caveat(model: Model | None) -> str:
    if model is None:
        return ""
    untried = " It has seen no real EEG." * (not model.seen_real_eeg)
    return f" They take no account of what raters said, and a model's burden is biased.{untried}"


def _examples(
    home: Home, found: Classified, seen: Bools, is_model: bool, simulated: bool
) -> Iterator[tuple[str, EegSheet]]:
    """For each pattern, the middle of its longest run that a rater judged, or else of any."""
    time, episodes = found.time, patterns_of(found)
    for label in np.unique(episodes.label).tolist():
        own = found.labels == label
        is_seen = bool((own & seen).any())
        runs = time.runs(own & seen if is_seen else own)
        longest = int((runs.stop - runs.start).argmax())
        row = np.searchsorted(time.position, (runs.start[longest] + runs.stop[longest] - 1) // 2)
        (place,) = time.segments_at(time.position[[row]])
        sheet = eeg_sheet(home, time.files, place, _EXAMPLE, simulated)
        how = "as judged" if is_seen else "by the model" if is_model else "accepted unseen"
        title = f"Example of {found.names[label]}, at {elapsed(int(time.position[row]))}, {how}"
        yield title, replace(sheet, gain_uv=_fitting_gain_uv(sheet))


def _fitting_gain_uv(sheet: EegSheet) -> float:
    """The usual gain, or less where the larger rows would run through their neighbours."""
    traces = [
        trace.samples_uv[np.isfinite(trace.samples_uv)]
        for group in sheet.groups
        for trace in group
        if trace.side != "heart"
    ]
    heights_uv = [float(np.ptp(np.percentile(each, (1, 99)))) for each in traces if len(each)]
    return max(sheet.gain_uv, float(np.percentile(heights_uv or [0], 75)) / 1.2)
