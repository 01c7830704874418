"""Recording files as labs have them, and the signal that Smile reads from one."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from smile_core.electrodes import ELECTRODES
from smile_core.store import Store
from smile_workers.ingest.companions import with_companions
from smile_workers.ingest.contents import ReadOptions
from smile_workers.ingest.converting import read_samples
from smile_workers.ingest.sources import Source, open_source
from smile_workers.ingest.surveying import Survey, survey

_FIXED = {
    "version": (8, "0"),
    "patient": (80, "X X X X"),
    "recording": (80, ""),
    "date": (8, "17.05.17"),
    "time": (8, "08.08.31"),
    "header_bytes": (8, None),
    "reserved": (44, ""),
    "records": (8, None),
    "record_s": (8, None),
    "signals": (4, None),
}
_BY_SIGNAL = {
    "label": (16, None),
    "transducer": (80, ""),
    "unit": (8, "uV"),
    "physical_min": (8, "-3276.8"),
    "physical_max": (8, "3276.7"),
    "digital_min": (8, "-32768"),
    "digital_max": (8, "32767"),
    "prefiltering": (80, ""),
    "samples": (8, None),
    "signal_reserved": (32, ""),
}


def waves_uv(times_s, channels=ELECTRODES):
    """A signal that is known at any instant: three sines, of other frequencies on each channel."""
    return {
        name: sum(
            20 * np.sin(2 * np.pi * (base_hz + 0.13 * at) * np.asarray(times_s) + at)
            for base_hz in (1.1, 9.7, 21.3)
        )
        for at, name in enumerate(channels)
    }


def waves_for(duration_s, rate_hz=200, channels=ELECTRODES):
    return waves_uv(np.arange(round(duration_s * rate_hz)) / rate_hz, channels)


def edf_bytes(signals, records, record_s=1, annotations=None, pad=b" ", **fields):
    """EDF in steps of 0.1 µV, with no check on any field.

    `signals` is a mapping or a list of pairs, `annotations` has each record's raw bytes, and a
    signal's field may be a list with a value for each signal.
    """
    pairs = list(signals.items() if isinstance(signals, dict) else signals)
    blocks = [np.rint(np.reshape(uv, (records, -1)) * 10).astype("<i2") for _, uv in pairs]
    labels = [label for label, _ in pairs]
    if annotations:
        width = max(map(len, annotations)) // 2 * 2 + 2
        raw = b"".join(record.ljust(width, b"\0") for record in annotations)
        blocks.append(np.frombuffer(raw, "<i2").reshape(records, -1))
        labels.append("EDF Annotations")
    fields = {
        "header_bytes": 256 * (len(labels) + 1),
        "records": fields.pop("stated_records", records),
        "record_s": record_s,
        "signals": len(labels),
        "label": labels,
        "samples": [block.shape[1] for block in blocks],
        **fields,
    }

    def padded(value, width):
        return (value if isinstance(value, bytes) else str(value).encode()).ljust(width, pad)

    header = [padded(fields.get(name, usual), width) for name, (width, usual) in _FIXED.items()]
    for name, (width, usual) in _BY_SIGNAL.items():
        values = fields.get(name, usual)
        values = values if isinstance(values, list) else [values] * len(labels)
        header += [padded(value, width) for value in values]
    return b"".join(header) + np.hstack(blocks).tobytes()


def stamps(onsets_s):
    """The annotation bytes of records that hold only their time."""
    return [f"+{onset_s}\x14\x14\0".encode() for onset_s in onsets_s]


def parquet_bytes(columns, **options):
    sink = pa.BufferOutputStream()
    pq.write_table(columns if isinstance(columns, pa.Table) else pa.table(columns), sink, **options)
    return sink.getvalue().to_pybytes()


def write_file(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


@dataclass
class Reading:
    survey: Survey
    samples_uv: dict

    @property
    def warnings(self):
        return " ".join(self.survey.warnings)

    def assert_equals(self, expected_uv, within_uv=0.06, inside=slice(None)):
        """The channels are those expected, and missing where they are NaN or have ended."""
        assert set(self.samples_uv) == set(expected_uv)
        for name, expected in expected_uv.items():
            found = self.samples_uv[name]
            assert 0 <= len(found) - len(expected) < 400
            assert np.isnan(found[len(expected) :]).all()
            np.testing.assert_allclose(
                found[: len(expected)][inside], expected[inside], rtol=0, atol=within_uv
            )


def read_file(content, suffix=".edf", **options):
    with TemporaryDirectory() as folder:
        return read_path(write_file(Path(folder, f"file{suffix}"), content), **options)


def read_path(path, **options):
    """Read as an import does, with no home."""
    options = ReadOptions(**{"max_file_bytes": 200 * 10**9, "max_channels": 1024, **options})
    with TemporaryDirectory() as folder:
        store = Store(folder)
        given = Source(name=path.name, size=path.stat().st_size, path=str(path), named=True)
        (source,) = with_companions(store, [given])
        found = survey(store, source, "scratch", options)
        with open_source(store, found.plan.source) as file:
            cursor = found.plan.layout.cursor(file, list(found.plan.samples_per_record))
            samples_uv = read_samples(found.plan, cursor, 0, min(found.segments, 4000) * 400)
    return Reading(found, dict(zip(found.plan.channels, samples_uv, strict=True)))
