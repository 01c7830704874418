"""From a label table's rows to votes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from smile_backend.labels.planning import ImportedVote, voter_name
from smile_backend.labels.shapes.descriptors import descriptor_columns, details_of
from smile_backend.labels.shapes.places import Place, Places, event_place, require_extent
from smile_backend.labels.shapes.standing import are_votes
from smile_backend.labels.shapes.times import AmbiguousTimesError, EventTime
from smile_backend.labels.shapes.verdicts import NoClassError, Verdict, Verdicts
from smile_backend.labels.terms import Edge, EdgeMark, paired
from smile_core.errors import InvalidError, SmileError, TooLargeError
from smile_core.folding import fold
from smile_core.tables import Table, UnusableRow

MAX_LISTED_REFUSALS = 1_000_000

_EXPORTED = ("id", "judgement", "sequence")
_UNJUDGED_SUFFIXES = ("(spread)", "(accepted)")
_NO_SEGMENT = {
    None: "The event has no duration, or covers less than half of every segment that it touches. "
    "Lengthen it, or leave it out.",
    Edge.ONSET: "No mark of its end follows this onset. Add one, or give it a duration.",
    Edge.END: "No mark of its onset comes before this end. Add one, or leave it out.",
}


class Claim(NamedTuple):
    """A row that can be used."""

    line: int
    place: Place
    verdict: Verdict
    judgement: str
    exported_id: str
    sequence: int
    details: dict[str, Any] | None = None
    """Its descriptors, as columns of `Judgement`."""


@dataclass
class Claims:
    """`usable` is in order of precedence: of two that disagree, the later counts."""

    usable: list[Claim] = field(default_factory=list)
    skipped: int = 0
    """Spread labels, undos and the rows that they took back, which are no votes."""
    marks: list[int] = field(default_factory=list)
    """The lines of points in time that name no class, such as `Recording starts`."""
    ends: int = 0
    """Rows that gave the end of a usable one."""
    refused: int = 0
    refusals: list[UnusableRow] = field(default_factory=list)

    def refuse(self, line: int, reason: object) -> None:
        self.refused += 1
        if len(self.refusals) < MAX_LISTED_REFUSALS:
            self.refusals.append(UnusableRow(line, str(reason)))


def read_claims(table: Table, places: Places, verdicts: Verdicts, max_votes: int) -> Claims:
    claims, votes = Claims(refused=len(table.refused), refusals=list(table.refused)), 0
    for claim in _with_marks_paired(table, places, verdicts, claims):
        if not claim.place.segments or claim.verdict.edge is Edge.END:
            claims.refuse(claim.line, _NO_SEGMENT[claim.verdict.edge])
            continue
        votes += len(claim.place.segments) * len(claim.verdict.labels)
        if votes > max_votes:
            raise TooLargeError(
                f"{table.name} makes over {max_votes:,} votes by line {claim.line}. "
                "Split it, or raise SMILE_MAX_TABLE_ROWS."
            )
        claims.usable.append(claim)
    claims.refusals.sort()
    claims.usable.sort(key=lambda claim: (not claim.verdict.background, claim.sequence, claim.line))
    return claims


def _with_marks_paired(
    table: Table, places: Places, verdicts: Verdicts, claims: Claims
) -> Iterator[Claim]:
    marks = []
    for claim, is_mark in _rows(table, places, verdicts, claims):
        if claim.verdict.edge and not places.are_events:
            claims.refuse(claim.line, "A segment takes a class, and no onset or end. Correct it.")
        elif is_mark or claim.verdict.edge:
            marks.append(claim)
        else:
            yield claim
    edges = [
        EdgeMark(
            (at.recording.id, fold(said.rater), said.labels), at.onset_s, said.edge or Edge.ONSET
        )
        for _, at, said, *_ in marks
    ]
    pairs = list(paired(edges))
    if places.are_events and not pairs:
        require_extent(table)
    for first, last in pairs:
        onset, end = marks[first].place, marks[last].place
        event = EventTime(onset.onset_s, end.onset_s - onset.onset_s, onset.doubts or end.doubts)
        try:
            place = event_place(onset.recording, event)
        except InvalidError as error:
            claims.refuse(marks[first].line, error)
            continue
        claims.ends += bool(place.segments)
        yield marks[first]._replace(place=place, verdict=marks[first].verdict._replace(edge=None))
    taken = {at for pair in pairs for at in pair}
    yield from (mark for at, mark in enumerate(marks) if at not in taken)


def _rows(
    table: Table, places: Places, verdicts: Verdicts, claims: Claims
) -> Iterator[tuple[Claim, bool]]:
    """Each row that can be read, and whether it is a point in time. The rest go to `claims`."""
    exported = [table.find(name) for name in _EXPORTED]
    split = len(places.columns)
    # Counts do not say whose descriptors they would be.
    terms = [] if verdicts.counts else descriptor_columns(table)
    rows = table.rows(*exported, *terms, *places.columns, *verdicts.columns)
    for (line, row), is_vote in zip(rows, are_votes(table), strict=True):
        row_id, judgement, sequence, *cells = row
        described, cells = cells[: len(terms)], cells[len(terms) :]
        if not is_vote or cells[split].endswith(_UNJUDGED_SUFFIXES):
            claims.skipped += 1
            continue
        is_mark = places.is_mark(*cells[:split])
        try:
            verdict, place = verdicts.read(*cells[split:]), places.read(*cells[:split])
            details = details_of(verdict.labels[0], terms, described) if terms else None
        except AmbiguousTimesError as error:
            raise InvalidError(f"{table.name}, line {line}: {error} Nothing was added.") from None
        except SmileError as error:
            if is_mark and isinstance(error, NoClassError):
                claims.marks.append(line)
            else:
                claims.refuse(line, error)
            continue
        # Other programs have columns of these names too, with other meanings.
        ours = len(judgement) == len(row_id) == 36
        order = int(sequence) if ours and sequence.isdecimal() and len(sequence) < 20 else 0
        joined = judgement if ours else ""
        yield Claim(line, place, verdict, joined, row_id.lower(), order, details), is_mark


def named_votes(claims: list[Claim]) -> Iterator[ImportedVote]:
    for _, place, verdict, judgement, exported_id, _, details in claims:
        rater, (label,), *_ = verdict
        yield ImportedVote(
            place.recording.id, place.segments, rater, label, judgement, exported_id, details
        )


def anonymous_votes(claims: list[Claim]) -> Iterator[ImportedVote]:
    """A segment takes all of its votes from one row."""
    latest = {(c.place.recording.id, index): c for c in claims for index in c.place.segments}
    most = max(claims, key=lambda claim: len(claim.verdict.labels), default=None)
    if most is None:
        return
    voters = [voter_name(most.verdict.rater, n + 1) for n in range(len(most.verdict.labels))]
    for (recording_id, index), claim in latest.items():
        segment, judgement = range(index, index + 1), str(claim.line)
        for voter, label in zip(voters, claim.verdict.labels, strict=False):
            yield ImportedVote(recording_id, segment, voter, label, judgement)


def contradictions(claims: list[Claim]) -> list[tuple[int, int]]:
    """Pairs of lines on which one rater says different things of one segment."""
    folded = {name: fold(name) for name in {claim.verdict.rater for claim in claims}}
    by_rater = defaultdict(list)
    for claim in claims:
        # A history is meant to hold changes of mind, and a background to lie under events.
        if not (claim.judgement or claim.verdict.background):
            by_rater[claim.place.recording.id, folded[claim.verdict.rater]].append(claim)
    pairs = []
    for own in by_rater.values():
        own.sort(key=lambda claim: claim.place.segments.start)
        furthest = own[0]
        for claim in own[1:]:
            overlaps = claim.place.segments.start < furthest.place.segments.stop
            if overlaps and claim.verdict.labels != furthest.verdict.labels:
                pairs.append((min(furthest.line, claim.line), max(furthest.line, claim.line)))
            if claim.place.segments.stop >= furthest.place.segments.stop:
                furthest = claim
    return sorted(pairs)
