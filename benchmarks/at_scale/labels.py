"""The label table's pages and writes."""

from uuid import uuid4

from benchmarks.at_scale.home import RATERS, recording_at
from benchmarks.at_scale.timing import BASELINE, Caller, show
from scripts.processes import Server
from smile_core.keys import segment_key

_REPEATS = 100
_FILTERS = (
    "",
    "before=1000-1000",
    "rater=r3",
    "rater=r0&source=direct",
    "rater=r0&label=lpd",
    "label=lpd",
    "label=other&source=direct",
    "source=direct",
    "source=spread",
    "patient=p7",
    "patient=p7&source=import",
    "recording=p7_20000101_000000&rater=r0",
    "round=1",
    "until=2001-01-01",
)


def give_label(caller: Caller, segment: str) -> None:
    caller.timed("label write", "labels", {"id": str(uuid4()), "segment": segment, "label": "GPD"})


def time_labels(server: Server) -> None:
    with Caller(server, RATERS[1]) as caller:
        for index in range(_REPEATS):
            caller.timed(BASELINE, "classes")
            give_label(caller, segment_key(recording_at(0).id, index))
            for query in _FILTERS:
                caller.timed(f"page {query}", f"labels?{query}")
        show("The label table", [caller])
