from datetime import datetime

import numpy as np
import pytest

from smile_core.errors import InvalidError, TooLargeError
from tests.support.files import edf_bytes, read_file, stamps, waves_for, waves_uv

CHAIN = ("fp1", "f7", "t3")
WAVES = waves_for(8, channels=CHAIN)
RECORD_BYTES = 3 * 400


def ranged(per_uv):
    """Fields that make the same digital values mean the same signal in another unit."""
    span = {"digital_min": -10000, "digital_max": 10000}
    return span | {"physical_min": f"{-1000 * per_uv:g}", "physical_max": f"{1000 * per_uv:g}"}


@pytest.mark.parametrize(
    ("unit", "per_uv"),
    [
        *(
            (unit, 1)
            for unit in ("uV", "UV", "µV", "μV", b"\xb5V", b"\x83\xcaV", "microV", "uVolt")
        ),
        *(("nV", 1e3), ("mV", 1e-3), ("MV", 1e-3), ("V", 1e-6), ("Volts", 1e-6)),
    ],
)
def test_every_spelling_of_a_unit(unit, per_uv):
    reading = read_file(edf_bytes(WAVES, 8, unit=unit, **ranged(per_uv)))
    reading.assert_equals(WAVES)
    assert not reading.warnings


def test_each_channel_has_its_own_unit_and_direction():
    content = edf_bytes(
        WAVES | {"t3": -WAVES["t3"]},
        8,
        unit=["uV", "mV", "uV"],
        physical_min=[-1000, -1, 1000],
        physical_max=[1000, 1, -1000],
        digital_min=-10000,
        digital_max=10000,
    )
    read_file(content).assert_equals(WAVES)


@pytest.mark.parametrize("unit", ["", "counts", "?V"])
@pytest.mark.parametrize(("name", "per_uv"), [("uV", 1), ("mV", 1e-3), ("V", 1e-6), ("nV", 1e3)])
def test_unknown_unit_is_taken_from_the_amplitude_with_a_warning(unit, name, per_uv):
    reading = read_file(edf_bytes(WAVES, 8, unit=unit, **ranged(per_uv)))
    reading.assert_equals(WAVES)
    assert f"says {name}" in reading.warnings


def test_ambiguous_amplitude_is_refused_until_the_unit_is_named():
    content = edf_bytes(WAVES, 8, unit="", **ranged(0.02))
    with pytest.raises(InvalidError, match="--unit"):
        read_file(content)
    read_file(content, unit="mV").assert_equals({k: 20 * v for k, v in WAVES.items()}, 1.1)


def test_stated_unit_that_is_unlike_eeg_is_warned_of_and_can_be_overruled():
    content = edf_bytes(WAVES, 8, unit="mV")
    assert "unlike EEG" in read_file(content).warnings
    read_file(content, unit="uV").assert_equals(WAVES)


@pytest.mark.parametrize(
    "fields",
    [
        {"pad": b"\0"},
        {"physical_min": "-3276,8", "physical_max": "3276,7", "record_s": "1,000"},
        {"samples": "200.0", "stated_records": "  8", "digital_max": "+32767"},
        {"header_bytes": 999},
        {"header_bytes": ""},
        {"version": ""},
        {"version": "1"},
        {"patient": b"M\xfcller \x81\xff", "transducer": b"\xe9lectrode"},
    ],
)
def test_sloppy_fields_do_not_change_the_signal(fields):
    read_file(edf_bytes(WAVES, 8, **fields)).assert_equals(WAVES)


@pytest.mark.parametrize("stated", [-1, 0, 3, 500, "", "many"])
def test_wrong_record_count_keeps_every_whole_record(stated):
    reading = read_file(edf_bytes(WAVES, 8, stated_records=stated))
    reading.assert_equals(WAVES)
    assert "holds 8" in reading.warnings


@pytest.mark.parametrize("padding", [b"\0" * 100, b"\0" * 5000, b" " * 2400, b"\xff" * 3000])
def test_padding_is_not_signal(padding):
    reading = read_file(edf_bytes(WAVES, 8) + padding)
    reading.assert_equals(WAVES)
    assert "ignored" in reading.warnings


def test_junk_after_the_records_of_edf_plus_is_not_signal():
    junk = np.random.default_rng(0).bytes(5000)
    read_file(edf_bytes(WAVES, 8, annotations=stamps(range(8))) + junk).assert_equals(WAVES)


