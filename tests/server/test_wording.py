"""No flag of a command, and no word of Pydantic's, reaches a page."""

import ast
import re
from pathlib import Path

import pytest

from smile_backend.jobs.service import enqueue
from smile_backend.labels.choices import Times
from smile_backend.server.wording import FLAG, TITLES, for_pages
from smile_workers.models.kinds import KINDS
from tests.support.homes import client_for
from tests.support.recordings import add_recording_row

ROOT = Path(__file__).parents[2]
# Their messages arise only in a command, or before a server listens.
TERMINAL_ONLY = re.compile(
    r"/(commands|cli|terminal|home)\.py$|/demo/|/exports/saving|/jobs/waiting|/server/(serv|word)ing"
    r"|/exports/(standalone|model_commands)|/models/card|smile_workers/models/day_zero"
    r"|/models/flags|/recovery/(archive|backup|checking|restoring)"
)
# What no page can do, so that the message must name a command for the server's admin.
NO_PAGE_DOES = (
    "dataset",
    "check",
    "scheduler",
    "worker",
    "users token",
    "transients scan",
    "models use",
)


def strings_in(file):
    """Those that are no docstrings, with `{}` for each field."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    apart = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            apart.update(node.values)
            yield "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in apart:
            yield node.value


def leaks(message):
    worded = for_pages(message)
    commands = re.findall(r"`smile ([^`]*)`", worded)
    return FLAG.findall(worded) + [name for name in commands if not name.startswith(NO_PAGE_DOES)]


def test_every_message_that_names_a_flag_or_a_command_has_words_for_the_pages():
    """If this fails, add the flag's title or the phrase to server/wording.py."""
    files = [file for top in ("backend", "workers", "core") for file in (ROOT / top).rglob("*.py")]
    messages = [
        text
        for file in files
        if not TERMINAL_ONLY.search(file.as_posix())
        and re.search("--|`smile ", file.read_text(encoding="utf-8"))
        for text in strings_in(file)
    ]
    messages += [option.flag for kind in KINDS.values() for option in kind.options]
    assert [message for message in messages if leaks(message)] == []
    assert sum(for_pages(message) != message for message in messages) > len(TITLES)
    assert leaks("Add --force, or run `smile train`.") == ["--force", "train"]


def test_the_choices_of_time_are_named_as_the_form_names_them():
    form = (ROOT / "frontend/src/features/labels/ImportTable.tsx").read_text(encoding="utf-8")
    choices = dict(re.findall(r'value: "(\w+)", label: "(.+?)"', form))
    assert {value: for_pages(f"give --times {value}") for value in Times} == {
        value: f"choose Times “{label}”" for value, label in choices.items()
    }


def test_the_steps_of_a_recovery_are_left_to_the_terminal():
    message = "The store is empty. If it is lost, run `smile check --repair --from BACKUP`."
    assert for_pages(message) == (
        "The store is empty. "
        "An admin can run `smile check` on the server, which says what else to do."
    )


def test_stored_messages_are_reworded_as_they_leave_and_other_text_is_not(sqlite_home):
    admin, message = client_for(sqlite_home, "admin"), "Add --replace to read a--unit.edf again."
    worded = "Tick “Replace” to read a--unit.edf again."
    recording = add_recording_row(sqlite_home)
    with sqlite_home.write() as session:
        session.merge(recording).warnings = [message]
        job = enqueue(session, "import", {}, None)
        job.error, job.result = message, {"recordings": [{"source": message, "error": message}]}
    (shown,) = admin.get(f"/api/jobs/{job.id}").json()
    assert shown["error"] == worded
    assert shown["result"] == {"recordings": [{"source": message, "error": worded}]}
    assert admin.get("/api/recordings").json()["recordings"][0]["warnings"] == [worded]
    refusal = admin.post("/api/rounds", json={"kind": "cover", "raters": ["admin"]}).json()
    assert refusal == {"detail": "A cover round needs a size. Say how many items it asks."}


@pytest.mark.parametrize(
    ("path", "body", "detail"),
    [
        (
            "rounds",
            {"kind": "cover", "size": 10**6, "raters": []},
            "Check the size: it must be at most 10,000. Check the raters: give at least 1.",
        ),
        (
            "rounds",
            {"size": 1.5, "raters": ["a" * 201], "part": "all"},
            "Check the kind: it is missing. Check the size: it must be a whole number. "
            "Check the raters: it can have at most 200 characters. "
            "Check the part: it must be 'training', 'validation' or 'test'.",
        ),
        (
            "imports",
            {"uploads": ["a"], "options": {"rate_hz": 5, "unit": "ft"}},
            "Check the rate in Hz: it must be at least 20. Check the unit: use nV, uV, mV or V.",
        ),
        ("imports", [], "Check the request: it must be a JSON object."),
    ],
)
def test_a_malformed_request_is_refused_in_plain_words(sqlite_home, path, body, detail):
    reply = client_for(sqlite_home, "admin").post(f"/api/{path}", json=body)
    assert (reply.status_code, reply.json()) == (422, {"detail": detail})
