"""A table's stem that names a patient never names a rater."""

import re
from contextlib import closing
from hashlib import sha256

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from alembic import command
from sqlalchemy import select, text

from smile_backend.accounts.tables import AuditEntry, Rater
from smile_backend.database import Database
from smile_backend.jobs.waiting import wait_for
from smile_backend.labels import table_import
from smile_backend.labels.importing import apply_votes
from smile_backend.labels.name_index import NameIndex
from smile_backend.labels.stems import TableStem, hide_stems_of
from smile_backend.labels.table_import import import_table
from smile_backend.migrate import alembic_config, migrate
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.recovery.backup import back_up
from smile_backend.recovery.erasing import request_erasure
from smile_core.errors import UnavailableError
from tests.recovery.test_backup import rewrite
from tests.released.home import unpack
from tests.support.homes import client_for, open_home, token_for
from tests.support.importing import import_paths
from tests.support.labels import RECORDING, current_votes, key
from tests.support.recordings import add_recording_row, noise_uv
from tests.support.recovery import erase, restore_file

ALIAS = r"table-[0-9a-f]{10}"
HIDDEN = "p-3fa9c210_20000101_000000"
EVENTS = b"onset\tduration\ttrial_type\n0\t2\tLPD"


def add_named(home, recording_id=HIDDEN, name="Zoë Quillfeather", file="Vexley-night1.edf"):
    patient = add_recording_row(home, recording_id).patient_id
    with home.write() as session:
        session.get(Patient, patient).source_name = name
        session.get(Recording, recording_id).source_name = file


def load(home, name, label="LPD", recording=RECORDING):
    return import_table(home, f"segment,label\n{key(1, recording)},{label}".encode(), name)


def raters(home):
    with home.read() as session:
        return list(session.scalars(select(Rater.name).order_by(Rater.id)))


def audited(home):
    with home.read() as session:
        entries = session.scalars(select(AuditEntry).order_by(AuditEntry.id))
        return [(entry.action, entry.subject) for entry in entries]


@pytest.mark.parametrize(
    ("stem", "patients"),
    [
        *((stem, "a") for stem in ("VEXLEY-night1_events", "vexley_labels", "old vexley night1")),
        *((stem, "a") for stem in ("QUILLFEATHER", "mrsquillfeather2", "zoe-review", "ZoeNight")),
        *((stem, "b") for stem in ("sub-07_task-x_events", "Li_day2", "emu10_20000101_000000")),
        ("emu101_events", "c"),
        ("7_events", "c"),
        ("li and quillfeather", "ab"),
        *((stem, "") for stem in ("votes", "Ward 7", "night-shift", "clinic", "emu102", "---")),
    ],
)
def test_a_stem_names_the_patients_whose_id_name_or_file_it_holds(stem, patients):
    index, ids = NameIndex(), {"a": "p-3fa9c210", "b": "emu10", "c": "emu101"}
    index.add_patient(ids["a"], "Zoë Quillfeather")
    index.add_files(ids["a"], ["Vexley-night1.edf"])
    index.add_patient(ids["b"], "Li")
    index.add_files(ids["b"], ["sub-07_task-x_eeg.edf"])
    index.add_patient(ids["c"], "emu101")
    index.add_files(ids["c"], ["7.edf"])
    assert set().union(*index.bearers(stem)) == {ids[each] for each in patients}


@pytest.mark.slow
def test_each_such_table_is_one_rater_under_an_alias(home):
    add_named(home)
    report = import_table(home, EVENTS, "Vexley-night1_events.tsv")
    assert (report.votes, raters(home)[0] in report.warnings[0]) == (1, True)
    assert import_table(home, EVENTS, "ward/VEXLEY-NIGHT1_events.tsv").votes == 0
    load(home, "quillfeather-second.csv", "GPD", HIDDEN)
    load(home, "quillfeather-third.csv", "LPD", HIDDEN)
    load(home, "quillfeather-third.csv", "Other", HIDDEN)
    assert sorted(current_votes(home).values()) == ["GPD", "LPD", "Other"]
    counts = f"segment,lpd_vote,gpd_vote\n{key(2)},1,1".encode()
    assert [import_table(home, counts, f"{HIDDEN}.csv").votes for _ in range(2)] == [2, 0]
    assert [bool(re.fullmatch(ALIAS + r"( \(anonymous .\))?", n)) for n in raters(home)] == [
        True
    ] * 5
    assert audited(home)[:2] == [
        ("labels.import", f"{votes} votes from a table, on {HIDDEN}") for votes in (1, 0)
    ]


