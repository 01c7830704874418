"""What has no declaration would be left out of backups, or outlive a patient's erasure."""

from collections import Counter

import pytest
from sqlalchemy import JSON, ForeignKey, String, select
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from smile_backend.declarations import StoredTable
from smile_backend.recovery.manifest import FILE_KINDS, TABLES, WORK_FOLDERS, manifest_of, matches
from smile_backend.recovery.rows import delete_rows, guarded_tables, rows_of
from smile_backend.schema import Base
from smile_core.checksums import checked_path
from smile_core.store import ROOT_FILES
from tests.support.forecasts import plant_seizures, train_forecast
from tests.support.homes import client_for
from tests.support.importing import import_signals
from tests.support.jobs import run_queued
from tests.support.recordings import noise_uv
from tests.support.transients import train_detector
from tests.support.uploads import upload


def undeclared_columns(declared):
    listed = {column.key for column in (*declared.free_text, *declared.plain)}
    return [
        str(column)
        for column in declared.table.__table__.columns
        if isinstance(getattr(column.type, "impl", column.type), String | JSON)
        and not column.foreign_keys
        and column.key not in listed
    ]


def undeclared_files(home):
    manifest, work = manifest_of(home), tuple(f"{folder.path}/" for folder in WORK_FOLDERS)
    paths = {checked_path(path) or path for path in manifest.listing} - {*ROOT_FILES}
    return sorted(
        path
        for path in paths
        if not path.startswith(work)
        and not (
            path in manifest.files
            and any(matches(path, pattern) for pattern in manifest.files[path].kind.patterns)
        )
    )


def use_every_feature(home):
    """Beyond the released home, which has labels, marks, rounds of several kinds and a map."""
    admin, long = client_for(home, "admin"), "long_20000101_000000"
    train_forecast(plant_seizures(home), look_back=4)
    train_detector(home, simulated_patients=4)
    run_queued(home)
    import_signals(home, {long: noise_uv(3602, channels=("f7", "t3", "t5", "f8", "t4", "t6"))})
    admin.post(f"/api/suggestions/{long}/preparation").raise_for_status()
    admin.post("/api/readings", json={"patient": "long", "blind": False}).raise_for_status()
    scores = f"segment,seizure,other\n{long}_000001,1,0".encode()
    sent = [upload(admin, "scores.csv", scores, purpose="table")]
    admin.post("/api/models/import", json={"uploads": sent, "name": "theirs"}).raise_for_status()
    upload(admin, "p/a.edf", b"the start of a file")
    run_queued(home)


def test_every_table_is_declared_once_in_a_stored_py():
    declared = Counter(each.table.__tablename__ for each in TABLES)
    assert declared == Counter(Base.metadata.tables.keys())


def test_every_text_column_is_declared_as_free_text_or_as_plain():
    assert [column for each in TABLES for column in undeclared_columns(each)] == []


def test_the_tables_that_triggers_guard_are_declared_append_only(home):
    with home.read() as session:
        guarded = guarded_tables(session.connection())
    assert guarded == {each.table.__tablename__ for each in TABLES if each.append_only}


@pytest.mark.slow
def test_every_file_of_a_fully_used_home_is_declared(small_home):
    use_every_feature(small_home)
    assert undeclared_files(small_home) == []
    files = manifest_of(small_home).files
    unused = [
        (kind.title, pattern)
        for kind in FILE_KINDS
        for pattern in kind.patterns
        if not any(file.kind is kind and matches(path, pattern) for path, file in files.items())
    ]
    assert unused == [], "Make such a file in `use_every_feature`."


def test_a_file_with_no_declaration_is_noticed(small_home):
    reading = "/".join(min(small_home.store.sizes("patients")).split("/")[:4])
    new = ["findings/a/burden.parquet", f"{reading}/episodes.parquet", f"{reading}/models/a/b"]
    for path in new:
        small_home.store.write_bytes(path, b"")
    assert undeclared_files(small_home) == new


class Trial(DeclarativeBase):
    pass


class Act(Trial):
    __tablename__ = "trial_acts"
    id: Mapped[int] = mapped_column(primary_key=True)
    remark: Mapped[str] = mapped_column(default="")


class Run(Trial):
    __tablename__ = "trial_runs"
    act_id: Mapped[int] = mapped_column(ForeignKey(Act.id), primary_key=True)
    patient: Mapped[str] = mapped_column(primary_key=True)


def test_a_text_column_with_no_declaration_is_noticed():
    assert undeclared_columns(StoredTable(Act)) == ["trial_acts.remark"]
    assert undeclared_columns(StoredTable(Act, free_text=[Act.remark])) == []


def test_a_table_can_find_a_patient_s_rows_through_the_rows_that_refer_to_them(home):
    def acts_of(patient):
        return Act.id.in_(select(Run.act_id).where(Run.patient == patient))

    tables = [StoredTable(Act, of_patient=acts_of), StoredTable(Run)]
    with home.write() as session:
        Trial.metadata.create_all(session.connection())
        session.add_all([Act(id=1), Act(id=2)])
        session.flush()
        session.add_all([Run(act_id=1, patient="p1"), Run(act_id=2, patient="p2")])
        for patient in ("nobody", "p1"):
            delete_rows(session, rows_of(session, patient, tables))
        assert [list(session.scalars(select(key))) for key in (Act.id, Run.act_id)] == [[2], [2]]
