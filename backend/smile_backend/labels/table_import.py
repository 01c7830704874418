"""Importing a table of labels, in any of its shapes."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, partial
from heapq import nsmallest
from itertools import islice
from pathlib import Path, PureWindowsPath

from smile_backend.access.scope import Scope
from smile_backend.accounts.tables import Account, AuditEntry, Rater
from smile_backend.classes.service import all_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.home import Home
from smile_backend.labels.choices import Times
from smile_backend.labels.editions import FileMarks, Succession, keep_edition, said_in, succession
from smile_backend.labels.importing import BATCH_ROWS, Effect, apply_undos, apply_votes
from smile_backend.labels.receipts import (
    Receipt,
    TableOrigin,
    digest_of,
    finish,
    keep,
    not_yet_kept,
)
from smile_backend.labels.schemas import PlacedRow, PlacedVotes
from smile_backend.labels.shapes import places, verdicts
from smile_backend.labels.shapes.claims import (
    Claim,
    Claims,
    anonymous_votes,
    contradictions,
    named_votes,
    read_claims,
)
from smile_backend.labels.shapes.files import read_label_file
from smile_backend.labels.shapes.finder import Found, RecordingFinder
from smile_backend.labels.stems import Aliases, all_names, note_stem
from smile_backend.recordings.dates import holds_date, shifts_of
from smile_backend.recordings.gaps import Gaps, gaps_of
from smile_core.errors import InvalidError, UnavailableError
from smile_core.folding import fold
from smile_core.keys import SEGMENT_S, UNKNOWN_START
from smile_core.tables import Table, UnusableRow
from smile_core.tables.limits import load

_PREVIEW_ROWS = 20
_LISTED_LINES = 5


@dataclass(frozen=True)
class TableReport:
    """In a dry run, what would happen. `TableImported` says what the fields mean."""

    votes: int
    refused: int
    used: int
    skipped: int
    warnings: list[str]
    refusals: list[UnusableRow]
    import_id: int | None
    dry_run: bool
    changed: int
    kept: int
    withdrawn: int
    withdrawals: list[PlacedVotes]
    left: int
    preview: list[PlacedRow]


def import_table(
    home: Home,
    content: bytes | Path,
    name: str,
    rater: str | None = None,
    account: Account | None = None,
    times: Times | None = None,
    dry_run: bool = False,
    replace: bool | None = None,
    rate_hz: float | None = None,
) -> TableReport:
    """Add the votes of every row that can be used, and withdraw those of the rows that the table
    has lost since it was last imported. Doing so again changes nothing."""
    rater = None if rater is None else verdicts.rater_name(rater)
    if rate_hz is not None and (times is Times.CLOCK or not 1 <= rate_hz <= 1e9):
        raise InvalidError("Give a --rate of at least 1 Hz, and only for times that count samples.")
    scope = Scope(account)
    with home.read() as session:
        classes, finder = all_classes(session), RecordingFinder(session, scope)
    limit = home.settings.max_table_rows
    path = digest_of(str(content.absolute())) if isinstance(content, Path) else None
    content = load(content, name, limit)
    checksum = hashlib.sha256(content).hexdigest()
    file = FileMarks(digest_of(fold(PureWindowsPath(name).stem)), path, digest_of(checksum))
    table = read_label_file(content, name, {*places.HEADINGS, *verdicts.headings(classes)}, limit)
    where = places.places_in(table, finder, times, rate_hz, cache(partial(_gaps, home, scope)))
    said = verdicts.verdicts_in(table, classes, rater, PureWindowsPath(name).stem)
    claims = read_claims(table, where, said, limit)
    stem = claims.usable[0].verdict.rater if said.by_stem and claims.usable else None
    warnings = [*table.warnings, *_doubts(table, claims, rater)]
    with _stem_noted(home, scope, None if dry_run else stem):
        usable = _under_aliases(home, claims.usable)
        voter = usable[0].verdict.rater if usable else None
        digest = digest_of((checksum, voter, rate_hz or (times and times.value)))
        origin = TableOrigin(digest, account.id if account else None)
        add = partial(_add_counts, rater=rater, warnings=warnings) if said.counts else _add_named
        with _audited(home, origin, [] if dry_run else usable) as audit:
            effect = audit.effect = add(home, usable, origin, dry_run)
            votes = (anonymous_votes if said.counts else named_votes)(usable)
            rows = said_in(votes, effect.names) if effect.names else {}
            is_whole = not claims.refused
            after = succession(
                home, scope, file, rows, replace=replace, is_whole=is_whole, of_panel=said.counts
            )
            effect.withdrawn += after.withdrawals.votes
            if not dry_run:
                apply_undos(home, after.withdrawals.undos, origin)
        if not dry_run and (effect.added or effect.withdrawn or not after.is_known):
            keep_edition(home, file, after, audit.import_id)
    if effect.kept:
        warnings.append(
            f"Since this table was imported, its raters have changed or undone {effect.kept:,} of "
            "its votes in Smile. Those stay as they left them."
        )
    warnings += _left_standing(after, is_whole)
    if stem and (voter != stem or (dry_run and _names_patient(home, scope, stem))):
        warnings.append(
            "The file's name may name a patient, so these are the votes of "
            f"{'an alias' if voter == stem else voter}. To have other such tables count as one "
            "rater's, import them with --rater."
        )
    return TableReport(
        votes=effect.added,
        refused=claims.refused,
        used=len(claims.usable) + claims.ends,
        skipped=claims.skipped + len(claims.marks),
        warnings=warnings,
        refusals=claims.refusals,
        import_id=audit.import_id,
        dry_run=dry_run,
        changed=effect.changed,
        kept=effect.kept,
        withdrawn=effect.withdrawn,
        withdrawals=_withdrawals(home, scope, finder, after),
        left=after.left,
        preview=list(map(_placed, nsmallest(_PREVIEW_ROWS, usable, key=lambda each: each.line))),
    )


def _left_standing(after: Succession, is_whole: bool) -> Iterator[str]:
    if after.left:
        doubt = (
            "It may be another table, so they stay. If this one replaces it,"
            if is_whole
            else "They stay, since they may be those of the refused rows. Mend those, or"
        )
        yield (
            f"Votes that an earlier table of this name or with like rows has, and this one lacks: "
            f"{after.left:,}. {doubt} import this one with --replace to withdraw them."
        )
    if held := after.withdrawals.held:
        yield (
            f"Votes that this table no longer has, but that stay since another import by the same "
            f"rater gave them too: {held:,}."
        )


def _withdrawals(
    home: Home, scope: Scope, finder: RecordingFinder, after: Succession
) -> list[PlacedVotes]:
    """The first few, but for those that the caller's blind rounds withhold."""
    with home.read() as session:
        hides = scope.blindfold(session).hides_any
        spans = (
            span
            for span in after.withdrawals.spans
            if not hides(span.recording_id, span.segments.start, span.segments.stop)
        )
        return [
            _placed_votes(
                finder.with_id(span.recording_id),
                span.segments,
                session.get_one(Rater, span.rater_id).name,
                session.get_one(LabelClass, span.class_id).name,
            )
            for span in islice(spans, _PREVIEW_ROWS)
        ]


