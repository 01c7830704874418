"""What becomes of a file's annotations: votes on request, and otherwise notes."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy.orm import Session

from smile_backend.classes.service import all_classes
from smile_backend.ingest.options import ImportOptions
from smile_backend.labels.importing import ImportedVote, covered_segments
from smile_workers.ingest.contents import Annotation
from smile_workers.ingest.surveying import Survey

RATER = "EDF annotations"


@dataclass(frozen=True)
class Annotations:
    labels: list[tuple[range, str]]
    """Segments, and the name of their class."""
    notes: list[Annotation]
    warnings: list[str]

    def votes(self, recording_id: str) -> list[ImportedVote]:
        return [ImportedVote(recording_id, span, RATER, name) for span, name in self.labels]


def folded_class_names(session: Session) -> frozenset[str]:
    return frozenset(name.casefold() for each in all_classes(session) for name in each.names)


def sort_annotations(
    survey: Survey, options: ImportOptions, class_names: Collection[str]
) -> Annotations:
    """`class_names` are in lower case."""
    labels, notes, too_short = [], [], 0
    for annotation in survey.annotations:
        if options.annotation_labels and annotation.text.casefold() in class_names:
            span = covered_segments(annotation.onset_s, annotation.duration_s or 0, survey.segments)
            if span:
                labels.append((span, annotation.text))
                continue
            too_short += 1
        notes.append(annotation)
    warning = f"Annotations of a class that last under half a segment give no label: {too_short:,}."
    return Annotations(labels, notes if options.notes else [], [warning] if too_short else [])
