"""Each vendor's format gives back a planted signal, at its time and in its unit."""

from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pytest

from smile_core.errors import InvalidError
from smile_workers.ingest.contents import Annotation, NotARecordingError
from tests.support import vendors
from tests.support.files import read_file, read_path, waves_for, write_file
from tests.support.vendors import START, matrix, save_hdf5, save_level5

LABELS = ("Fp1", "F7", "T3")
SIGNALS = waves_for(8, 200, LABELS)
WAVES = {label.lower(): values for label, values in SIGNALS.items()}
PAUSED = {name: np.insert(values, 800, np.full(4000, np.nan)) for name, values in WAVES.items()}
"""With 20 s missing after the first 4 s."""
LATER = START + timedelta(seconds=24)

WRITERS = {
    "Persyst": vendors.persyst,
    "Persyst, 32 bits after a header": partial(vendors.persyst, dtype="<i4", HeaderLength=10),
    "Persyst, with its computer's path": partial(vendors.persyst, File=r"D:\Archive\REC.DAT"),
    "Nihon Kohden": vendors.nihon_kohden,
    "Nihon Kohden EEG-1200": partial(vendors.nihon_kohden, extended=True),
    "BrainVision": vendors.brainvision,
    "BrainVision, 16 bits": partial(vendors.brainvision, fmt="binary_int16", resolution=0.01),
    "FIF": vendors.fif,
    "FIF, packed doubles": partial(vendors.fif, name="rec.fif.gz", fmt="double"),
    "EEGLAB": vendors.eeglab,
    "EEGLAB, in one struct": partial(vendors.eeglab, in_fdt=False, nested=True),
    "EEGLAB 7.3": partial(vendors.eeglab, save=save_hdf5, nested=True),
    "EEGLAB 7.3, in one file": partial(vendors.eeglab, save=save_hdf5, in_fdt=False),
    "WFDB": vendors.wfdb_record,
    "WFDB, 12 bits": partial(vendors.wfdb_record, fmt="212", gain=30.0),
    "WFDB, FLAC": partial(vendors.wfdb_record, fmt="516"),
    "MATLAB": vendors.matlab,
    "MATLAB, not packed": partial(vendors.matlab, save=partial(save_level5, packed=False)),
    "MATLAB 7.3": partial(vendors.matlab, save=save_hdf5),
}


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
    return path


@pytest.mark.parametrize("kind", WRITERS)
def test_signal_and_start_come_back(tmp_path, kind):
    reading = read_path(WRITERS[kind](tmp_path, waves_for(8, 250, LABELS), 250))
    reading.assert_equals(WAVES, 0.15, slice(100, -100))
    assert reading.survey.start == START
    assert not reading.warnings


@pytest.mark.parametrize("kind", ["Persyst", "Nihon Kohden", "BrainVision", "EEGLAB"])
def test_samples_equal_those_that_mne_reads(tmp_path, kind):
    import mne

    path = WRITERS[kind](tmp_path, SIGNALS, 200)
    read_raw = mne.io.read_raw_nihon if kind == "Nihon Kohden" else mne.io.read_raw
    expected_uv = read_raw(path, verbose="error").get_data() * 1e6
    read_path(path).assert_equals(dict(zip(WAVES, expected_uv, strict=True)), 0.001)


@pytest.mark.parametrize("kind", WRITERS)
def test_damage_to_any_file_is_refused_or_told(tmp_path, kind):
    path = WRITERS[kind](tmp_path, SIGNALS, 200)
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: largest.stat().st_size * 2 // 3 + 1])
    try:
        assert "cut off" in read_path(path).warnings
    except InvalidError as refusal:
        assert not isinstance(refusal, NotARecordingError)
    path.write_bytes(b"\7" * 300)
    with pytest.raises(InvalidError) as refusal:
        read_path(path)
    assert not isinstance(refusal.value, NotARecordingError)


def paused_persyst(folder):
    more = "[SampleTimes]\n0=86390\n400=86392.01\n800=14.01\n[Comments]\n5.0,2.0,0,100,Seizure"
    return vendors.persyst(folder, SIGNALS, 200, more)


def paused_nihon_kohden(folder, extended=False):
    blocks = [(0, START), (800, LATER)]
    return vendors.nihon_kohden(folder, SIGNALS, 200, blocks, [("Seizure", "000005")], extended)


def paused_brainvision(folder):
    markers = f"Mk2=New Segment,,801,1,0,{LATER:%Y%m%d%H%M%S%f}\nMk3=Comment,Seizure,1001,400,0\n"
    return vendors.brainvision(folder, SIGNALS, 200, markers)