def _gaps(home: Home, scope: Scope, recording_id: str) -> Gaps:
    with home.read() as session:
        recording = scope.recording(session, recording_id)
    return gaps_of(home.store, recording)


def _placed(claim: Claim) -> PlacedRow:
    counts = Counter(claim.verdict.labels)
    label = ", ".join(f"{n} {name}" if counts.total() > 1 else name for name, n in counts.items())
    votes = _placed_votes(claim.place.recording, claim.place.segments, claim.verdict.rater, label)
    return PlacedRow(line=claim.line, **dict(votes))


def _placed_votes(recording: Found, segments: range, rater: str, label: str) -> PlacedVotes:
    onset_s, is_dated = segments.start * SEGMENT_S, recording.start != UNKNOWN_START
    return PlacedVotes(
        recording=recording.id,
        onset_s=onset_s,
        duration_s=len(segments) * SEGMENT_S,
        time=recording.start + timedelta(seconds=onset_s) if is_dated else None,
        rater=rater,
        label=label,
    )


def _names_patient(home: Home, scope: Scope, stem: str) -> bool:
    with home.read() as session:
        may_date_one = holds_date(stem) and shifts_of(session, scope.patients)
        return bool(may_date_one or all_names(session, scope.patients).bearers(stem))


@contextmanager
def _stem_noted(home: Home, scope: Scope, stem: str | None) -> Iterator[None]:
    if stem is None:
        yield
        return
    # Noted first, so that a recording that is imported from now on finds the stem.
    with home.write() as session:
        note_stem(session, stem, names_patient=False)
    if names_patient := _names_patient(home, scope, stem):
        with home.write() as session:
            note_stem(session, stem, names_patient)
    try:
        yield
    finally:
        # Such a recording may have come in before the rater was made.
        with suppress(UnavailableError), home.write() as session:
            note_stem(session, stem, names_patient)


def _under_aliases(home: Home, claims: list[Claim]) -> list[Claim]:
    with home.read() as session:
        aliases = Aliases(session)
    names = {name: aliases.of(name) for name in {claim.verdict.rater for claim in claims}}
    return [
        claim
        if (name := names[claim.verdict.rater]) == claim.verdict.rater
        else claim._replace(verdict=claim.verdict._replace(rater=name))
        for claim in claims
    ]


