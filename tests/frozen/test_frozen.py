"""A frozen dataset gives what its moment gave, or says why it cannot."""

import json
from contextlib import nullcontext
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import SimpleNamespace
from uuid import uuid4

import pytest
from sqlalchemy import select, update

from smile_backend.access.tables import Round, RoundItem
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.service import account_named, set_sites
from smile_backend.accounts.tables import Rater, Standing
from smile_backend.catalog.deleting import delete_recording
from smile_backend.classes.tables import LabelClass
from smile_backend.exports.choices import LabelFormat
from smile_backend.frozen.freezing import freeze
from smile_backend.labels.tables import SpreadLabel
from smile_backend.models.lookup import current_model
from smile_backend.recordings.tables import Patient, PatientAttribute
from smile_backend.schema import now
from smile_core.errors import ConflictError, InvalidError, NotFoundError
from smile_workers.models.interface import weights_path
from tests.support.exports import CALM, ICU, UNDATED, export, fill, signals, spread, vote
from tests.support.homes import client_for
from tests.support.importing import import_signals
from tests.support.jobs import run_queued
from tests.support.models import train
from tests.support.recordings import noise_uv
from tests.support.recovery import copy_of, erase, invoke, traces

pytestmark = pytest.mark.slow


def filled(home):
    fill(home)
    with home.write() as session:
        session.execute(update(Patient).values(part="training"))
        for patient, site in {"p-1": "north", "p2": "south", "p3": "south"}.items():
            values = {"name": "site", "value": site, "folded": site, "changed_at": now()}
            session.add(PatientAttribute(patient_id=patient, **values))
    return home


@pytest.fixture
def frozen(sqlite_home):
    freeze(filled(sqlite_home), "v1")
    return sqlite_home


def change_everything(home):
    vote(home, "clinician-2", ICU, 0, "GPD", 50)
    vote(home, "clinician-4", CALM, 0, "LPD", 3)
    spread(home, ICU, {60: "LRDA"})
    admin = client_for(home, "admin")
    admin.post("/api/classes", json={"name": "BIRDs"}).raise_for_status()
    vote(home, "clinician-2", ICU, 75, "BIRDs")
    with home.write() as session:
        session.execute(update(SpreadLabel).where(SpreadLabel.id < 4).values(withdrawn_at=now()))
        session.execute(
            update(Rater).filter_by(name="clinician-1").values(standing=Standing.EXCLUDED)
        )
        session.execute(update(Patient).filter_by(id="p2").values(part="test"))
        session.execute(update(LabelClass).filter_by(name="Artifact").values(name="Noise"))


def labels(home, folder, **request):
    return export(home, folder / f"{uuid4()}.zip", **request).read_bytes()


def listed(home):
    return {r["name"]: r for r in json.loads(invoke(home, "dataset", "list", "--json"))["datasets"]}


def test_every_format_keeps_the_bytes_of_its_moment_also_in_a_backup(home, tmp_path):
    given = vote(filled(home), "clinician-3", ICU, 5, "LPD")
    requests = [{"format": each} for each in LabelFormat]
    requests += [{"format": "bids", "tree": True, "part": "training"}, {"label": "Artifact"}]
    requests += [{"format": "consensus", "label": "seizure", "patient": "p-1"}]
    then = [labels(home, tmp_path, **each) for each in requests]
    freeze(home, "v1")
    undo = {"id": str(uuid4()), "judgement": str(given)}
    client_for(home, "clinician-3").post("/api/labels/undo", json=undo).raise_for_status()
    change_everything(home)
    assert labels(home, tmp_path, format="consensus") != then[1]
    for request, expected in zip(requests, then, strict=True):
        assert labels(home, tmp_path, dataset="V1", **request) == expected, request
    with copy_of(home, tmp_path / "copy") as copy:
        assert labels(copy, tmp_path, dataset="v1", format="consensus") == then[1]


def test_training_and_windows_keep_their_bytes(frozen):
    from smile_backend.dataset import LabeledWindows

    def made(**named):
        model = train(frozen, use=True, **named)
        windows = LabeledWindows("training", spread=True, home=frozen.settings.home, **named)
        arrays = windows.targets, windows.weights, windows.spread, windows[-1][0].numpy()
        weights = frozen.store.read_bytes(weights_path(model.stored))
        return model.labels_through, windows.keys, [a.tobytes() for a in arrays], weights

    then = made()
    change_everything(frozen)
    assert all(now != earlier for now, earlier in zip(made(), then, strict=True))
    assert made(dataset="v1") == then  # Its rival knows a class that the dataset lacks.
    with pytest.raises(InvalidError, match="learns from marks"):
        invoke(frozen, "train", "--model", "transients", "--dataset", "v1")
    with pytest.raises(NotFoundError, match="Use one of: v1"):
        invoke(frozen, "train", "--dataset", "v2")


def test_a_replaced_or_deleted_recording_is_refused_by_name(frozen, tmp_path):
    then = labels(frozen, tmp_path, dataset="v1")
    import_signals(frozen, {CALM: noise_uv(10, 9, channels=("fp1", "t3", "o1"))}, replace=True)
    with pytest.raises(ConflictError, match=f"{CALM} was replaced"):
        labels(frozen, tmp_path, dataset="v1")
    with pytest.raises(ConflictError, match=f"{CALM} was replaced"):
        train(frozen, dataset="v1")
    signal = client_for(frozen, "ml").get(f"/api/exports/eeg?dataset=v1&recording={CALM}")
    assert signal.status_code == 409
    import_signals(frozen, {CALM: signals()[CALM]}, replace=True)
    assert labels(frozen, tmp_path, dataset="v1") == then
    with frozen.write() as session:
        delete_recording(session, EVERYTHING, UNDATED)
    with pytest.raises(ConflictError, match=f"{UNDATED} was deleted"):
        labels(frozen, tmp_path, dataset="v1")
    assert (
        ICU.encode() in export(frozen, tmp_path / "a.csv", dataset="v1", patient="p-1").read_bytes()
    )
    assert (listed(frozen)["v1"]["deleted"], listed(frozen)["v1"]["replaced"]) == (
        [UNDATED],
        [CALM],
    )


