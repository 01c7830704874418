"""Scoring files with no home: the import's own tasks, on a store that lasts for one file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

import numpy as np
import pyarrow as pa

from smile_backend.api import Schema
from smile_backend.exports.files import Export, File, parquet
from smile_backend.exports.formats.szcore import events_table, recorded_s
from smile_backend.exports.saving import save
from smile_backend.ingest.bids import SidecarReader, without_derived
from smile_backend.ingest.layouts import dated_name
from smile_backend.ingest.options import ImportOptions
from smile_backend.models.day_zero import WEIGHTS
from smile_backend.settings import Settings
from smile_core.arrays import Floats
from smile_core.classes import MODEL_CLASSES
from smile_core.columns import list_column
from smile_core.decoding import decode
from smile_core.errors import InvalidError
from smile_core.keys import SEGMENT_S, UNKNOWN_START, recording_id
from smile_core.patient_time import ValidTime, lay_out
from smile_core.predictions import StoredModel
from smile_core.recording import StoredRecording
from smile_core.store import Store, new_token
from smile_workers.ingest.companions import with_companions
from smile_workers.ingest.contents import ReadOptions
from smile_workers.ingest.converting import convert_whole
from smile_workers.ingest.sources import Source
from smile_workers.ingest.surveying import Refusal, Survey, survey_files
from smile_workers.models.interface import weights_path
from smile_workers.models.kinds import DEFAULT_KIND, kind_path, load_classifier
from smile_workers.trends import live_segments

_PREDICTIONS, _EVENTS = "_predictions.parquet", "_events.tsv"


class PredictedFile(Schema):
    source: str
    reason: str | None = None
    """Why it was refused."""
    predictions: str | None = None
    events: str | None = None
    segments: int | None = None
    seizures: int | None = None
    warnings: Sequence[str] = ()


def stored_model(store: Store, settings: Settings, files: Sequence[Source]) -> StoredModel:
    """An ONNX file with perhaps its description, or with no file the shipped model."""
    if not files:
        model = StoredModel(new_token(), MODEL_CLASSES)
        store.write_bytes(weights_path(model), WEIGHTS.read_bytes())
        store.write_bytes(kind_path(model), DEFAULT_KIND.encode())
        return model
    from smile_workers.models.outside.onnx_import import OnnxTask, keep_onnx
    from smile_workers.models.outside.onnx_process import OnnxLimits

    limits = OnnxLimits(settings.onnx_memory_gb, settings.onnx_timeout_s)
    description = files[1] if len(files) > 1 else None
    return keep_onnx(store, OnnxTask(new_token(), files[0], description, None, limits)).model


@dataclass
class Standalone:
    store: Store
    settings: Settings
    model: StoredModel
    options: ImportOptions
    out: Path
    with_embeddings: bool = False
    skipped: list[str] = field(default_factory=list)
    """Files that only lay in the same folders, and a BIDS set's derivatives."""

    def predict(self, found: Sequence[Source]) -> Iterator[PredictedFile]:
        if self.with_embeddings and self.model.embedding_width == 0:
            raise InvalidError("The model has no output named `embedding`. Leave out --embeddings.")
        sources, derived = without_derived([each for each in found if not _is_output(each)])
        self.skipped += derived
        sidecars = SidecarReader(self.store, sources, with_events=False)
        surveyed: dict[Source, Survey | Refusal] = {}
        for source in with_companions(self.store, sources):
            own = sidecars.of(source)
            survey = self._survey(replace(source, bad_channels=own.bad_channels), len(surveyed))
            if isinstance(survey, Survey):
                warnings = [*survey.warnings, *own.warnings]
                _, named_start = dated_name(source) or (None, None)
                start = own.start or named_start or survey.start
                survey = replace(survey, start=start, warnings=warnings)
            if isinstance(survey, Survey) or survey.is_recording or source.named:
                surveyed[source] = survey
            else:
                self.skipped.append(source.name)
        if not surveyed:
            raise InvalidError(
                "There is no recording there. Name files, or folders that hold some."
            )
        stems = _stems([s for s, survey in surveyed.items() if isinstance(survey, Survey)])
        for source, survey in surveyed.items():
            if isinstance(survey, Refusal):
                yield PredictedFile(source=source.name, reason=survey.reason)
            else:
                yield self._predicted(source, survey, stems[source])

    def _survey(self, source: Source, number: int) -> Survey | Refusal:
        options = ReadOptions(
            max_file_bytes=int(self.settings.max_file_gb * 1e9),
            max_channels=self.settings.max_channels,
            channels=self.options.channels,
            rate_hz=self.options.rate_hz,
            unit=self.options.unit,
            class_names=frozenset((*self.model.classes, "artifact")),
        )
        scratch = f"scratch/{number}-{new_token()}"
        return survey_files(self.store, [(source, scratch)], options)[0]

    def _predicted(self, source: Source, survey: Survey, stem: str) -> PredictedFile:
        name, channels = recording_id("file", UNKNOWN_START), tuple(survey.plan.channels)
        recording = StoredRecording(name, new_token(), survey.segments, channels)
        try:
            (outcome,) = convert_whole(self.store, [(survey.plan, recording)])
            if isinstance(outcome, str):
                return PredictedFile(source=source.name, reason=outcome)
            table, probabilities = self._scored(recording)
            if np.isnan(probabilities).all():
                reason = (
                    "The model can judge no segment: the signal is flat, or lacks a channel that "
                    "the model needs. Check the file's channels, or map them with --channels."
                )
                return PredictedFile(source=source.name, reason=reason)
            seizures = self._seizures(recording, probabilities)
            length_s = recorded_s(self.store, recording)
        finally:
            self.store.delete_folder(recording.folder)
        events = seizures or [(0, length_s, "bckg", "n/a")]
        contents = {
            _PREDICTIONS: parquet(table.schema, iter([table])),
            _EVENTS: events_table(survey.start or UNKNOWN_START, events, length_s),
        }
        for suffix, content in contents.items():
            path = self.out / f"{stem}{suffix}"
            save(Export.of(File(path.name, content)), path)
        return PredictedFile(
            source=source.name,
            predictions=str(self.out / f"{stem}{_PREDICTIONS}"),
            events=str(self.out / f"{stem}{_EVENTS}"),
            segments=recording.segments,
            seizures=len(seizures),
            warnings=survey.warnings,
        )

    def _scored(self, recording: StoredRecording) -> tuple[pa.Table, Floats]:
        """An hour at a time, as a home does."""
        classifier, hours, embeddings = load_classifier(self.store, self.model), [], []
        for first, count in recording.hours():
            found = classifier.predict(recording, first + np.arange(count))
            hours.append(found.probabilities)
            if self.with_embeddings:
                embeddings.append(list_column(found.features[:, : self.model.embedding_width]))
        probabilities = np.concatenate(hours)
        columns = {"onset": np.arange(recording.segments) * SEGMENT_S}
        columns |= dict(zip(self.model.classes, np.ascontiguousarray(probabilities.T), strict=True))
        embedded = {"embedding": pa.chunked_array(embeddings)} if embeddings else {}
        return pa.table(columns | embedded), probabilities

    def _seizures(
        self, recording: StoredRecording, probabilities: Floats
    ) -> list[tuple[int, float, str, str]]:
        classes, files = self.model.classes, lay_out([(recording, UNKNOWN_START)])
        time = ValidTime.of(files, [live_segments(self.store, recording)])
        found = time.episodes(decode(probabilities[time.index], classes, time.begins), classes)
        found = found.select(found.label == (column := classes.index("seizure")))
        return [
            (start * SEGMENT_S, (stop - start) * SEGMENT_S, "sz", f"{share.mean():.2f}")
            for start, stop in zip(found.start.tolist(), found.stop.tolist(), strict=True)
            for share in [probabilities[start:stop, column]]
        ]


def _is_output(source: Source) -> bool:
    return not source.named and source.name.endswith((_PREDICTIONS, _EVENTS))


def _stems(sources: Sequence[Source]) -> dict[Source, str]:
    """Files that share a stem keep as many of their folders as tell them apart, or their suffix."""

    def forms(source: Source) -> list[str]:
        path = PurePosixPath(source.path or source.name)
        folders, stem = path.parts[1:-1], PurePosixPath(source.file_name.removesuffix(".gz")).stem
        tails = [folders[len(folders) - depth :] for depth in range(len(folders) + 1)]
        return ["/".join((*tail, name)) for name in (stem, source.file_name) for tail in tails]

    every = {source: forms(source) for source in sources}
    uses = Counter(form for own in every.values() for form in {each.casefold() for each in own})
    return {
        source: next((form for form in own if uses[form.casefold()] == 1), f"{own[0]}-{number}")
        for number, (source, own) in enumerate(every.items(), 1)
    }
