"""No reply to an account of one site depends on another site's patients."""

import csv
import io
import re
import shutil
import zipfile
from collections import defaultdict

import pyarrow.parquet as pq
import pytest

from smile_backend.exports.choices import LabelFormat, Subject
from smile_backend.server.app import create_app
from tests.security import two_sites
from tests.security.site_requests import READS, writes
from tests.security.two_sites import NORTH, NORTHERN_STAFF, SOUTHS
from tests.support.homes import client_for, open_home
from tests.support.jobs import run_queued
from tests.support.uploads import upload

pytestmark = pytest.mark.slow

SUBJECTS = [f"{subject}?" for subject in Subject] + [f"labels?format={f}" for f in LabelFormat]
SUBJECTS += [f"{subject}?recording={{recording}}" for subject in ("eeg", "spectra", "trends")]
SUBJECTS += ["labels?rater={name}", "labels?rater=reader+of+zq1"]
SUBJECTS += [f"{subject}?origin=labels" for subject in ("episodes", "burden")]
DATASETS = ("both", "only-zq1")
SUBJECTS += [f"labels?dataset={name}" for name in DATASETS]
SUBJECTS += ["labels?dataset=both&format=history", "eeg?dataset=both&recording={recording}"]
AFTERWARDS = ["/api/jobs", "/api/rounds", "/api/models/comparison", "/api/audit", "/api/labels"]
UNANSWERED = {"/api/imports/{job_id}", "/api/readings/{reading_id}/comparison/{other_id}"}
"""These homes have no upload of EEG and no signed readings, so only the refusals are compared."""
MAY_DIFFER = {"id", "sequence", "older", "labels_through", "labels_version", "stamp", "digest"}
MAY_DIFFER |= {"import", "token", "layout", "x", "y"}
"""Ids, sequence numbers and map positions. Parts and predictions are alike in these homes."""
_BY_CHANCE = r"20[1-9]\d-\d\d-\d\d[T ][\d:.]+|[0-9a-f]{8}-[0-9a-f-]{27}|spread-\d+"


def test_every_route_is_asked():
    paths = create_app(None).openapi()["paths"]
    routes = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    asked = {f"GET {path}" for path in READS} | writes(defaultdict(int)).keys()
    assert routes == asked, "Say how to ask each new route, in tests/security/site_requests.py."


def test_no_reply_depends_on_another_sites_patients(tmp_path, monkeypatch):
    two_sites.spare_the_network(monkeypatch)
    with open_home(tmp_path / "north") as home:
        own, own_rounds = two_sites.fill_north(home)
    worlds, theirs = [], None
    for south, label in zip(SOUTHS, ("Seizure", "GRDA"), strict=True):
        with open_home(shutil.copytree(tmp_path / "north", tmp_path / label)) as home:
            things, shared_rounds = two_sites.fill_south(home, south, label)
            theirs = theirs or things  # So the second home is asked for a patient that it lacks.
            chief = client_for(home, "chief").get("/api/patients").json()
            assert chief["total"] == len(NORTH) + len(south)
            others = {f"shared {kind}": id_ for kind, id_ in shared_rounds.items()} | own_rounds
            worlds.append(walk(home, own, theirs, others))
    first, second = worlds
    assert {ask: (first[ask], second[ask]) for ask in first if first[ask] != second[ask]} == {}
    assert [ask for ask, reply in second.items() if re.search("zq[23]", str(reply))] == []
    assert [ask for ask, (status, _) in first.items() if status >= 500] == []

    def reached(whose):
        found = (ask for ask, (status, _) in first.items() if status < 300 and ask[1] == whose)
        return {path for _, _, _, _, path, _ in found}

    named = re.compile(
        r"{(recording|segment|patient|name|(round|job|reading|rater|import|flag)_id)}"
    )
    assert list(filter(named.search, reached("theirs"))) == []
    answered = set().union(*map(reached, ("own", *others)))
    assert set(filter(named.search, READS)) - answered == UNANSWERED
    assert {"/api/rounds/{round_id}/hand-in", "/api/rounds/{round_id}/qualify"} <= answered
    frozen = {ask[-1]: status for ask, (status, _) in first.items()}
    assert [frozen[f"/api/exports/labels?&dataset={name}"] for name in DATASETS] == [200, 404]