def paused_eeglab(folder, **options):
    events = [("boundary", 800.5, 4000.0), ("Seizure", 1001.0, 400.0)]
    return vendors.eeglab(folder, SIGNALS, 200, events, **options)


def paused_fif(folder):
    import mne

    raw = vendors.mne_raw(dict(zip(LABELS, np.nan_to_num(matrix(PAUSED)), strict=True)), 200, 600)
    raw.set_annotations(mne.Annotations([4, 25], [20, 2], ["BAD_ACQ_SKIP", "Seizure"]))
    raw.save(folder / "rec.fif", verbose="error")
    return folder / "rec.fif"


def paused_wfdb(folder):
    import wfdb

    for name, part in (("a", slice(800)), ("b", slice(800, None))):
        vendors.wfdb_record(folder, {k: v[part] for k, v in SIGNALS.items()}, 200, name=name)
    layout = "".join(f"~ 0 100/uV 16 0 0 0 0 {label}\n" for label in LABELS)
    write_file(folder / "layout.hea", f"layout 3 200 0\n{layout}".encode())
    wfdb.wrann("rec", "atr", np.array([5000]), ['"'], aux_note=["Seizure"], write_dir=str(folder))
    return write_file(folder / "rec.hea", b"rec/4 3 200 5600\nlayout 0\na 800\n~ 4000\nb 800\n")


@pytest.mark.parametrize(
    ("write", "duration_s"),
    [
        (paused_persyst, 2),
        (paused_nihon_kohden, None),
        (partial(paused_nihon_kohden, extended=True), None),
        (paused_brainvision, 2),
        (paused_eeglab, 2),
        (partial(paused_eeglab, save=save_hdf5), 2),
        (paused_fif, 2),
        (paused_wfdb, None),
    ],
)
def test_pause_keeps_later_samples_and_notes_at_their_time(tmp_path, write, duration_s):
    reading = read_path(write(tmp_path))
    reading.assert_equals(PAUSED)
    assert reading.survey.annotations == [Annotation(25, duration_s, "Seizure")]


def test_rarer_forms_of_eeglab_that_mne_reads(tmp_path):
    import mne

    eeg = {
        "data": matrix(SIGNALS),
        "nbchan": 3,
        "pnts": 1600,
        "srate": 200,
        "chanlocs": {"labels": np.array(LABELS, object)},
        "event": {"type": np.array(["LPD", "Anfall ü"], object), "latency": np.array([201, 601])},
    }
    for variables in (eeg, {"EEG": {"EEG": eeg}}):
        path = save_level5(tmp_path / "rec.set", variables)
        raw, reading = mne.io.read_raw(path, preload=True, verbose="error"), read_path(path)
        reading.assert_equals(dict(zip(WAVES, raw.get_data() * 1e6, strict=True)))
        notes = [(note.onset_s, note.text) for note in reading.survey.annotations]
        assert notes == [(each["onset"], each["description"]) for each in raw.annotations]
    read_path(save_hdf5(tmp_path / "rec.set", {"EEG": {"EEG": eeg}})).assert_equals(WAVES)
    numbered = [(-99.0, 800.5, 4000.0), (7.0, 1001.0, 0.0)]
    read_path(vendors.eeglab(tmp_path, SIGNALS, 200, numbered)).assert_equals(PAUSED)


@pytest.mark.parametrize("numbers", [("0", "1", "2"), ("01", "02", "03"), ("4", "9", "17")])
def test_persysts_channels_are_in_order_unless_their_numbers_are_places(tmp_path, numbers):
    path = vendors.persyst(tmp_path, SIGNALS, 200, "[SampleTimes]\nStart=0", FileType="")
    for at, label in enumerate(LABELS):
        edit(path, f"{label}-Ref={at + 1}", f"{label}-Ref={numbers[at]}")
    read_path(path).assert_equals(WAVES)
    with pytest.raises(InvalidError, match="FileType") as refusal:
        read_path(edit(path, "FileType=", "FileType=NonInterleaved"))
    assert not isinstance(refusal.value, NotARecordingError)


def test_eeglab_set_that_mne_exports_has_its_signal_and_notes(tmp_path):
    import mne

    raw = vendors.mne_raw(SIGNALS, 200).set_annotations(mne.Annotations([3], [2], ["LPD"]))
    raw.export(tmp_path / "rec.set", verbose="error")
    reading = read_path(tmp_path / "rec.set")
    reading.assert_equals(WAVES)
    assert reading.survey.annotations == [Annotation(3, 2, "LPD")]


def test_pause_of_unknown_length_is_told(tmp_path):
    for path in (
        vendors.eeglab(tmp_path / "a", SIGNALS, 200, [("boundary", 800.5, np.nan)]),
        vendors.brainvision(tmp_path / "b", SIGNALS, 200, "Mk2=New Segment,,801,1,0\n"),
    ):
        assert "does not say for how long" in read_path(path).warnings