def test_a_table_that_breaks_off_is_audited_as_unfinished(sqlite_home, monkeypatch):
    def break_off(*_, **__):
        raise UnavailableError("The database went away.")

    monkeypatch.setattr(table_import, "apply_votes", break_off)
    with pytest.raises(UnavailableError):
        load(sqlite_home, "votes.csv")
    assert audited(sqlite_home) == [("labels.import", f"unfinished, from a table, on {RECORDING}")]


def test_a_named_rater_and_an_account_keep_their_names(sqlite_home):
    token_for(sqlite_home, "Vexley")
    import_table(sqlite_home, f"segment,rater,label\n{key(1)},Zoë,LPD".encode(), "a.csv")
    add_named(sqlite_home)
    with sqlite_home.write() as session:
        hide_stems_of(session, [HIDDEN])
    load(sqlite_home, "vexley.csv")
    assert {rater for _, rater in current_votes(sqlite_home)} == {"Vexley", "Zoë"}


def test_a_recording_that_comes_in_during_the_table_hides_its_stem(sqlite_home, monkeypatch):
    def add_after_the_recording(home, *votes, **options):
        add_named(home)
        with home.write() as session:
            hide_stems_of(session, [HIDDEN])
        return apply_votes(home, *votes, **options)

    monkeypatch.setattr(table_import, "apply_votes", add_after_the_recording)
    load(sqlite_home, "quillfeather.csv")
    assert re.fullmatch(ALIAS, " ".join(raters(sqlite_home)))


@pytest.mark.slow
def test_a_stem_is_hidden_when_its_recording_comes_and_leaves_with_the_patient(
    sqlite_home, tmp_path
):
    home, file = sqlite_home, tmp_path / "Quillfeather" / "Vexley-night1.parquet"
    tables = ("QUILLFEATHER-review.csv", "Vexley-night1_labels.csv")
    assert [load(home, name).votes for name in tables] == [1, 1]
    export = {"format": "history", "rater": "Vexley-night1_labels"}
    client_for(home, "ml").get("/api/exports/labels", params=export).raise_for_status()
    file.parent.mkdir()
    pq.write_table(pa.table(noise_uv(10)), file)
    (entry,) = import_paths(home, file, pseudonyms=True)
    assert re.fullmatch(f"{ALIAS} {ALIAS} ml", " ".join(raters(home)))
    assert [load(home, name).votes for name in tables] == [0, 0]
    assert ("recording.import", entry["recording"]) in audited(home)
    imports = [subject for action, subject in audited(home) if action.endswith(".import")]
    assert not re.search("(?i)quill|vexley", str(imports))

    import_paths(home, file.rename(file.with_stem("renamed")), replace=True)
    with home.write() as session:
        job = request_erasure(session, entry["patient"])
    wait_for(home, job.id)
    assert len(current_votes(home)) == 2
    files = [path for path in home.settings.home.rglob("*") if path.is_file()]
    assert [
        path for path in files if re.search(b"(?i)quillfeather|vexley", path.read_bytes())
    ] == []


@pytest.mark.slow
def test_a_stem_stays_while_another_patient_has_such_a_file(home):
    other = "p2_20000101_000000"
    add_named(home, file="night1.edf")
    add_named(home, other, "Quillfeatherstone", "night1.edf")
    kept = ["night1_events", "quillfeatherstone_night1"]
    for stem in (*kept, "quillfeather_night1"):
        load(home, f"{stem}.csv", recording=other)
    erase(home, "p-3fa9c210")
    with home.read() as session:
        assert sorted(session.scalars(select(TableStem.stem))) == kept
    assert [load(home, f"{stem}.csv", recording=other).votes for stem in kept] == [0, 0]


