"""From a label table's rows to votes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from smile_backend.labels.planning import ImportedVote, voter_name
from smile_backend.labels.shapes.places import Place, Places
from smile_backend.labels.shapes.standing import are_votes
from smile_backend.labels.shapes.verdicts import Verdict, Verdicts
from smile_core.errors import SmileError, TooLargeError
from smile_core.folding import fold
from smile_core.tables import Table, UnusableRow

MAX_LISTED_REFUSALS = 1_000_000

_EXPORTED = ("id", "judgement", "sequence")
_SPREAD_SUFFIX = "(spread)"


class Claim(NamedTuple):
    """A row that can be used."""

    line: int
    place: Place
    verdict: Verdict
    judgement: str
    exported_id: str
    sequence: int


@dataclass
class Claims:
    """`usable` is in order of precedence: of two that disagree, the later counts."""

    usable: list[Claim] = field(default_factory=list)
    skipped: int = 0
    """Spread labels, undos and the rows that they took back, which are no votes."""
    refused: int = 0
    refusals: list[UnusableRow] = field(default_factory=list)


def read_claims(table: Table, places: Places, verdicts: Verdicts, max_votes: int) -> Claims:
    claims = Claims(refused=len(table.refused), refusals=list(table.refused))
    exported = [table.find(name) for name in _EXPORTED]
    split, votes = len(places.columns), 0
    rows = table.rows(*exported, *places.columns, *verdicts.columns)
    for (line, row), is_vote in zip(rows, are_votes(table), strict=True):
        row_id, judgement, sequence, *cells = row
        if not is_vote or cells[split].endswith(_SPREAD_SUFFIX):
            claims.skipped += 1
            continue
        try:
            place, verdict = places.read(*cells[:split]), verdicts.read(*cells[split:])
        except SmileError as error:
            claims.refused += 1
            if len(claims.refusals) < MAX_LISTED_REFUSALS:
                claims.refusals.append(UnusableRow(line, str(error)))
            continue
        votes += len(place.segments) * len(verdict.labels)
        if votes > max_votes:
            raise TooLargeError(
                f"{table.name} makes over {max_votes:,} votes by line {line}. "
                "Split it, or raise SMILE_MAX_TABLE_ROWS."
            )
        # Other programs have columns of these names too, with other meanings.
        ours = len(judgement) == len(row_id) == 36
        order = int(sequence) if ours and sequence.isdecimal() and len(sequence) < 20 else 0
        claims.usable.append(
            Claim(line, place, verdict, judgement if ours else "", row_id.lower(), order)
        )
    claims.refusals.sort()
    claims.usable.sort(key=lambda claim: (not claim.verdict.background, claim.sequence))
    return claims


def named_votes(claims: list[Claim]) -> Iterator[ImportedVote]:
    for _, place, verdict, judgement, exported_id, _ in claims:
        rater, (label,), _ = verdict
        yield ImportedVote(place.recording.id, place.segments, rater, label, judgement, exported_id)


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
