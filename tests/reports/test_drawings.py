"""Figures are read back from their SVG, and a report is held to the exports and the page."""

import csv
import io
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure
from sqlalchemy import select

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.tables import AuditEntry
from smile_backend.recordings.tables import Recording
from smile_backend.reports import service
from smile_backend.reports.schemas import EegFigure, ReportRequest, TimelineFigure
from smile_backend.reports.timeline import CLASS_COLOURS
from smile_backend.reports.wording import elapsed, minutes, percent
from smile_core.electrodes import ELECTRODES
from smile_core.errors import ConflictError, ForbiddenError, InvalidError, NotFoundError
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES
from smile_core.segments import write_segments
from smile_core.trends import TRENDS, write_trends
from smile_workers.drawing.sheets import draw
from smile_workers.drawing.typefaces import fall_back
from tests.support.homes import client_for
from tests.support.importing import import_signals
from tests.support.labels import open_round, scope_of, vote
from tests.support.patients import add_scored_file, summarise
from tests.support.readings import ApiReader, plant_patient
from tests.support.recordings import noise_uv
from tests.support.recovery import invoke

pytestmark = pytest.mark.slow

FIRST, SECOND = "mrn4711_20210304_235900", "mrn4711_20210304_235921"
SVG = "{http://www.w3.org/2000/svg}"


def points(svg, name):
    """`(points, 2)` of a line, where y counts downwards."""
    path = svg.find(f".//{SVG}g[@id='{name}']/{SVG}path")
    return np.array(re.findall(r"-?[\d.]+", path.get("d")), float).reshape(-1, 2)


def words_of(svg):
    return [text.text for text in svg.iter(f"{SVG}text")]


def test_a_page_is_negative_up_to_its_scale_bar_across_files_with_no_id(sqlite_home, tmp_path):
    home, out = sqlite_home, tmp_path / "page.svg"
    signals = {FIRST: noise_uv(21, rms_uv=0.1), SECOND: noise_uv(21, 1, rms_uv=0.1)}
    signals[SECOND]["f7"][RATE_HZ : RATE_HZ + 20] -= 80
    import_signals(home, signals)

    options = ("--band", "none", "--page-s", 10, "--hide", "fz-cz")
    invoke(home, "figure", f"{FIRST}_000009", "--out", out, *options)
    svg = ElementTree.parse(out).getroot()
    line, px_per_uv = points(svg, "F7-T3"), np.ptp(points(svg, "scale")[:, 1]) / 100
    assert len(line) == 10 * RATE_HZ
    up_uv = (np.median(line[:, 1]) - line[:, 1]) / px_per_uv
    assert np.flatnonzero(up_uv > 40).tolist() == list(range(8 * RATE_HZ, 8 * RATE_HZ + 20))
    assert up_uv.max() == pytest.approx(80, abs=1)
    assert {"100 µV", "1 s", "Fp1-F7", "EKG"} <= set(words_of(svg))
    assert "Fz-Cz" not in words_of(svg)
    assert not re.search("mrn4711|20210304|2021-|dc:date|<image", out.read_text())

    def trace(key, name, **asked):
        sheet = service.eeg_figure(home, EVERYTHING, key, EegFigure(band="none", **asked))
        return next(t.samples_uv for group in sheet.groups for t in group if t.name == name)

    average_uv = trace(f"{SECOND}_000000", "F7-Avg", montage="average")
    assert average_uv.min() == pytest.approx(-80 * 18 / 19, abs=1)
    assert np.isfinite(trace(f"{FIRST}_000000", "F7-T3")).all(), "The page moves inwards."
    with pytest.raises(InvalidError, match=r"End --out in \.svg or \.pdf"):
        invoke(home, "figure", f"{FIRST}_000009", "--out", tmp_path / "page.png")
    with pytest.raises(InvalidError, match="no row 'f9'"):
        invoke(home, "figure", f"{FIRST}_000009", "--out", out, "--hide", "F9")

    invoke(home, "figure", "mrn4711", "--out", out, "--hide", "asymmetry")
    words = words_of(ElementTree.parse(out).getroot())
    assert "aEEG" in words
    assert "Asymmetry" not in words
    assert not re.search("mrn4711|20210304|2021-|23:59|dc:date", out.read_text())

    reply = client_for(home, "ann").get(f"/api/figures/eeg/{FIRST}_000009?format=pdf")
    assert reply.headers["content-disposition"] == 'attachment; filename="eeg.pdf"'
    assert b"/FontFile2" in reply.content
    assert not re.search(rb"/Subtype /Image|CreationDate|mrn4711", reply.content)
    with home.read() as session:
        entry = session.scalars(select(AuditEntry).order_by(AuditEntry.id.desc())).first()
    assert (entry.action, FIRST in entry.subject) == ("export.figure", True)
    assert entry.account_id is not None


def with_samples(home, names):
    for name in names:
        with home.read() as session:
            stored = session.get_one(Recording, name).stored
        shape = (len(ELECTRODES), stored.segments * SEGMENT_SAMPLES)
        write_segments(home.store, stored, 0, np.random.default_rng(0).normal(0, 20, shape))
        trends = np.ones((stored.segments, len(TRENDS)), np.float32)
        write_trends(home.store, stored, trends, np.ones(stored.segments, bool))