OLD_RATERS = ["Vexley-night1_events", "ZOË (anonymous 1)", "ZOË (anonymous 2)", "Quillfeather"]
OLD_RATERS += ["night-shift", "EDF annotations", "7"]


def database_of_a_release(url):
    database = Database(url)
    with database.write() as session:
        command.upgrade(alembic_config(session.connection()), "0007")
        for number, name in enumerate(OLD_RATERS, 1):
            row = {"id": number, "name": name, "folded": name.casefold(), "voter": "(" in name}
            session.execute(text("INSERT INTO raters VALUES (:id, :name, :folded, :voter)"), row)
        for statement in (
            "accounts (id, role, disabled, preferences, created_at) "
            "VALUES (4, 'ml', false, '{}', '2025-01-01')",
            "patients VALUES ('p-1', 'Zoë Quillfeather', 'test'), ('edf', '7', 'test')",
            "recordings (id, patient_id, revision, start, segments, stretches, channels, warnings, "
            "simulated, source_name, source_hash, reader_version, options, imported_at) VALUES "
            "('p-1_20000101_000000', 'p-1', 'a', '2000-01-01', 9, 1, '[]', '[]', true, 'a.edf', "
            """'', 1, '{"copy_names": ["Vexley-night1.edf"]}', '2025-01-01')""",
        ):
            session.execute(text(f"INSERT INTO {statement}"))
    return closing(database)


def assert_renamed(names):
    voters = rf"{ALIAS},({ALIAS}) \(anonymous 1\),\1 \(anonymous 2\)"
    assert re.fullmatch(voters, ",".join(names[:3]))
    assert names[3:] == OLD_RATERS[3:]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_the_upgrade_renames_such_raters(tmp_path, request, kind):
    url = f"sqlite:///{tmp_path / 'old.db'}"
    if kind == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
    with database_of_a_release(url) as database:
        migrate(database, keep_copy=False)
        assert_renamed(raters(database))


@pytest.mark.slow
def test_a_restore_renames_them_too(tmp_path, database_url):
    with database_of_a_release(f"sqlite:///{tmp_path / 'old.db'}"):
        pass
    rows, file = (tmp_path / "old.db").read_bytes(), tmp_path / "backup.zip"
    with open_home(tmp_path / "new", database_url) as home:
        back_up(home, file)
        rewrite(file, {"smile.db": rows}, rows=sha256(rows).hexdigest(), database_schema="0007")
        restore_file(home, file)
        assert_renamed(raters(home))


@pytest.mark.slow
def test_a_table_that_a_release_imported_still_adds_nothing(tmp_path):
    unpack(tmp_path)
    database = Database(f"sqlite:///{tmp_path / 'smile.db'}")
    with database.write() as session:
        imported = "SELECT min(rater_id) FROM labels WHERE source = 'import'"
        rater_id, stem = session.scalar(text(imported)), "EMU101-night1_events"
        rename = text("UPDATE raters SET name = :name, folded_name = lower(:name) WHERE id = :id")
        session.execute(rename, {"id": rater_id, "name": stem})
        rows = session.execute(
            text(
                "SELECT recording_id, segment_index, name FROM labels "
                "JOIN classes ON classes.id = class_id WHERE rater_id = :id ORDER BY sequence"
            ),
            {"id": rater_id},
        ).all()
    database.close()
    lines = [f"{key(index, recording)},{label}" for recording, index, label in rows]
    table = "\n".join(["segment,label", *lines]).encode()
    history = "\n".join(["rater,segment,label", *(f"{stem},{line}" for line in lines)]).encode()
    with open_home(tmp_path) as home:
        report = import_table(home, table, f"{stem}.csv")
        assert (report.used, report.votes) == (len(rows), 0)
        assert import_table(home, history, "history.csv").votes == 0
        assert "emu101" not in str(raters(home)).lower()