def test_an_erasure_reaches_datasets_and_marks_them(frozen, tmp_path):
    spread(frozen, UNDATED, {0: "LPD", 3: "Seizure"})
    freeze(frozen, "all")
    freeze(frozen, "south", ["site=south"])
    assert listed(frozen)["south"]["segments"] == 7
    erase(frozen, "p-1")
    freeze(frozen, "later")
    assert [name for name, row in listed(frozen).items() if not row["erased"]] == ["later"]
    assert listed(frozen)["south"]["segments"] == 6
    assert traces(frozen, ICU) == []
    for each in ("history", "consensus"):
        found = {labels(frozen, tmp_path, dataset=name, format=each) for name in listed(frozen)}
        assert found == {labels(frozen, tmp_path, format=each)}
    arguments = "export", "labels", "--dataset", "all", "--out", tmp_path / "a.csv", "--json"
    assert "was erased" in json.loads(invoke(frozen, *arguments))["warnings"][0]


def test_a_cohort_sites_and_blinding_limit_what_is_given(frozen):
    spread(frozen, UNDATED, {3: "LPD"})  # From the north.
    freeze(frozen, "v2")
    made = json.loads(invoke(frozen, "dataset", "freeze", "n", "--where", "site=north", "--json"))
    assert (made["patients"], made["segments"], made["cohort"]) == (1, 8, ["site=north"])
    south, blind = client_for(frozen, "south", "ml"), client_for(frozen, "blind", "ml")
    with frozen.write() as session:
        set_sites(session, account_named(session, "south"), ["south"])
    seen = {row["name"]: row["patients"] for row in south.get("/api/datasets").json()}
    assert seen == {"v1": 2, "v2": 2}
    assert south.get("/api/exports/labels?dataset=n").status_code == 404
    for each in ("history", "consensus"):
        reply = south.get(f"/api/exports/labels?dataset=v2&format={each}")
        assert (CALM in reply.text, ICU in reply.text) == (True, False)
        assert "own sites" in reply.headers["Smile-Warning"]
    request = {"kind": "list", "segments": [f"{ICU}_000020"], "raters": ["blind"], "blind": True}
    blind.post("/api/rounds", json=request).raise_for_status()
    run_queued(frozen)
    assert "blind round" in blind.get("/api/exports/labels?dataset=v1").json()["detail"]


def test_bad_requests_are_refused(frozen, tmp_path):
    for name, error in {"V1": ConflictError, "": InvalidError, "a/b": InvalidError}.items():
        with pytest.raises(error):
            freeze(frozen, name)
    with pytest.raises(NotFoundError, match="No patient's site is"):
        freeze(frozen, "v2", ["site=nort"])
    with pytest.raises(InvalidError, match="no labels to freeze in that cohort"):
        freeze(frozen, "v2", ["site="])
    assert list(listed(frozen)) == ["v1"]
    with pytest.raises(InvalidError, match="cannot be chosen by rater"):
        labels(frozen, tmp_path, dataset="v1", rater=["clinician-1"])
    with pytest.raises(NotFoundError, match="does not hold p9"):
        labels(frozen, tmp_path, dataset="v1", patient="p9")
    with pytest.raises(InvalidError, match="holds no predictions"):
        labels(frozen, tmp_path, subject="predictions", dataset="v1")


@pytest.mark.parametrize("place", ["http://localhost:8000", Path("http://localhost"), "absent"])
def test_windows_refuse_a_home_that_does_not_exist(place, tmp_path, monkeypatch):
    from smile_backend.dataset import LabeledWindows

    monkeypatch.chdir(tmp_path)
    with pytest.raises(NotFoundError, match="There is no home at"):
        LabeledWindows(home=place)
    assert list(tmp_path.iterdir()) == []


def test_the_example_trains_imports_and_starts_a_round(frozen, monkeypatch, capsys):
    """Its client is one that calls the application, and jobs run while it waits."""
    server = client_for(frozen, "ml")
    token = server.headers.pop("Authorization").removeprefix("Bearer ")

    def connect(base_url, headers, timeout):
        server.headers.update(headers)
        return nullcontext(server)

    script = str(Path(__file__).parents[2] / "examples/remote_model.py")
    example = module_from_spec(spec := spec_from_file_location("remote_model", script))
    spec.loader.exec_module(example)
    example.time = SimpleNamespace(sleep=lambda _: run_queued(frozen))
    example.httpx2 = SimpleNamespace(Client=connect)
    monkeypatch.setenv("SMILE_TOKEN", token)
    arguments = str(server.base_url), "v1", "--raters", "clinician-1", "--size", "1"
    monkeypatch.setattr("sys.argv", [script, *arguments])
    example.main()
    with frozen.read() as session:
        assert current_model(session).settings["name"] == "spectra-v1"
        opened = session.scalars(select(Round).filter_by(state="open")).one()
        assert session.scalars(select(RoundItem).filter_by(round_id=opened.id)).one()
    assert f"Rows refused: 0.\nRound {opened.id} is open. Items: 1." in capsys.readouterr().out