def test_cut_off_file_keeps_its_whole_records():
    reading = read_file(edf_bytes(WAVES, 8)[: -2 * RECORD_BYTES - 7])
    reading.assert_equals({name: uv[:1000] for name, uv in WAVES.items()})
    assert "cut off" in reading.warnings


@pytest.mark.parametrize(
    ("fields", "start", "warns"),
    [
        ({"date": "17/05/17", "time": "8:8:31"}, datetime(2017, 5, 17, 8, 8, 31), False),
        ({"date": " 1. 2.99", "time": "080831"}, datetime(1999, 2, 1, 8, 8, 31), False),
        ({"date": "05.17.17"}, datetime(2017, 5, 17, 8, 8, 31), True),
        ({"date": "00.00.00"}, datetime(1970, 1, 1, 8, 8, 31), True),
        ({"time": "25.61.00"}, datetime(2017, 5, 17), True),
        (
            {"date": "17.05.yy", "recording": "Startdate 17-MAY-2117 X X X"},
            datetime(2117, 5, 17, 8, 8, 31),
            False,
        ),
        (
            {"date": "01.01.85", "time": "00.00.00", "recording": "Startdate X X X X"},
            datetime(1970, 1, 1),
            False,
        ),
    ],
)
def test_odd_dates_and_times(fields, start, warns):
    found = read_file(edf_bytes(WAVES, 8, **fields)).survey
    assert (found.start, bool(found.warnings)) == (start, warns)


@pytest.mark.parametrize("reserved", ["EDF+D", "EDF+C"])
@pytest.mark.parametrize("rate_hz", [200, 256])
def test_gap_keeps_later_samples_at_their_time(reserved, rate_hz):
    onsets_s = [0, 1, 2, 3, 6.5, 7.5, 8.5, 9.5]
    signals = waves_uv(np.add.outer(onsets_s, np.arange(rate_hz) / rate_hz).ravel(), CHAIN)
    annotations = stamps(onset_s + 0.25 for onset_s in onsets_s)
    reading = read_file(edf_bytes(signals, 8, annotations=annotations, reserved=reserved))
    expected = waves_for(10.5, channels=CHAIN)
    for samples_uv in expected.values():
        samples_uv[800:1300] = np.nan
    reading.assert_equals(expected, 0.3)
    assert reading.survey.start == datetime(2017, 5, 17, 8, 8, 31, 250000)


@pytest.mark.parametrize("reserved", ["EDF+D", "EDF+C"])
@pytest.mark.parametrize("position", [0, 3, 7])
@pytest.mark.parametrize("damage", [b"\xff\xfe garbage", b"", b"+x\x14\x14", b"-77\x14\x14"])
def test_unreadable_annotation_never_costs_the_signal(reserved, position, damage):
    annotations = stamps(range(8))
    annotations[position] = damage
    annotations[5] += b"+5.5\x151,5\x14Zur\xfcck\x14second\x14\0"
    reading = read_file(edf_bytes(WAVES, 8, annotations=annotations, reserved=reserved))
    reading.assert_equals(WAVES)
    found = [(a.onset_s, a.duration_s, a.text) for a in reading.survey.annotations]
    assert found == [(5.5, 1.5, "Zurück"), (5.5, 1.5, "second")]


def test_samples_marked_as_filled_in_are_missing_again():
    annotations = stamps(range(8))
    annotations[0] += b"+1\x150.5\x14BAD_gap\x14\0+3.005\x151\x14BAD_gap@@T3\x14\0"
    reading = read_file(edf_bytes(WAVES, 8, annotations=annotations))
    expected = {name: samples_uv.copy() for name, samples_uv in WAVES.items()}
    for samples_uv in expected.values():
        samples_uv[200:300] = np.nan
    expected["t3"][601:801] = np.nan
    reading.assert_equals(expected)
    assert not reading.survey.annotations


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"stated_records": 99_999_999, "samples": 20000}, "SMILE_MAX_FILE_GB"),
        ({"stated_records": 1, "samples": 99_999_999}, "records of over"),
        ({"signals": 9999}, "SMILE_MAX_CHANNELS"),
        ({"annotations": stamps([*range(7), 2_000_000]), "reserved": "EDF+D"}, "limit is 23"),
    ],
)
def test_claim_past_a_limit_is_refused_from_the_header(fields, reason):
    content = edf_bytes(WAVES, 8, **{k: v for k, v in fields.items() if k != "signals"})
    if "signals" in fields:
        content = content[:252] + b"9999" + content[256:]
    with pytest.raises(TooLargeError, match=reason):
        read_file(content)