@dataclass
class _Audit:
    effect: Effect
    import_id: int | None = None


@contextmanager
def _audited(home: Home, origin: TableOrigin, claims: list[Claim]) -> Iterator[_Audit]:
    """The votes go in over many transactions, so the entry is made first and completed last.

    It holds neither the file's name, nor a rater's, which may be the same.
    """
    audit = _Audit(Effect())
    if not claims:
        yield audit
        return
    recordings = {claim.place.recording.id for claim in claims}
    where = min(recordings) if len(recordings) == 1 else f"{len(recordings)} recordings"
    subject = f"unfinished, from a table, on {where}"
    entry = AuditEntry(account_id=origin.account_id, action="labels.import", subject=subject)
    with home.write() as session:
        session.add(entry)
    yield audit
    with home.write() as session:
        # An erasure may have taken the recording's id out of it meanwhile.
        kept = session.get_one(AuditEntry, entry.id)
        added, withdrawn = audit.effect.added, audit.effect.withdrawn
        done = f"{added} votes" + (f", and {withdrawn} withdrawn," if withdrawn else "")
        kept.subject = kept.subject.replace("unfinished,", done, 1)
        audit.import_id = finish(session, origin)


def _add_named(home: Home, claims: list[Claim], origin: TableOrigin, dry_run: bool) -> Effect:
    return apply_votes(home, named_votes(claims), origin, dry_run=dry_run)


def _add_counts(
    home: Home,
    claims: list[Claim],
    origin: TableOrigin,
    dry_run: bool,
    rater: str | None,
    warnings: list[str],
) -> Effect:
    """Counts name nobody, so a copy of the file under another name would count them twice."""
    said = sorted(
        (recording.id, segments.start, segments.stop, verdict.labels)
        for _, (recording, segments, *_), verdict, *_ in claims
    )
    digest = digest_of(said)
    receipts = [Receipt(recording_id, digest) for recording_id in {row[0] for row in said}]
    with home.read() as session:
        is_known = bool(receipts) and rater is None and not not_yet_kept(session, receipts)

    def apply(dry_run: bool) -> Effect:
        votes, own = anonymous_votes(claims), origin._replace(counts_digest=digest)
        return apply_votes(home, votes, own, whole_panels=True, dry_run=dry_run)

    if is_known and not apply(dry_run=True).is_repeat:
        warnings.append(
            "These counts were imported before under another name, so they do not count again. "
            "If they are a second panel's, name it with --rater."
        )
        return Effect()
    effect = apply(dry_run)
    for start in range(0, 0 if dry_run else len(receipts), BATCH_ROWS):
        with home.write() as session:
            keep(session, receipts[start : start + BATCH_ROWS])
    return effect


def _doubts(table: Table, read: Claims, rater: str | None) -> Iterator[str]:
    claims, has_raters = read.usable, verdicts.rater_column(table) is not None
    if not len(table) and not table.refused:
        yield f"{table.name} has a header and no rows."
    by_kind = defaultdict(list)
    for claim in claims:
        for doubt in claim.place.doubts:
            by_kind[doubt.kind].append((claim.line, doubt.text))
    for doubts in by_kind.values():
        line, text = min(doubts)
        more = f", and {len(doubts) - 1:,} more like it" if len(doubts) > 1 else ""
        yield f"Line {line}{more}: {text}"
    if marks := read.marks:
        lines = ", ".join(map(str, marks[:_LISTED_LINES]))
        more = f" and {len(marks) - _LISTED_LINES:,} more" if len(marks) > _LISTED_LINES else ""
        yield f"Skipped as a mark with no duration: line{'s' * (len(marks) > 1)} {lines}{more}."
    if pairs := contradictions(claims):
        more = f", as do {len(pairs) - 1:,} more pairs" if len(pairs) > 1 else ""
        hint = "" if has_raters else " If they are different people's, add a rater column."
        yield (
            f"Lines {pairs[0][0]} and {pairs[0][1]} disagree about the same segment{more}. "
            f"The later line counts.{hint}"
        )
    if cut := [claim.line for claim in claims if claim.place.cut]:
        more = f", as do {len(cut) - 1:,} more" if len(cut) > 1 else ""
        yield (
            f"The event on line {min(cut)} runs past an end of its recording{more}. "
            "The part inside was labeled. Check that times are in seconds."
        )
    if any(claim.verdict.background for claim in claims):
        yield "bckg, which says only that there is no seizure, was imported as Other."
    if rater and has_raters:
        yield f"The table names its raters, so {rater!r} was used only where a row names none."
