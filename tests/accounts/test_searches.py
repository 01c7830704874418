import pytest

from smile_backend.accounts.audit import record
from smile_backend.recordings.tables import Recording
from tests.support.homes import client_for
from tests.support.recordings import add_recording_row

NAMES = ["étude", "E\u0301TUDE-2", "Straße", "οδός", "é(1)+%.edf", "İzmir", "plain_name"]
FINDS = {
    "ÉTUDE": NAMES[:2],
    "e\u0301tude": NAMES[:2],
    "STRASSE": ["Straße"],
    "straße": ["Straße"],
    "ΟΔΌΣ": ["οδός"],
    "É(1)+%.": ["é(1)+%.edf"],
    "İZMIR": ["İzmir"],
    "é.ude": [],
    "é\\": [],
    "N_N": ["plain_name"],
    "p%e": [],
}


@pytest.mark.slow
def test_every_search_finds_a_name_in_any_case_and_takes_it_as_text(home):
    admin = client_for(home, "admin")
    for at, name in enumerate(NAMES):
        recording = add_recording_row(home, f"p{at}_20000101_000000")
        with home.write() as session:
            session.get(Recording, recording.id).source_name = name
            record(session, None, "import", name)
    for search, found in FINDS.items():
        page = admin.get("/api/recordings", params={"search": search}).json()
        assert [row["source_name"] for row in page["recordings"]] == found, search
        entries = admin.get("/api/audit", params={"search": search}).json()
        assert [entry["subject"] for entry in reversed(entries)] == found, search


def test_the_audit_log_is_searched_by_every_word_and_a_page_at_a_time(home):
    admin, other = client_for(home, "admin"), client_for(home, "Émile", "admin")
    for client, name in [(other, "A"), (admin, "B"), (other, "C")]:
        client.post("/api/classes", json={"name": name})
    query = {"search": "class.add éMILE", "limit": 1}
    (newest,) = admin.get("/api/audit", params=query).json()
    (older,) = admin.get("/api/audit", params=query | {"before": newest["id"]}).json()
    assert (newest["subject"], older["subject"]) == ("C", "A")
    assert admin.get("/api/audit", params=query | {"before": older["id"]}).json() == []