def test_names_in_headers_are_compared_and_struck_from_notes(tmp_path):
    import mne

    note = "Quill 445566 woke"
    raw = vendors.mne_raw(SIGNALS, 200).set_annotations(mne.Annotations([1], [0], [note]))
    raw.info["subject_info"] = {"first_name": "Ada", "last_name": "Quill", "his_id": "445566"}
    raw.save(tmp_path / "rec.fif", verbose="error")
    surveys = [
        read_path(path).survey
        for path in (
            vendors.persyst(tmp_path / "a", SIGNALS, 200, f"[Comments]\n1,0,0,100,{note}"),
            vendors.nihon_kohden(tmp_path / "b", SIGNALS, 200, log=[(note, "000001")]),
            tmp_path / "rec.fif",
        )
    ]
    for survey in surveys:
        assert survey.annotations == [Annotation(1, None, "… … woke")]
        assert survey.identity == surveys[0].identity and set(survey.identity) == {"code", "name"}
        assert "Quill" not in repr(survey)


def test_persyst_channels_go_by_their_numbers_and_dates_may_be_blank(tmp_path):
    path = vendors.persyst(tmp_path, SIGNALS, 200)
    edit(path, "Fp1-Ref=1\nF7-Ref=2", "F7-Ref=2\nFp1-Ref=1")
    reading = read_path(edit(edit(path, "01/02/50", ""), "02/23/2001", ""))
    reading.assert_equals(WAVES)
    assert reading.survey.start == datetime(1970, 1, 1, 8)


def test_brainvision_by_channel_as_text_and_in_millivolts(tmp_path):
    path = vendors.brainvision(tmp_path, SIGNALS, 200, resolution=1)
    write_file(tmp_path / "rec.eeg", (matrix(SIGNALS) / 1000).astype("<f4").tobytes())
    read_path(edit(edit(path, "=MULTIPLEXED", "=VECTORIZED"), "µV", "mV")).assert_equals(WAVES)
    np.savetxt(tmp_path / "rec.eeg", matrix(SIGNALS).T / 1000, header="Fp1 F7 T3")
    edit(edit(path, "=VECTORIZED", "=MULTIPLEXED"), "=BINARY", "=ASCII")
    edit(path, "[Binary Infos]", "[ASCII Infos]\nSkipLines=1")
    read_path(path).assert_equals(WAVES)


def test_wfdb_keeps_a_micro_sign_missing_samples_and_hours_since_arrest(tmp_path):
    holed = SIGNALS | {"F7": np.where(np.arange(1600) == 9, np.nan, SIGNALS["F7"])}
    path = edit(vendors.wfdb_record(tmp_path, holed, 200), "/uV", "/µV")
    edit(path, " 08:00:00 23/02/2001\n", "\n#Start time: 28:00:00\n")
    reading = read_path(path)
    reading.assert_equals(WAVES | {"f7": holed["F7"]})
    assert reading.survey.start == datetime(1970, 1, 2, 4)


def test_split_fif_is_one_recording_and_names_a_missing_part(tmp_path):
    signals = waves_for(200, 200, LABELS)
    path = vendors.fif(tmp_path, signals, 200, split_size=2**20 + 200_000)
    read_path(path).assert_equals(dict(zip(WAVES, signals.values(), strict=True)))
    with pytest.raises(InvalidError, match=r"later part.*follows rec\.fif"):
        read_path(tmp_path / "rec-1.fif")
    (tmp_path / "rec-2.fif").unlink()
    with pytest.raises(InvalidError, match=r"rec-2\.fif is missing"):
        read_path(path)


@pytest.mark.parametrize("save", [save_level5, save_hdf5])
@pytest.mark.parametrize(
    "start", ["2001-02-23 08:00:00", "23-Feb-2001 08:00:00", 730905 + 1 / 3, 982915200.0]
)
def test_matlab_with_a_column_a_channel_in_volts_and_any_start(tmp_path, save, start):
    path = vendors.matlab(
        tmp_path, SIGNALS, 200, save, data=matrix(SIGNALS).T / 1e6, startTime=start
    )
    reading = read_path(path)
    reading.assert_equals(WAVES)
    assert reading.survey.start == START


