import csv
import io
from uuid import uuid4

import pandas as pd
import pytest

from smile_backend.access.tables import Assignment, Round, RoundItem
from smile_backend.accounts.service import find_account
from smile_backend.agreement.panel import table_panel
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.labels.table_import import import_table
from smile_core.errors import NotFoundError
from tests.support.exports import CALM, ICU, export, fill, spread, vote
from tests.support.homes import client_for
from tests.support.labels import current_votes
from tests.support.recordings import add_recording_row


def read(path):
    return pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)


def outcomes(table):
    rows = table.fillna({"label": "tie"}).itertuples()
    return {int(row.segment[-6:]): (row.label, row.source) for row in rows}


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_history_has_every_row_and_tells_spread_labels_from_votes(labeled, tmp_path, suffix):
    table = read(export(labeled, tmp_path / f"history{suffix}", format="history"))
    assert list(table.columns[:5]) == ["id", "segment", "rater", "label", "time"]
    assert table.source.value_counts().to_dict() == {"direct": 18, "spread": 5}
    assert table.rater.isna().tolist() == (table.source == "spread").tolist()
    assert pd.to_datetime(table.time).is_monotonic_increasing
    (cancelled,) = table.cancels.dropna()
    assert table.set_index("id").loc[cancelled, ["label", "undone"]].tolist() == ["Other", True]


@pytest.mark.slow
def test_consensus_counts_current_votes_and_a_tie_has_none(home, tmp_path):
    fill(home)
    for suffix in (".csv", ".parquet"):
        table = read(export(home, tmp_path / f"c{suffix}", format="consensus", recording=ICU))
        assert outcomes(table) == {
            2: ("Artifact", "votes"),
            **dict.fromkeys((20, 21, 22), ("Seizure", "votes")),
            **dict.fromkeys((23, 24), ("Seizure", "spread")),
            30: ("tie", "votes"),
            70: ("LPD", "votes"),
        }
        counts = table.set_index("segment").filter(like="_vote")
        assert counts.sum(axis=1).tolist() == [1, 3, 1, 1, 0, 0, 2, 1]
        assert counts.loc[f"{ICU}_000020", ["seizure_vote", "gpd_vote"]].tolist() == [2, 1]
        assert table.spread_label.iloc[-1] == "GPD"


def test_filters_choose_rows_and_a_class_never_changes_a_consensus(labeled, tmp_path):
    def chosen(**filters):
        return outcomes(read(export(labeled, tmp_path / "c.csv", format="consensus", **filters)))

    assert chosen(label="gpd") == {}
    assert chosen(rater="CLINICIAN-3") == {20: ("GPD", "votes")}
    assert chosen(source="spread", label="GPD") == {70: ("GPD", "spread")}
    assert chosen(round=1) == {23: ("LPD", "spread")}
    assert chosen(patient="p2") == dict.fromkeys(range(5), ("Other", "votes"))
    assert chosen(until="2000-01-01") == {}
    for misspelt in ({"rater": "an"}, {"patient": "p9"}, {"round": 9}, {"recording": "x"}):
        with pytest.raises(NotFoundError, match="Correct that filter"):
            chosen(**misspelt)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("label_format", ["history", "consensus"])
def test_votes_and_only_votes_make_the_round_trip(
    labeled, sqlite_home, tmp_path, label_format, suffix
):
    add_recording_row(sqlite_home, ICU)
    out = export(labeled, tmp_path / f"out{suffix}", format=label_format, recording=ICU)
    import_table(sqlite_home, out, out.name)
    before = read(export(labeled, tmp_path / "a.csv", format="consensus", recording=ICU))
    after = read(export(sqlite_home, tmp_path / "b.csv", format="consensus"))
    voted = before[before.source == "votes"].reset_index(drop=True)
    pd.testing.assert_frame_equal(*(t.drop(columns="spread_label") for t in (after, voted)))


def test_no_cell_can_run_as_a_formula(sqlite_home, tmp_path):
    recording = add_recording_row(sqlite_home, "-p_20000101_000000").id
    add_imported_votes(sqlite_home, [ImportedVote(recording, range(1), '@SUM("a,b")', "LPD")])
    body = {
        "id": str(uuid4()),
        "segment": f"{recording}_000001",
        "label": "LPD",
        "montage": " =1+1",
    }
    client_for(sqlite_home, "clinician-1").post("/api/labels", json=body).raise_for_status()
    cells = set()
    for name, label_format in [("h.csv", "history"), ("c.csv", "consensus")]:
        text = export(sqlite_home, tmp_path / name, format=label_format).read_text()
        cells |= {cell for row in csv.reader(io.StringIO(text)) for cell in row}
    assert {'\'@SUM("a,b")', "' =1+1", f"'{recording}_000000"} <= cells
    assert not [cell for cell in cells if cell.strip().startswith(("=", "+", "-", "@"))]


def test_the_browser_gets_no_colleagues_label_around_an_open_blind_item(home):
    for recording in (ICU, CALM):
        add_recording_row(home, recording, segments=400)
    ml = client_for(home, "ml")
    for index in (10, 160, 161):
        vote(home, "clinician-1", ICU, index, "LPD")
    spread(home, CALM, {0: "LPD"}, source=(ICU, 10))
    with home.write() as session:
        session.add(blind := Round(kind="list"))
        session.flush()
        item = RoundItem(round_id=blind.id, recording_id=ICU, segment_index=10, purpose="listed")
        session.add(item)
        session.flush()
        session.add(
            Assignment(item_id=item.id, rater_id=find_account(session, "ml").id, position=0)
        )
    for label_format in ("history", "consensus"):
        url = f"/api/exports/labels?format={label_format}"
        assert pd.read_csv(io.BytesIO(ml.get(url).content)).segment.tolist() == [f"{ICU}_000161"]
        assert len(pd.read_csv(io.BytesIO(client_for(home, "admin").get(url).content))) == 4
    events = ml.get(f"/api/exports/labels?format=mne&recording={ICU}").text
    assert events.splitlines()[2:] == ["322,2,LPD"]
    assert "blind round" in ml.get("/api/exports/labels/check").json()["warnings"][0]


def test_agreement_of_an_exported_history_counts_votes_only(labeled, tmp_path):
    panel, refused, _ = table_panel(export(labeled, tmp_path / "history.csv"))
    assert (len(panel.ballots), refused) == (len(current_votes(labeled)), [])


def test_anonymous_voters_of_a_history_have_no_figures_of_their_own(tmp_path):
    path = tmp_path / "history.csv"
    path.write_text("segment,rater,label\na,votes (anonymous 1),LPD\na,clinician-1,LPD\n")
    assert table_panel(path)[0].raters == [None, "clinician-1"]
