"""Random valid recordings come back as they were, and random damage is only ever refused."""

import io
from contextlib import suppress
from datetime import time

import edfio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smile_core.electrodes import ELECTRODES
from smile_core.errors import InvalidError
from tests.support.files import edf_bytes, parquet_bytes, read_file, stamps, waves_for

UNITS = {"nV": 1e3, "uV": 1, "mV": 1e-3}
channel_sets = st.sets(st.sampled_from(ELECTRODES)).flatmap(
    lambda names: st.permutations(sorted({*names, "fp2", "t6"}))
)
spellings = st.sampled_from([str, str.upper, "EEG {}-Ref".format, "{}.".format])
rates_hz = st.sampled_from([100, 128, 200, 250, 256, 500, 1024])
durations_s = st.integers(2, 9)
notes = st.lists(
    st.tuples(
        st.integers(0, 15).map(lambda n: n / 8), st.text("abcé日 +-", min_size=1).map(str.strip)
    )
)


def assert_comes_back(reading, channels, duration_s, rate_hz):
    inside = slice(None) if rate_hz == 200 else slice(60, -60)
    reading.assert_equals(waves_for(duration_s, 200, channels), 0.1, inside)


@given(channel_sets, spellings, rates_hz, durations_s, st.sampled_from(list(UNITS)), notes)
@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_edf_and_bdf_round_trip(kind, channels, spell, rate_hz, duration_s, unit, notes):
    signals = [
        getattr(edfio, f"{kind}Signal")(
            uv * UNITS[unit], rate_hz, label=spell(name), physical_dimension=unit
        )
        for name, uv in waves_for(duration_s, rate_hz, channels).items()
    ]
    notes = sorted((onset_s, text) for onset_s, text in notes if text)
    annotations = [edfio.EdfAnnotation(onset_s, None, text) for onset_s, text in notes]
    file = io.BytesIO()
    getattr(edfio, kind)(signals, starttime=time(3, 4, 5), annotations=annotations or None).write(
        file
    )
    reading = read_file(file.getvalue())
    assert_comes_back(reading, channels, duration_s, rate_hz)
    assert sorted((a.onset_s, a.text) for a in reading.survey.annotations) == notes
    assert reading.survey.start.time() == time(3, 4, 5)


@given(channel_sets, st.lists(st.integers(0, 900), min_size=4, max_size=12))
def test_discontinuous_edf_round_trip(channels, gaps):
    onsets = np.cumsum([0, *(100 + gap * (gap > 450) for gap in gaps)])
    kept = np.add.outer(onsets, np.arange(100)).ravel()
    whole = waves_for((onsets[-1] + 100) / 200, 200, channels)
    signals = {name: samples_uv[kept] for name, samples_uv in whole.items()}
    content = edf_bytes(signals, len(onsets), 0.5, stamps(onsets / 200), reserved="EDF+D")
    present = np.isin(np.arange(onsets[-1] + 100), kept)
    read_file(content).assert_equals({k: np.where(present, v, np.nan) for k, v in whole.items()})


@pytest.mark.slow
@given(channel_sets, spellings, rates_hz, durations_s, st.booleans(), st.data())
@pytest.mark.parametrize("suffix", [".parquet", ".csv", ".tsv"])
def test_table_round_trip(suffix, channels, spell, rate_hz, duration_s, timed, data):
    frame = pd.DataFrame(waves_for(duration_s, rate_hz, channels)).rename(columns=spell).round(3)
    if timed:
        frame.insert(data.draw(st.integers(0, 2)), "Time", (frame.index / rate_hz).round(4))
    index = data.draw(st.booleans())
    if suffix == ".parquet":
        content = frame.to_parquet(index=index, row_group_size=data.draw(st.integers(50, 5000)))
    else:
        separator = "\t" if suffix == ".tsv" else data.draw(st.sampled_from(",;"))
        text = frame.to_csv(sep=separator, index=index, decimal=data.draw(st.sampled_from(".,")))
        content = text.encode(data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    reading = read_file(content, suffix, rate_hz=None if timed else rate_hz)
    assert_comes_back(reading, channels, duration_s, rate_hz)


def samples_to_damage():
    signals = waves_for(3, 256, ("fp1", "f7", "ekg"))
    frame = pd.DataFrame({"time": np.arange(768) / 256, **signals}).round(4)
    dated = frame.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(frame.time, unit="s"))
    annotations = [*stamps([0, 1]), b"+4\x14\x14\0+4.5\x152\x14LPD\x14\0"]
    return {
        ".edf": edf_bytes(signals, 3, annotations=annotations, reserved="EDF+D"),
        ".parquet": parquet_bytes(frame.to_dict("list"), store_schema=False),
        ".csv": frame.to_csv(index=False).encode(),
        ".tsv": dated.to_csv(index=False, sep="\t").encode(),
    }


TOKENS = [
    b"-1",
    b"0",
    b"99999999",
    b"1e308",
    b"1e-9",
    b"nan",
    b"inf",
    b"\0" * 8,
    b" " * 8,
    b'"',
    b"\n",
]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        # Headers and footers are where one byte does most harm.
        reach = min(int(rng.choice([64, 256, 1280, len(content)])), len(content))
        at = int(rng.integers(reach))
        at = len(content) - 1 - at if rng.random() < 0.3 else at
        if (kind := rng.random()) < 0.5:
            content[at] = rng.integers(256)
        elif kind < 0.95:
            at -= at % 8
            content[at : at + 8] = TOKENS[rng.integers(len(TOKENS))].ljust(8)
        else:
            del content[at + 1 :]
    return bytes(content)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("suffix", [".edf", ".parquet", ".csv", ".tsv"])
def test_seeded_damage_is_read_or_refused_and_never_a_fault(suffix):
    content, rng, read = samples_to_damage()[suffix], np.random.default_rng(0), 0
    for _ in range(150):
        with suppress(InvalidError):
            reading = read_file(damaged(content, rng), suffix)
            assert not np.isinf(list(reading.samples_uv.values())).any()
            read += 1
    assert 10 < read < 150