def test_packed_matrix_is_entered_anywhere(tmp_path):
    signals = {label: np.resize(values, 400_000) for label, values in SIGNALS.items()}
    path = vendors.matlab(tmp_path, signals, 200, data=matrix(signals).T, channels=list(LABELS))
    read_path(path).assert_equals(dict(zip(WAVES, signals.values(), strict=True)))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (partial(vendors.matlab, Fs=None), "--rate"),
        (partial(vendors.matlab, channels=None), "no `channels`"),
        (partial(vendors.matlab, data=None, eeg=matrix(SIGNALS)), "no matrix `data`"),
        (partial(vendors.matlab, channels=["Fp1", "F7"]), "3 by 1600.*2 names"),
        (partial(vendors.eeglab, trials=4.0), "epochs"),
        (partial(vendors.eeglab, chanlocs=[]), "Ch1, Ch2.*--channels"),
    ],
)
def test_refusal_says_what_the_file_lacks(tmp_path, write, message):
    with pytest.raises(InvalidError, match=message) as refusal:
        read_path(write(tmp_path, SIGNALS, 200))
    assert not isinstance(refusal.value, NotARecordingError)


@pytest.mark.parametrize("way", ["../{}", "..\\{}", "{outside}/{}", "inner/{}", "C:\\x\\old-{}"])
def test_header_that_names_a_file_outside_its_folder_is_refused(tmp_path, way):
    folder = tmp_path / "p"

    def far(name):
        for place in (tmp_path, folder / "inner"):
            write_file(place / name, (folder / name).read_bytes())
        return way.format(name, outside=tmp_path)

    vendors.eeglab(folder, SIGNALS, 200)
    for path in (
        edit(vendors.persyst(folder, SIGNALS, 200), "rec.dat", far("rec.dat")),
        edit(vendors.wfdb_record(folder, SIGNALS, 200), "rec.dat", far("rec.dat")),
        edit(vendors.brainvision(folder, SIGNALS, 200), "rec.eeg", far("rec.eeg")),
        edit(vendors.brainvision(folder / "m", SIGNALS, 200), "rec.vmrk", far("rec.vmrk")),
        vendors.eeglab(folder, SIGNALS, 200, data=far("rec.fdt")),
    ):
        with pytest.raises(InvalidError, match="outside its own folder"):
            read_path(path)


def test_matlab_file_that_links_to_another_is_refused(tmp_path):
    import h5py

    other = vendors.matlab(tmp_path / "other", SIGNALS, 200, save_hdf5)
    with h5py.File(
        path := vendors.matlab(tmp_path, SIGNALS, 200, save_hdf5, data=None), "a"
    ) as root:
        root["data"] = h5py.ExternalLink(str(other), "data")
    with pytest.raises(InvalidError, match="outside itself"):
        read_path(path)


@pytest.mark.parametrize(
    ("title", "per_uv"),
    [
        ("Bins/uV=4.000", 4),
        ("% Units:\tmV", 1e-3),
        ("Values in nanovolts", 1000),
        ("Gain: 0.25 µV/bit", 4),
        ("Gain = 2000 counts per mV", 2),
        ("Scale factor (uV): 0.5", 2),
        ("Gain: 0.25", 4),
        ("Units: mV\nScale factor = 0.0005.", 2),
        ("Gain: 10000\nUnits: V", 0.01),
        ("Gain: 1000", 1000),
        ("Unit: uV, resolution: 0.1 uV", 1),
        ("Sensitivity: 7 uV/mm, gain 10 uV/mm", 1),
    ],
)
def test_gain_or_unit_in_a_title_is_used(title, per_uv):
    rows = "\n".join("\t".join(map(str, row)) for row in matrix(SIGNALS).T * per_uv)
    reading = read_file(f"{title}\nFp1\tF7\tT3\n{rows}".encode(), ".txt")
    reading.assert_equals(WAVES)
    assert "amplitude" not in reading.warnings and "not applied" not in reading.warnings


def test_bare_gain_divides_counts_and_spares_numbers_that_are_scaled_already():
    for values, is_used in ((np.rint(matrix(SIGNALS) * 8), True), (matrix(SIGNALS), False)):
        rows = "\n".join(",".join(map(str, row)) for row in values.T)
        reading = read_file(f"Gain: 8\nFp1,F7,T3\n{rows}".encode(), ".csv")
        reading.assert_equals(WAVES, 0.1)
        assert ("not applied" in reading.warnings) is not is_used


def test_nihon_kohden_text_gives_rate_gain_and_time():
    title = (
        "TimePoints=2048 Channels=3 BeginSweep[ms]=0.00 SamplingInterval[ms]=3.906 Bins/uV=2.000"
    )
    rows = "\n".join(" ".join(map(str, row)) for row in matrix(waves_for(8, 256, LABELS)).T * 2)
    text = f"{title} Time=08:00:00\nEEG Fp1-AV EEG F7-AV EEG T3-AV\n{rows}"
    reading = read_file(text.encode(), ".m00")
    reading.assert_equals(WAVES, 0.1, slice(100, -100))
    assert reading.survey.start == datetime(1970, 1, 1, 8)
