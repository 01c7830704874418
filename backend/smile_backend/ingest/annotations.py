"""What becomes of a file's annotations: votes on request, and otherwise notes."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

from sqlalchemy.orm import Session

from smile_backend.classes.service import all_classes
from smile_backend.ingest.options import ImportOptions
from smile_backend.labels.importing import ImportedVote, covered_segments
from smile_backend.labels.terms import Edge, EdgeMark, TermReader, paired
from smile_workers.ingest.contents import Annotation
from smile_workers.ingest.surveying import Survey

RATER = "EDF annotations"


@dataclass(frozen=True)
class Annotations:
    labels: list[tuple[range, str]]
    """Segments, and the name of their class."""
    notes: list[Annotation]
    warnings: list[str]
    used: int = 0
    """How many became labels. An onset and its end are two."""

    def votes(self, recording_id: str) -> list[ImportedVote]:
        return [ImportedVote(recording_id, span, RATER, name) for span, name in self.labels]


def folded_class_names(session: Session) -> frozenset[str]:
    return frozenset(name.casefold() for each in all_classes(session) for name in each.names)


def sort_annotations(
    survey: Survey, options: ImportOptions, class_names: Collection[str]
) -> Annotations:
    """`class_names` are in lower case."""
    every = survey.annotations
    read = cache(TermReader(class_names).read)
    named = enumerate(read(each.text) for each in every) if options.annotation_labels else ()
    terms = {at: term for at, term in named if term}
    marks = [at for at, term in terms.items() if term.edge or not every[at].duration_s]
    edges = [EdgeMark(terms[n].name, every[n].onset_s, terms[n].edge or Edge.ONSET) for n in marks]
    ends = {marks[onset]: marks[end] for onset, end in paired(edges)}
    closing = set(ends.values())
    labels, used, too_short, lone = [], set(), 0, []
    for at in sorted(terms.keys() - closing, key=lambda at: (not terms[at].background, at)):
        onset_s, edge = every[at].onset_s, terms[at].edge
        duration_s = every[ends[at]].onset_s - onset_s if at in ends else every[at].duration_s
        span = covered_segments(onset_s, duration_s or 0, survey.segments)
        if span and edge is not Edge.END:
            labels.append((span, terms[at].name))
            used |= {at, ends.get(at, at)}
        elif edge and at not in ends:
            lone.append(onset_s)
        else:
            too_short += 1
    warnings = []
    if too_short:
        warnings.append(
            f"Annotations of a class that last under half a segment give no label: {too_short:,}."
        )
    if lone:
        warnings.append(
            f"Marks of an onset with no end, or of an end with no onset, give no label: "
            f"{len(lone):,}, the first at {min(lone):,.0f} s."
        )
    if options.annotation_labels and every and not terms:
        warnings.append(f"No annotation became a label: none of the {len(every):,} names a class.")
    notes = [each for at, each in enumerate(every) if options.notes and at not in used]
    return Annotations(labels, notes, warnings, len(used))
