"""Tiles and lists for a reader who has one site of 16, beside one who has them all."""

from contextlib import closing

from sqlalchemy import insert, select

from benchmarks.at_scale import home as made_up
from benchmarks.at_scale.readers import Reader
from benchmarks.at_scale.timing import BASELINE, show
from scripts.processes import Server
from smile_backend.accounts.service import account_named, set_sites
from smile_backend.home import Home
from smile_backend.recordings.attributes import SITE
from smile_backend.recordings.tables import PatientAttribute
from smile_backend.schema import now

SITES = 16
_KEYS, _REPEATS = 300, 30
_LISTS = (
    "map",
    "patients",
    "patients?sort=read",
    "patients/attributes",
    "recordings",
    "recordings?sort=labeled",
    "labels",
    "labels?label=lpd",
    "labels/judgements",
)


def time_sites(server: Server, recordings: int) -> None:
    patients = [made_up.recording_at(number).patient for number in range(recordings)]
    places = {patient: at % SITES for at, patient in enumerate(dict.fromkeys(patients))}
    _give_sites(server.home, places)
    own = [number for number, patient in enumerate(patients) if places[patient] == 0]
    for heading, sites in (("all sites", None), (f"one site of {SITES}", ["site-0"])):
        _grant(server.home, sites)
        try:
            with closing(Reader(server, 0, own)) as reader:
                reader.timed("the first tile", "map/tiles/0/0/0")
                for _ in range(_KEYS):
                    reader.press_key()
                for _ in range(_REPEATS):
                    reader.timed(BASELINE, "classes")
                    for path in _LISTS:
                        reader.timed(path, path)
                show(f"A reader with {heading}", [reader])
        finally:
            _grant(server.home, None)


def _give_sites(home: Home, places: dict[str, int]) -> None:
    rows = [
        {"patient_id": patient, "value": f"site-{at}", "folded": f"site-{at}"}
        for patient, at in places.items()
    ]
    with home.write() as session:
        if session.scalar(select(PatientAttribute).limit(1)) is None:  # A kept home may have them.
            adding = insert(PatientAttribute).values(name=SITE, changed_at=now())
            session.connection().execute(adding, rows)


def _grant(home: Home, sites: list[str] | None) -> None:
    with home.write() as session:
        set_sites(session, account_named(session, made_up.RATERS[0]), sites)