def walk(home, own, theirs, other_rounds):
    clients = {name: client_for(home, name) for name in NORTHERN_STAFF}
    targets = {"theirs": theirs.values()}
    for whose, round_id in other_rounds.items():
        things = own._replace(round_id=round_id, name="fellow" if whose == "exam" else own.name)
        targets[whose] = things.values() | {"segment": f"{NORTH[2]}_000010"}
    targets["own"] = own.values()
    replies = {}

    def ask(stage, whose, name, method, path, address, body=None):
        reply = clients[name].request(method, address, json=body, follow_redirects=False)
        replies[stage, whose, name, method, path, address] = reply.status_code, gist(reply)

    seen = set()
    for whose, values in targets.items():
        for path, address in addresses(values):
            is_of_round = "round=" in address or "{round_id}" in path
            if address not in seen and (is_of_round or whose not in other_rounds):
                seen.add(address)
                ask("read", whose, caller_of(path), "GET", path, address)
    for whose, values in targets.items():
        table = f"segment,label\n{values['segment']},LRDA\n".encode()
        values["table"] = upload(clients["admin"], "more.csv", table, purpose="table")
        for route, body in writes(values).items():
            method, path = route.split()
            if whose not in other_rounds or "{round_id}" in path:
                name = "ml" if "reading" in path else "fellow" if "hand-in" in path else "admin"
                if whose == "own" and route == "DELETE /api/recordings/{recording}":
                    run_queued(home)
                    for listed in AFTERWARDS:
                        ask("after", whose, "admin", "GET", listed, listed)
                ask("write", whose, name, method, path, path.format(**values), body)
    ask("end", "own", "admin", "GET", "/api/jobs", "/api/jobs")
    return replies


def caller_of(path):
    """An admin is told the most. A queue and a reading are asked by whose they are."""
    if re.search("/(mine|next|queue|feedback/.*)$", path):
        return "clinician"
    return "ml" if re.search("readings|viewer/start", path) else "admin"


def addresses(values):
    for path, queries in READS.items():
        for subject in SUBJECTS if path.endswith("{subject}") else ["labels"]:
            subject, _, more = subject.partition("?")
            for query in queries:
                yield path, f"{path}{query}&{more}".format(**values, subject=subject)


def gist(reply):
    if "json" in reply.headers.get("content-type", "") and reply.content:
        return plain(reply.json())
    if "/map/tiles/" in reply.url.path:
        return tile_gist(reply.content)
    return file_gist(reply.content), reply.headers.get_list("smile-warning")


def plain(value):
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items() if key not in MAY_DIFFER}
    if isinstance(value, list):
        return list(map(plain, value))
    return re.sub(_BY_CHANCE, "", str(value))


def tile_gist(content):
    """Its header, which counts the points and names their recordings."""
    return content[4 : 4 + int.from_bytes(content[:4], "little")]


def file_gist(content):
    if content.startswith(b"%PDF"):  # Its pages are compressed, and say when they were made.
        return len(re.findall(rb"/Type /Page\b", content))
    if b"<svg" in content[:500]:
        return plain(re.findall(r">([^<]+)</text>", content.decode()))
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {name: file_gist(archive.read(name)) for name in archive.namelist()}
    if content.startswith(b"PAR1"):
        table = pq.read_table(io.BytesIO(content))
        return table.num_rows, plain(table.slice(0, 100).to_pylist())
    if re.match(rb"[\w,]*\bsequence\b", content):
        return plain(list(csv.DictReader(io.StringIO(content.decode()))))
    return re.sub(_BY_CHANCE.encode(), b"", content)