def tables_of(home, who=None, **asked):
    with home.read() as session:
        scope = scope_of(session, who) if who else EVERYTHING
    sheet = service.report(home, scope, "p1", ReportRequest(**asked))
    tables = {}
    for table in sheet.tables:
        tables.setdefault(table.title.split(",")[0], table.rows)
    return sheet, tables


def test_a_report_has_the_numbers_of_the_exports_and_the_page(sqlite_home):
    home = sqlite_home
    names = plant_patient(home)
    with_samples(home, names)
    summarise(home)
    assert "by model 1" in tables_of(home)[0].lead[1], "Nobody has read it."
    reader = ApiReader(home, "ann")
    reader.answer_windows()
    said = {"side": "left", "frequency_hz": 1.5, "plus": "F"}
    vote(home, "ann", 80, "LPD", names[0], round=reader.round, descriptors=said)
    extent = reader.sign()
    ml = client_for(home, "ml")

    def exported(subject, source, **more):
        reply = ml.get(f"/api/exports/{subject}", params={"origin": source, **more})
        return list(csv.DictReader(io.StringIO(reply.raise_for_status().text)))

    for source, more in (("model", {}), ("reading", {"rater": "ann"}), ("labels", {})):
        sheet, tables = tables_of(home, source=source, **more)
        (row,), facts = exported("burden", source, **more), dict(tables["Findings"])
        for title, time, share, prevalence in tables["Burden"]:
            stem = title.split()[0].lower()
            assert time == minutes(float(row[f"{stem}_min"]))
            assert share == percent(float(row[f"{stem}_share"]))
            assert prevalence == row.get(f"{stem}_prevalence", "")
        assert facts["Seizures"] == row["seizures"] == "1"
        assert facts["Time to the first seizure"] == minutes(float(row["first_seizure_min"]))
        assert facts["Valid time"] == minutes(float(row["valid_min"])) == "13.3 min"
        assert [(each[0], each[2], each[3]) for each in tables["Episodes"]] == [
            (
                elapsed(int(each["onset"]) // 2 + 200 * names.index(each["recording"])),
                elapsed(int(each["duration"]) // 2),
                each["label"],
            )
            for each in exported("episodes", source, **more)
            if each["label"] != "Other"
        ]
        ((name, seen, accepted, signed),) = tables["Who read it"]
        assert (name, seen.split(",")[0]) == ("ann", minutes(float(row["reviewed_min"])))
        assert accepted.split(",")[0] == minutes(extent["extent"]["accepted_s"] / 60)
        assert signed.endswith("UTC")
        if source == "model":
            page = ml.get("/api/patients/p1/timeline").json()["patient"]
            assert (page["seizures"], percent(page["burden"])) == (1, tables["Burden"][-1][2])
    assert tables["Episodes"][0][-1] == "left, 1.5 Hz, +F"
    assert [title.split()[2] for title, _ in sheet.examples] == ["Seizure,", "LPD,"]
    assert "For research" in sheet.footer
    assert tables_of(home)[0].lead == sheet.lead, "Once it is read, the labels are the default."
    assert draw(sheet, "pdf").startswith(b"%PDF")

    client_for(home, "bob")
    assert tables_of(home, "bob")[1]["Who read it"][0][0] == "A colleague"
    with pytest.raises(ForbiddenError):
        tables_of(home, "bob", source="reading", rater="ann")
    with pytest.raises(NotFoundError, match="no signed reading"):
        tables_of(home, "bob", source="reading")


def test_a_blind_round_refuses_the_report_and_greys_the_timeline(sqlite_home):
    home = sqlite_home
    name = add_scored_file(home, 0, [("seizure", 20), ("other", 400)], name="p1_20000101_000000")
    with_samples(home, [name])
    vote(home, "bob", 5, "GPD")
    open_round(home, ["ann"], [10])
    with pytest.raises(ConflictError, match="blind round"):
        tables_of(home, "ann")
    with home.read() as session:
        scope = scope_of(session, "ann")
    blind, open_ = (
        service.timeline_figure(home, each, "p1", TimelineFigure()) for each in (scope, EVERYTHING)
    )
    assert list(blind.colours) == ["Other", "Withheld"]
    assert list(open_.colours) == ["Seizure", "GPD", "Other"]
    burden = tables_of(home, source="labels")[1]["Burden"]
    assert burden[0] == ("Seizure", "0.0 min", "not known", "not known"), "Unread is not normal."


def test_classes_have_the_colours_of_the_screens():
    looks = Path(__file__).parents[2] / "frontend/src/features/classes/looks.ts"
    assert tuple(re.findall(r"#[0-9a-f]{6}", looks.read_text())) == CLASS_COLOURS


def test_other_scripts_take_an_installed_font_and_a_box_is_explained(monkeypatch):
    stix = str(Path(matplotlib.get_data_path(), "fonts/ttf/STIXGeneral.ttf"))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [stix, __file__])
    pages = [Figure(), Figure(), Figure()]
    for page, name in zip(pages, ("Zoë Иванова", "の", "李"), strict=True):
        page.text(0, 0, name)
    assert not fall_back(pages[:1]) and fall_back(pages)
    assert pages[1].texts[0].get_fontfamily() == ["DejaVu Sans", "STIXGeneral"]
    assert [len(page.texts) for page in pages] == [1, 1, 2]
    assert "no font on Smile's machine has (U+674E)" in pages[2].texts[1].get_text()
