"""Importing a table of labels, in any of its shapes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PureWindowsPath

from smile_backend.access.scope import Scope
from smile_backend.accounts.tables import Account, AuditEntry
from smile_backend.classes.service import all_classes
from smile_backend.home import Home
from smile_backend.labels.importing import BATCH_ROWS, add_imported_votes
from smile_backend.labels.receipts import Receipt, digest_of, keep, not_yet_kept
from smile_backend.labels.shapes import places, verdicts
from smile_backend.labels.shapes.claims import (
    Claim,
    anonymous_votes,
    contradictions,
    named_votes,
    read_claims,
)
from smile_backend.labels.shapes.finder import RecordingFinder
from smile_backend.labels.stems import Aliases, all_names, note_stem
from smile_core.errors import UnavailableError
from smile_core.tables import Table, UnusableRow, read_table


@dataclass(frozen=True)
class TableReport:
    votes: int
    """Votes added."""
    refused: int
    """Rows that could not be used."""
    used: int
    """Rows whose votes are in, whether from now or from before."""
    skipped: int
    """Rows that are no votes: spread labels, undos and what those took back."""
    warnings: list[str]
    refusals: list[UnusableRow]


def import_table(
    home: Home,
    content: bytes | Path,
    name: str,
    rater: str | None = None,
    account: Account | None = None,
) -> TableReport:
    """Add the votes of every row that can be used. Doing so again adds nothing."""
    rater = None if rater is None else verdicts.rater_name(rater)
    with home.read() as session:
        classes, finder = all_classes(session), RecordingFinder(session, Scope(account))
    limit = home.settings.max_table_rows
    expected = {*places.HEADINGS, *verdicts.headings(classes)}
    table = read_table(content, name, expected, max_rows=limit)
    said = verdicts.verdicts_in(table, classes, rater, PureWindowsPath(name).stem)
    claims = read_claims(table, places.places_in(table, finder), said, limit)
    stem = claims.usable[0].verdict.rater if said.by_stem and claims.usable else None
    with _stem_noted(home, stem):
        usable = _under_aliases(home, claims.usable)
        add = partial(_add_counts, rater=rater) if said.counts else _add_named
        added = _audited(home, account, usable, add)
    warnings = [*table.warnings, *_doubts(table, claims.usable, rater)]
    if stem and (alias := usable[0].verdict.rater) != stem:
        warnings.append(
            f"The file's name may name a patient, so these are the votes of {alias}. To have "
            "other such tables count as one rater's, import them with --rater."
        )
    return TableReport(
        added, claims.refused, len(claims.usable), claims.skipped, warnings, claims.refusals
    )


@contextmanager
def _stem_noted(home: Home, stem: str | None) -> Iterator[None]:
    if stem is None:
        yield
        return
    # Noted first, so that a recording that is imported from now on finds the stem.
    with home.write() as session:
        note_stem(session, stem, names_patient=False)
    with home.read() as session:
        names_patient = bool(all_names(session).bearers(stem))
    if names_patient:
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


def _audited(
    home: Home,
    account: Account | None,
    claims: list[Claim],
    add: Callable[[Home, list[Claim]], int],
) -> int:
    """The votes go in over many transactions, so the entry is made first and completed last.

    It holds neither the file's name, nor a rater's, which may be the same.
    """
    if not claims:
        return 0
    recordings = {claim.place.recording.id for claim in claims}
    where = min(recordings) if len(recordings) == 1 else f"{len(recordings)} recordings"
    subject = f"unfinished, from a table, on {where}"
    entry = AuditEntry(account_id=account and account.id, action="labels.import", subject=subject)
    with home.write() as session:
        session.add(entry)
    added = add(home, claims)
    with home.write() as session:
        # An erasure may have taken the recording's id out of it meanwhile.
        kept = session.get_one(AuditEntry, entry.id)
        kept.subject = kept.subject.replace("unfinished,", f"{added} votes", 1)
    return added


def _add_named(home: Home, claims: list[Claim]) -> int:
    return add_imported_votes(home, named_votes(claims))


def _add_counts(home: Home, claims: list[Claim], rater: str | None) -> int:
    """Counts name nobody, so a copy of the file under another name would count them twice."""
    said = sorted(
        (recording.id, segments.start, segments.stop, verdict.labels)
        for _, (recording, segments, _), verdict, *_ in claims
    )
    digest = digest_of(said)
    receipts = [Receipt(recording_id, digest) for recording_id in {row[0] for row in said}]
    with home.read() as session:
        if rater is None and not not_yet_kept(session, receipts):
            return 0
    added = add_imported_votes(home, anonymous_votes(claims), whole_panels=True)
    for start in range(0, len(receipts), BATCH_ROWS):
        with home.write() as session:
            keep(session, receipts[start : start + BATCH_ROWS])
    return added


def _doubts(table: Table, claims: list[Claim], rater: str | None) -> Iterator[str]:
    has_raters = verdicts.rater_column(table) is not None
    if not len(table) and not table.refused:
        yield f"{table.name} has a header and no rows."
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