def test_file_past_the_size_limit_is_refused():
    with pytest.raises(TooLargeError, match="SMILE_MAX_FILE_GB"):
        read_file(edf_bytes(WAVES, 8), max_file_bytes=5000)


def test_annotation_with_no_nul_after_the_records_time_keeps_its_own_time():
    annotations = stamps(range(4))
    annotations[1] = b"+1.000000\x14\x14+2.500000\x151\x14Seizure\x14\0"
    content = edf_bytes(waves_for(4, channels=("fp1", "f7")), 4, annotations=annotations)
    (found,) = read_file(content).survey.annotations
    assert (found.onset_s, found.duration_s, found.text) == (2.5, 1, "Seizure")


@pytest.mark.parametrize(("stated_s", "samples"), [("0.039062", 10), ("0.007813", 2)])
def test_record_duration_that_its_field_rounds_makes_no_drift(stated_s, samples):
    signals = waves_for(30, 256, CHAIN)
    reading = read_file(edf_bytes(signals, 30 * 256 // samples, stated_s))
    reading.assert_equals(waves_for(30, channels=CHAIN), 0.3)


@pytest.mark.parametrize(
    ("form", "first_s"),
    [("+{}\x151", 0), (" +{} ", 0), ("+{:.6e}", 0), ("+{:020.7f}", 0), ("{:+}", -7)],
)
def test_gap_survives_record_times_that_bend_the_specification(form, first_s):
    annotations = [
        f"{form.format(first_s + at)}\x14\x14\0".encode() for at in (0, 1, 2, 3, 6, 7, 8, 9)
    ]
    reading = read_file(edf_bytes(WAVES, 8, annotations=annotations, reserved="EDF+D"))
    gap = np.full(400, np.nan)
    reading.assert_equals({name: np.insert(uv, 800, gap) for name, uv in WAVES.items()})


def test_size_and_ranges_outvote_a_wrong_mark_of_edf_or_bdf():
    narrow, header_bytes = edf_bytes(WAVES, 8), 256 * (len(WAVES) + 1)
    samples = np.frombuffer(narrow[header_bytes:], "<i2").astype("<i4")
    ranges = {"digital_min": -8 * 10**6, "digital_max": 8 * 10**6}
    header = edf_bytes(WAVES, 8, physical_min=-800000, physical_max=800000, **ranges)
    wide = header[:header_bytes] + samples.view("u1").reshape(-1, 4)[:, :3].tobytes()
    for content, bits in ((wide, 24), (b"\xffBIOSEMI" + narrow[8:], 16)):
        reading = read_file(content)
        reading.assert_equals(WAVES)
        assert f"{bits} bits" in reading.warnings


def test_files_joined_end_to_end_are_refused():
    with pytest.raises(InvalidError, match="joined"):
        read_file(edf_bytes(WAVES, 8) * 2)


@pytest.mark.parametrize(("label", "unit"), [("Fp1", "kOhm"), ("Sp1-T3", "uV"), ("LOC-F7", "uV")])
def test_signal_that_only_mentions_an_electrode_does_not_displace_it(label, unit):
    signals = [(label, np.full(1600, 5.0)), *WAVES.items()]
    read_file(edf_bytes(signals, 8, unit=[unit, *["uV"] * len(WAVES)])).assert_equals(WAVES)


@pytest.mark.parametrize("unit", [None, "uV"])
def test_logarithmic_samples_are_not_taken_for_the_signal(unit):
    formula = "sign*LN[sign*(uV      )/(0.01    )]/(0.002   )"
    content = edf_bytes(WAVES, 8, unit=["uV", "uV", "Filtered"], prefiltering=["", "", formula])
    reading = read_file(content, unit=unit)
    reading.assert_equals({name: WAVES[name] for name in ("fp1", "f7")})
    assert "t3 is stored as logarithms" in reading.warnings


def notes_of(text, **fields):
    annotations = stamps(range(8))
    annotations[0] += f"+1\x14{text}\x14\0".encode()
    reading = read_file(edf_bytes(WAVES, 8, annotations=annotations, **fields))
    return [note.text for note in reading.survey.annotations]


@pytest.mark.parametrize("name", ["Doe_Jane", "Doe-Jane", "Doe.Jane", "Doe^Jane"])
def test_any_character_may_stand_for_the_space_in_a_patients_name(name):
    notes = notes_of("Jane may be awake, born 02-MAY-1951", patient=f"X F 02-MAY-1951 {name}")
    assert notes == ["… may be awake, born …"]


def test_a_long_note_is_cut_between_characters():
    assert notes_of("発作" * 400) == ["発作" * 333]
