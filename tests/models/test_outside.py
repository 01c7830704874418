"""Models from outside, and a model outside its home."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import onnx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from onnx import TensorProto, helper, numpy_helper
from typer.testing import CliRunner

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.cli import app
from smile_backend.ingest.finding import find_sources
from smile_backend.jobs.service import enqueue
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.models.outside import enqueue_model_import
from smile_backend.models.schemas import ModelImport, TrainOptions
from smile_backend.models.training import enqueue_training
from smile_backend.recovery.archive import open_backup
from smile_backend.recovery.checking import check
from smile_backend.recovery.erasing import request_erasure
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import ConflictError, InvalidError
from smile_core.stretches import read_stretches
from smile_workers.selection.teaching import tasks as teaching
from tests.support import vendors
from tests.support.data import real_data
from tests.support.homes import client_for, open_home, seed_home
from tests.support.importing import import_paths, import_signals
from tests.support.jobs import run_job, run_queued
from tests.support.models import import_cohort, run_all, train, vote_truth
from tests.support.recordings import noise_uv
from tests.support.rounds import answer, close
from tests.support.uploads import upload

pytestmark = pytest.mark.slow

A, B, C = (f"p{n}_20000101_000000" for n in (1, 2, 3))
FEW = ("f3", "c3", "p3", "f4", "c4", "p4")
HEADER = "segment,other,seizure,lpd,gpd,lrda,grda"
STATED = {
    "channels": ["C3-P3", "C4"],
    "rate_hz": 100,
    "filter": None,
    "window_s": 2,
    "classes": ["Other", "Seizure"],
    "output": "logits",
}


@pytest.fixture
def three(sqlite_home):
    signals = {name: noise_uv(40, seed, channels=FEW) for seed, name in enumerate((A, B, C))}
    import_signals(sqlite_home, signals)
    return sqlite_home


def bring_in(home, *paths, name="theirs", use=True):
    sources = find_sources(paths, home.settings.home)
    with home.write() as session:
        enqueue_model_import(session, sources, ModelImport(name=name, use=use))
    return run_all(home)[0]


def write(path, *lines):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def rows_of(recording, label, indices=range(20)):
    cells = ",".join("0.95" if each == label else "0.01" for each in HEADER.split(",")[1:])
    return [f"{recording}_{index:06d},{cells}" for index in indices]


def exported(home, subject="predictions"):
    reply = client_for(home, "ml").get(f"/api/exports/{subject}").raise_for_status()
    return {
        row.pop("segment"): row for row in pq.read_table(pa.py_buffer(reply.content)).to_pylist()
    }


def smile(*arguments, status=0):
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return json.loads(done.stdout)


def test_columns_go_by_name_bad_rows_by_line_and_the_rest_is_uncovered(three, tmp_path):
    bad = {
        f"{A}_000010,0.5,0.1,0,0,0,0": "sum to 0.6",
        f"{A}_000011,-1,2,0,0,0,0": "not a logit",
        f"{A}_000012,high,1,0,0,0,0": "'high'",
        f"{A}_000020,1,0,0,0,0,0": "past the end",
        "p9_20000101_000000_000000,1,0,0,0,0,0": "no recording",
        "12,1,0,0,0,0,0": "not a segment key",
        f"{A}_000013,1,0,0,0,0,0": "Another row",
        f"{A}_000013,0,1,0,0,0,0": "Another row",
    }
    table = write(
        tmp_path / "t.csv", HEADER, *bad, f"{A}_000014,,,,,,", *rows_of(A, "lpd", range(8))
    )
    done = bring_in(three, table)
    assert (done["segments"], done["refused"], done["uncovered_recordings"]) == (8, 8, 2)
    reasons = {each["line"]: each["reason"] for each in done["refusals"]}
    assert [words in reasons[line] for line, words in enumerate(bad.values(), 2)] == [True] * 8
    found = exported(three)
    assert found[f"{A}_000007"]["lpd"] == pytest.approx(0.95)
    assert np.isnan(found[f"{A}_000008"]["lpd"]) and f"{B}_000000" not in found
    ml, keys = client_for(three, "ml"), (f"{A}_000007", f"{A}_000008", f"{B}_000000")
    opinions = [ml.get(f"/api/viewer/opinions/{key}").json() for key in keys]
    assert [each["uncovered"] for each in opinions] == [False, True, True]
    patients = ml.get("/api/patients").json()["patients"]
    assert [(each["seizures"], each["burden"]) for each in patients] == [(None, None)] * 3
    for lines, words in (
        (["segment,p0,p1,p2,p3,p4,p5", *rows_of(A, "lpd")], "never guesses their order"),
        (rows_of(A, "lpd"), "header row is missing"),
        ([HEADER, *bad][:3], "Nothing was imported"),
    ):
        with pytest.raises(InvalidError, match=words):
            bring_in(three, write(tmp_path / "u.csv", *lines), name="other")


def test_sparcnet_s_row_n_is_segment_n_plus_2_in_its_own_order(home, tmp_path):
    import_signals(home, {name: noise_uv(40, n, channels=FEW) for n, name in enumerate((A, B))})
    rows = [",".join(map(str, np.eye(6)[n % 6])) for n in range(16)]
    rows[7], rows[8] = ",,,,,", "0.5,0.5"
    write(tmp_path / "s" / f"{A}_score.csv", *rows)
    write(tmp_path / "s" / f"{B}_score.csv", *rows, *rows)
    write(tmp_path / "s" / "nobody_score.csv", *rows)
    write(tmp_path / "t" / f"{B}_score.csv", "Ward 3,,,,,", *rows[:5])
    with pytest.raises(InvalidError, match="where the rows begin"):
        bring_in(home, tmp_path / "t")
    write(tmp_path / "s" / "notes.txt", "ignored")
    done = bring_in(home, tmp_path / "s")
    refused = {(each["file"], each["line"]) for each in done["refusals"]}
    assert refused == {(f"{A}_score.csv", 9), (f"{B}_score.csv", None), ("nobody_score.csv", None)}
    order = ("other", "seizure", "lpd", "gpd", "lrda", "grda")
    called = {key: name for key, row in exported(home).items() for name in row if row[name] == 1}
    assert called == {f"{A}_{n + 2:06d}": order[n % 6] for n in range(16) if n not in (7, 8)}


def test_a_table_is_extended_under_its_head_outlasts_a_replace_and_is_erased(three, tmp_path):
    first = bring_in(three, write(tmp_path / "a.csv", HEADER, *rows_of(A, "lpd", range(12))))
    add_imported_votes(three, [ImportedVote(A, range(n, n + 1), "r", "gpd") for n in range(12)])
    with three.write() as session:
        enqueue_training(session, TrainOptions(start="current", baseline=True))
    head = run_all(three)[0]
    assert (head["kind"], head["current"]) == ("head", True)
    assert exported(three)[f"{A}_000003"]["gpd"] > 0.5

    more = [*rows_of(A, "lpd", range(2, 20)), *rows_of(A, "grda", [0]), *rows_of(B, "seizure")]
    done = bring_in(three, write(tmp_path / "b.csv", HEADER, *more), name="Theirs", use=False)
    counts = [done[name] for name in ("model", "current", "segments", "unchanged", "refused")]
    assert counts == [first["model"], False, 28, 10, 1]
    found, ml = exported(three), client_for(three, "ml")
    assert found[f"{A}_000019"]["gpd"] > 0.5 and found[f"{B}_000019"]["seizure"] > 0.3
    ml.post(f"/api/models/{first['model']}/use").raise_for_status()
    run_all(three)
    episodes = list(csv.DictReader(ml.get("/api/exports/episodes").text.splitlines()))
    assert [(e["label"], e["duration"]) for e in episodes] == [("LPD", "40"), ("Seizure", "40")]

    import_signals(three, {A: noise_uv(40, 0, channels=FEW)}, replace=True)
    with three.write() as session:
        enqueue(session, "refresh", {})
    run_all(three)
    assert exported(three)[f"{A}_000000"]["lpd"] == pytest.approx(0.95)
    assert check(three).report.findings == []
    (kept,) = three.store.sizes(f"patients/p2/{B}/imported")
    smile("backup", tmp_path / "backup.zip", "--home", three.settings.home)
    three.store.delete_file(kept)
    assert [each.path for each in check(three).report.findings] == [kept]
    with open_backup(tmp_path / "backup.zip") as backup:
        three.store.write_bytes(kept, backup.read_with_checksum(kept)[kept])
    assert check(three).report.findings == []
    with three.write() as session:
        job = request_erasure(session, "p2")
    run_job(three, job.id)
    assert check(three).report.findings == []
    assert {key[:2] for key in exported(three)} == {"p1"}


def test_embeddings_drive_the_map_its_neighbours_and_teach(three, tmp_path, monkeypatch):
    import_signals(three, {"p4_20000101_000000": noise_uv(40, 4, channels=FEW)})
    places = {A: [0.0, 1.0], B: [9.0, 1.0], C: [1.0, 1.0]}
    keys = [f"{name}_{index:06d}" for name in places for index in range(20)]
    columns = {"segment": keys, "embedding": [places[key[:-7]] for key in keys]}
    pq.write_table(
        pa.table(columns | {f"{name}_vote": [1 / 6] * 60 for name in MODEL_CLASSES}),
        table := tmp_path / "t.parquet",
    )
    ml = client_for(three, "ml")
    sent = upload(ml, table.name, table.read_bytes(), purpose="table")
    job = ml.post("/api/models/import", json={"uploads": [sent], "name": "e", "use": True}).json()
    run_queued(three)
    assert ml.get(f"/api/models/imports/{job['id']}").json()["embedding_width"] == 2
    assert {
        key[:-7]: row["embedding"] for key, row in exported(three, "embeddings").items()
    } == places
    near = ml.get(f"/api/map/points/{A}_000003/similar").json()
    assert {each["segment"][:-7]: each["distance"] for each in near} == {C: 1, B: 9}
    pools, choose = [], teaching.choose
    monkeypatch.setattr(teaching, "choose", lambda p, *a: pools.append(p) or choose(p, *a))
    ml.post("/api/rounds", json={"kind": "teach", "size": 2, "raters": ["ml"]}).raise_for_status()
    run_queued(three)
    assert dict(zip(pools[0].recording, pools[0].features.tolist(), strict=True)) == places
    answer(three, 1, lambda key: "lpd" if key.startswith(A) else "gpd", ["ml"])
    assert close(three, 1, train=True)["current"] is True
    run_all(three)
    assert ml.get("/api/models").json()[0]["variant"] == "head (e)"
    with pytest.raises(InvalidError, match="embeddings differ"):
        bring_in(three, write(tmp_path / "a.csv", HEADER, *rows_of(A, "lpd")), name="e")


def test_sparcnet_s_real_table_picks_the_experts_class_on_19_of_24(sqlite_home):
    import_paths(sqlite_home, real_data("icu"))
    assert bring_in(sqlite_home, real_data("labels/icu-sparcnet.csv"))["segments"] == 24
    found, votes = exported(sqlite_home), real_data("labels/icu-votes.csv").read_text()
    right = [
        max(MODEL_CLASSES, key=lambda name: int(row[f"{name}_vote"]))
        == max(MODEL_CLASSES, key=found[row["segment"]].get)
        for row in csv.DictReader(votes.splitlines())
    ]
    assert sum(right) == 19


def onnx_file(path, stated=STATED, extra=(), source="x", weights=(), shape=(1, 2, 200)):
    """Its logits are the two channels' mean absolute values."""
    nodes = [
        *extra,
        helper.make_node("Abs", [source], ["size"]),
        helper.make_node("ReduceMean", ["size"], ["y"], axes=[2], keepdims=0),
    ]
    ports = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, size)]
        for name, size in (("x", shape), ("y", None))
    ]
    graph = helper.make_graph(nodes, "g", *ports, list(weights))
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    if stated:
        helper.set_model_props(model, {"smile": json.dumps(stated)})
    path.write_bytes(model.SerializeToString())
    return path


