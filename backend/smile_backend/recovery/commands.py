"""`smile check`, `backup`, `restore` and `erase`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smile_backend.jobs.terminal import run_job
from smile_backend.terminal import (
    HomeOption,
    JsonOption,
    NoWaitOption,
    open_home,
    print_result,
    progress_bar,
    say,
    warn,
)
from smile_core.errors import InvalidError

if TYPE_CHECKING:
    from smile_backend.recovery.schemas import CheckReport, ErasurePreview, Finding

app = typer.Typer()

BackupFile = Annotated[Path, typer.Argument(metavar="FILE", help="The backup, a ZIP file.")]
NoStoreOption = Annotated[bool, typer.Option("--no-store", help="Only the database's rows.")]

_SHOWN_FINDINGS = 50


@app.command()
def check(
    repair: Annotated[
        bool, typer.Option("--repair", help="Make derived files again, and collect leftovers.")
    ] = False,
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="BACKUP", help="With --repair, take files from a backup."),
    ] = None,
    accept_store: Annotated[
        bool,
        typer.Option("--accept-store", help="With --repair, make a refused store this home's."),
    ] = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Test every checksum and reference. The server may be running."""
    from smile_backend.recovery import checking, repairing

    if (source or accept_store) and not repair:
        raise typer.BadParameter(
            "add --repair", param_hint="--from" if source else "--accept-store"
        )
    with open_home(folder, create=False, bind=False) as home:
        repairing.take_store(home, source, accept_store)
        with progress_bar("Checking") as report:
            checked = checking.check(home, report)
        summary = repairing.repair(home, checked, source) if repair else checked.report
    print_result(as_json, summary.model_dump(mode="json"), _check_in_words(summary))
    raise typer.Exit(0 if summary.ok else 1)


@app.command()
def backup(
    file: BackupFile,
    no_store: NoStoreOption = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a fuller backup with an empty or partial one.")
    ] = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a consistent copy of the home. People may go on labeling."""
    from smile_backend.recovery.backup import back_up

    with open_home(folder, create=False) as home, progress_bar("Backing up") as report:
        done = back_up(home, file, not no_store, report, force)
    size = file.stat().st_size
    counts = {"recordings": done.recordings, "labels": done.labels, "files": done.files}
    what = ", ".join(
        f"{count:,} {name[: -1 if count == 1 else None]}" for name, count in counts.items()
    )
    text = f"Wrote {what} of {home.settings.home} to {file} ({size / 1e6:,.1f} MB)."
    document = {"file": str(file), **counts, "bytes": size}
    _finish(as_json, document, text, done.findings)


@app.command()
def restore(
    file: BackupFile,
    no_store: NoStoreOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Put a backup into an empty home, on either kind of database."""
    from smile_backend.binding import refusal
    from smile_backend.recovery import restoring
    from smile_backend.recovery.archive import open_backup

    with (
        open_backup(file) as opened,
        open_home(folder, bind=False) as home,
        progress_bar("Restoring") as report,
    ):
        missing = restoring.restore(home, opened, not no_store, report)
        if not missing and home.store.store_id is None:
            warn(str(refusal(home.store)))
    made = opened.manifest.created_at
    text = f"Restored the backup of {made:%Y-%m-%d %H:%M} UTC into {home.settings.home}."
    document = {"home": str(home.settings.home), "created_at": made.isoformat()}
    if missing and (no_store or not opened.manifest.with_store):
        warn(
            f"The store lacks {len(missing):,} files that the rows refer to. "
            "Put the whole store in place, then run `smile check --repair`."
        )
        _finish(as_json, document | {"missing": len(missing)}, text, [])
    else:
        _finish(as_json, document | {"missing": len(missing)}, text, missing)


@app.command()
def erase(
    patient: Annotated[str, typer.Argument(help="An id, or the name that it was made from.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for the id again.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would go.")] = False,
    no_wait: NoWaitOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Remove a patient's recordings and labels for good."""
    from smile_backend.recovery import erasing

    with open_home(folder, create=False) as home:
        found = erasing.find_patient(home, patient)
        with home.read() as session:
            going = erasing.preview(session, found)
        if dry_run:
            print_result(as_json, going.model_dump(), _loss_in_words(going))
            return
        if not yes:
            _confirm(going)
        run_job(
            home,
            lambda session: erasing.request_erasure(session, going.patient),
            no_wait,
            as_json,
            _describe_erasure,
        )


def _confirm(going: "ErasurePreview") -> None:
    warn(f"{_loss_in_words(going)}\nThis cannot be undone.\nType the patient's id to go on:")
    if sys.stdin.readline().strip() != going.patient:
        raise InvalidError("Nothing was erased. Type the patient's id when asked, or add --yes.")


def _loss_in_words(going: "ErasurePreview") -> str:
    name = "" if going.name == going.patient else f" ({going.name})"
    lines = [
        f"Erasing {going.patient}{name} removes recordings: {going.recordings:,}, labels: "
        f"{going.labels:,}, spread labels: {going.spread_labels:,}. "
        f"It marks models: {', '.join(map(str, going.models)) or 'none'}.",
        *(f"  {f.recording}{' (deleted)' * f.deleted}  {', '.join(f.names)}" for f in going.files),
        *(f"  Waiting upload  {upload}" for upload in going.uploads),
    ]
    if not going.recordings:
        lines.append("It also removes whatever files the store still holds of this patient.")
    if going.same_file:
        kept = ", ".join(going.same_file)
        lines.append(f"Imported from the same files under other patients, and kept: {kept}")
    lines.append("A surname typed into a comment on another patient is not found, and stays.")
    return "\n".join(lines)


def _describe_erasure(result: dict[str, Any]) -> None:
    say(f"The patient is erased. The audit log now calls them {result['erased']}.")
    if models := result["models"]:
        say(
            f"Marked models: {', '.join(map(str, models))}. "
            "`smile train --use` makes a current model that has not learned from the patient."
        )
    say("\n".join(result["notes"]))


def _finish(as_json: bool, document: dict[str, Any], text: str, found: list["Finding"]) -> None:
    findings = [finding.model_dump() for finding in found]
    print_result(as_json, document | {"findings": findings}, "\n".join([*_lines(found), text]))
    raise typer.Exit(1 if found else 0)


def _lines(findings: list["Finding"]) -> list[str]:
    lines = [
        "\n  ".join(filter(None, (finding.problem, finding.path, finding.remedy)))
        for finding in findings[:_SHOWN_FINDINGS]
    ]
    if rest := findings[_SHOWN_FINDINGS:]:
        named = sorted({finding.recording for finding in rest if finding.recording})
        lines.append(
            f"--json lists {len(rest):,} more faults. Recordings: {' '.join(named) or 'none'}"
        )
    return lines


def _check_in_words(report: "CheckReport") -> str:
    lines = [*(f"Repaired {path}" for path in report.repaired), *_lines(report.findings)]
    if report.unreferenced_files:
        lines.append(
            f"Files that no row refers to: {report.unreferenced_files:,}. They are work under way "
            "or leftovers, and no fault."
        )
    lines += [f"  Samples, which Smile never collects: {at}" for at in report.unreferenced_samples]
    verdict = "All is sound" if report.ok else f"Faults: {len(report.findings):,}"
    checked = f"Checked the database and {report.files:,} files ({report.bytes / 1e6:,.1f} MB)."
    return "\n".join([*lines, f"{checked} {verdict}."])
