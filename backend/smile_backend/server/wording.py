"""Messages in the words of the pages.

A message is written once, for the terminal, and names the flag or command that is its remedy. It
may be stored, as a job's error or a recording's warning, and read later from either side. So the
server rewords messages as they leave, and the terminal shows them as they are.
"""

import json
import re
from typing import Any

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from smile_workers.models.kinds import KINDS

MESSAGE_FIELDS = frozenset({"detail", "error", "message", "notes", "reason", "warnings"})
"""The keys of a reply under which messages stand. Other text is the user's, and stays as it is."""
_FREE_FORM_FIELDS = ("preferences", "settings")

_PHRASES = {
    " (--list)": "",
    " (--size)": "",
    "Add --shift-dates to": "Tick --shift-dates for",
    "import this one with --replace to withdraw them": "choose “Withdraw them” above",
    "Add --replace": "Tick --replace",
    "Add --annotation-labels": "Tick --annotation-labels",
    "Add --patients with": "Under --patients, choose",
    "Raise --memory on the workers": "Have an admin give the workers more memory",
    "--channels FILE": "--channels",
    "or give --model": "or choose another model",
    "with `smile labels import`": "on the Labels page",
    ", or with `smile train --model transients`": "",
    "start one with `smile models use": "have an admin run `smile models use",
    "start one with `smile transients": "have an admin run `smile transients",
    "`smile labels imports`": "“Earlier imports” on the Labels page",
    "Choose one with `smile models use`": "Choose one on the Models page",
    "export with --source labels": "export “Episodes by the labels”",
    "--source reading": "the origin “reading”",
    "export with --times mne (MNE, gaps closed)": "export as “MNE, gaps closed”",
    "; --times elapsed gives them without this warning": "",
    "leave --times out": "leave the times out",
    "give --times": "choose --times",
    "--times elapsed": "Times “Since the recording began”",
    "--times clock": "Times “Times of day”",
    "--times mne": "Times “MNE's, with gaps closed”",
}
TITLES = {
    **{option.flag: option.title for kind in KINDS.values() for option in kind.options},
    "--patient": "Patient",
    "--patients": "Table of patients",
    "--attributes": "Columns to keep",
    "--site": "Site",
    "--patient-folder": "Patient’s folder",
    "--annotation-labels": "Annotations as labels",
    "--channels": "Channel map",
    "--unit": "Unit",
    "--rate": "Rate",
    "--shift-dates": "Shift dates",
    "--replace": "Replace",
    "--rater": "Rater",
}
"""What the pages call the field that stands for each flag."""
FLAG = re.compile(r"(?<![^\s(])--[a-z][a-z0-9-]*")
_RECOVERY_STEP = re.compile(r"`smile (check|restore) [^`]*--")
_ASK_FOR_CHECK = "An admin can run `smile check` on the server, which says what else to do."
_MAY_NEED_REWORDING = re.compile(rb"--|`smile ")


def for_pages(message: str) -> str:
    for phrase, wording in _PHRASES.items():
        message = message.replace(phrase, wording)
    if _RECOVERY_STEP.search(message):
        others = (
            each for each in re.split(r"(?<=\.) ", message) if not _RECOVERY_STEP.search(each)
        )
        message = " ".join([*others, _ASK_FOR_CHECK])
    return FLAG.sub(lambda flag: f"“{TITLES[flag[0]]}”" if flag[0] in TITLES else flag[0], message)


def _reworded(value: Any, field: str = "") -> Any:
    if isinstance(value, dict) and field not in _FREE_FORM_FIELDS:
        return {key: _reworded(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [_reworded(item, field) for item in value]
    return for_pages(value) if isinstance(value, str) and field in MESSAGE_FIELDS else value


class Reworded:
    """Rewords the messages in every JSON reply. Downloads and streams pass untouched."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        held: list[Message] = []

        async def send_reworded(message: Message) -> None:
            if message["type"] == "http.response.start" and _is_json(Headers(scope=message)):
                return held.append(message)
            if held:
                start, body = held.pop(), message.get("body", b"")
                if not message.get("more_body") and _MAY_NEED_REWORDING.search(body):
                    message["body"] = body = json.dumps(_reworded(json.loads(body))).encode()
                    MutableHeaders(scope=start)["Content-Length"] = str(len(body))
                await send(start)
            return await send(message)

        await self.app(scope, receive, send_reworded)


def _is_json(headers: Headers) -> bool:
    is_whole = "content-length" in headers and "content-disposition" not in headers
    return is_whole and headers.get("content-type") == "application/json"