def test_an_onnx_model_gets_the_windows_that_it_describes(sqlite_home, tmp_path):
    wave = np.sin(2 * np.pi * 5 * np.arange(8000) / 200).astype(np.float32)
    burst = np.where(np.arange(8000) // 400 == 7, 30, 10).astype(np.float32)
    signals = dict.fromkeys(FEW, 5 * wave) | {"c3": 25 * wave, "c4": burst * wave}
    import_signals(sqlite_home, {A: signals, B: noise_uv(20, channels=("f7", "t3", "f8", "t4"))})
    done = bring_in(sqlite_home, onnx_file(tmp_path / "m.onnx", STATED | {"scale": 0.1}))
    assert "lack c3-p3, c4 get no predictions: 1" in done["warnings"][0]
    found = exported(sqlite_home)
    expected = 1 / (1 + np.exp(np.array([1, -1, 1]) * 2 / np.pi))
    assert [found[f"{A}_{n:06d}"]["seizure"] for n in (6, 7, 8)] == pytest.approx(
        expected, abs=0.01
    )
    assert np.isnan(found[f"{B}_000003"]["other"])
    with pytest.raises(ConflictError, match="only a table can be extended"):
        bring_in(sqlite_home, tmp_path / "m.onnx")


def test_an_onnx_file_that_is_unclear_or_refers_to_another_file_is_refused(sqlite_home, tmp_path):
    outside = numpy_helper.from_array(np.ones(1, np.float32), "w")
    outside.data_location = TensorProto.EXTERNAL
    outside.external_data.add(key="location", value="weights.bin")
    nested = helper.make_node("Constant", [], ["w"], value=outside)
    path = tmp_path / "m.onnx"
    for words, options in (
        ("does not describe", {"stated": None}),
        (
            "classes: Field required",
            {"stated": {k: v for k, v in STATED.items() if k != "classes"}},
        ),
        ("the class 'spindle'", {"stated": STATED | {"classes": ["other", "spindle"]}}),
        ("not a 10-20 electrode", {"stated": STATED | {"channels": ["C3", "X9"]}}),
        (r"calls for .*2, 400", {"stated": STATED | {"rate_hz": 200}}),
        ("another file", {"weights": [outside]}),
        ("another file", {"extra": [nested]}),
    ):
        with pytest.raises(InvalidError, match=words):
            bring_in(sqlite_home, onnx_file(path, **options))
    with pytest.raises(InvalidError, match="not an ONNX file"):
        bring_in(sqlite_home, write(path, "text"))
    with pytest.raises(InvalidError, match="unpickles nothing"):
        bring_in(sqlite_home, write(tmp_path / "m.pt", "text"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the memory")
def test_an_onnx_model_is_stopped_at_its_limits_of_memory_and_time(sqlite_home, tmp_path):
    def value(name, kind):
        return helper.make_tensor_value_info(name, kind, None if kind == TensorProto.FLOAT else [])

    size = numpy_helper.from_array(np.array([1_000_000, 2, 200]), "size_of")
    greedy = helper.make_node("Expand", ["x", "size_of"], ["wide"])
    with pytest.raises(InvalidError, match="over 1 GB of memory"):
        sqlite_home.settings.onnx_memory_gb = 1
        bring_in(sqlite_home, onnx_file(tmp_path / "m.onnx", STATED, [greedy], "wide", [size]))
    body = helper.make_graph(
        [helper.make_node("Identity", ["go"], ["on"]), helper.make_node("Neg", ["a"], ["b"])],
        "body",
        [
            value("n", TensorProto.INT64),
            value("go", TensorProto.BOOL),
            value("a", TensorProto.FLOAT),
        ],
        [value("on", TensorProto.BOOL), value("b", TensorProto.FLOAT)],
    )
    endless = helper.make_node("Loop", ["turns", "yes", "x"], ["last"], body=body)
    given = [numpy_helper.from_array(np.array(v), n) for n, v in (("yes", True), ("turns", 2**60))]
    with pytest.raises(InvalidError, match=r"took over 0\.5 s"):
        sqlite_home.settings.onnx_timeout_s = 0.5
        bring_in(sqlite_home, onnx_file(tmp_path / "m.onnx", STATED, [endless], "last", given))


def test_an_exported_model_predicts_the_same_in_another_home_and_in_none(
    sqlite_home, tmp_path, migrated_sqlite, monkeypatch
):
    vote_truth(sqlite_home, import_cohort(sqlite_home, tmp_path / "eeg", 3))
    model, file = train(sqlite_home, use=True), tmp_path / "m.onnx"
    card = smile("models", "export", model.id, "--out", file, "--home", sqlite_home.settings.home)
    with sqlite_home.read() as session:
        recordings = EVERYTHING.all_recordings(session)
    assert not any(each.patient_id.encode() in file.read_bytes() for each in recordings)
    assert card["card"]["scores"]["test"]["macro_f1"] == model.scores["macro_f1"]
    assert "no real EEG" in onnx.load(file).doc_string

    source = next((tmp_path / "eeg").glob(f"*/{recordings[0].source_name}"))
    seed_home(tmp_path / "other", migrated_sqlite)
    with open_home(tmp_path / "other") as other:
        import_paths(other, source)
        assert bring_in(other, file)["embedding_width"] == 64
        theirs = exported(other)
    ours = exported(sqlite_home)
    expected = np.array([list(ours[key].values()) for key in theirs])
    assert np.array([list(row.values()) for row in theirs.values()]) == pytest.approx(
        expected, abs=1e-3
    )

    monkeypatch.setenv("SMILE_HOME", str(tmp_path / "none"))
    arguments = source, tmp_path / "absent.edf", "--model", file, "--out", tmp_path / "out"
    done, refused = smile("predict", *arguments, "--embeddings", status=1)["files"]
    assert "cannot be opened" in refused["reason"] and not (tmp_path / "none").exists()
    table = pq.read_table(tmp_path / "out" / f"{source.stem}_predictions.parquet")
    assert table["onset"].to_pylist() == list(range(0, 2 * len(expected), 2))
    assert np.column_stack(table.select(MODEL_CLASSES).columns) == pytest.approx(expected, abs=1e-3)
    middle = read_stretches(sqlite_home.store, recordings[0].stored).representative[0]
    embedding = exported(sqlite_home, "embeddings")[f"{recordings[0].id}_{middle:06d}"]["embedding"]
    assert table["embedding"][middle].as_py() == pytest.approx(embedding, abs=1e-2)
    episodes = client_for(sqlite_home, "ml").get(
        f"/api/exports/episodes?recording={recordings[0].id}"
    )
    seizures = [e for e in csv.DictReader(episodes.text.splitlines()) if e["label"] == "Seizure"]
    events = csv.DictReader(Path(done["events"]).read_text().splitlines(), delimiter="\t")
    spans = [(float(e["onset"]), float(e["duration"])) for e in events if e["eventType"] == "sz"]
    assert spans == [(float(e["onset"]), float(e["duration"])) for e in seizures] != []


def test_predict_equals_the_home_on_a_folder_of_every_format(sqlite_home, tmp_path):
    writers = [
        *(vendors.persyst, vendors.nihon_kohden, vendors.brainvision, vendors.fif),
        *(vendors.eeglab, vendors.wfdb_record, vendors.matlab),
    ]
    for seed, writer in enumerate(writers):
        (folder := tmp_path / "in" / f"p{seed}").mkdir(parents=True)
        signals = noise_uv(6, seed, channels=FEW)
        writer(folder, {name.upper(): each.astype(float) for name, each in signals.items()}, 200)
    (folder := tmp_path / "in" / "p9").mkdir()
    pq.write_table(pa.table(noise_uv(6, 9, channels=FEW)), folder / "p9_20170517_080831.parquet")
    files = smile("predict", tmp_path / "in", "--out", tmp_path / "out")["files"]
    entries = import_paths(sqlite_home, tmp_path / "in", patient_folder=1)
    with sqlite_home.write() as session:
        enqueue(session, "refresh", {"map": False})
    run_all(sqlite_home)
    ours = exported(sqlite_home)
    assert len(files) == len(writers) + 1
    assert files[0]["predictions"] == str(tmp_path / "out" / "p0" / "rec_predictions.parquet")
    for file, entry in zip(files, entries, strict=True):
        expected = np.array(
            [list(ours[f"{entry['recording']}_{n:06d}"].values()) for n in range(3)]
        )
        table = pq.read_table(file["predictions"])
        assert np.column_stack(table.columns[1:]) == pytest.approx(expected, abs=1e-5)
        assert entry["start"][:19].replace("T", " ") in Path(file["events"]).read_text()
