"""Writers of the vendors' formats. Each takes `{label: samples in microvolts}`, and returns a path.

A library writes the format wherever one can.
"""

import struct
from datetime import UTC, datetime

import numpy as np

from tests.support.files import write_file

START = datetime(2001, 2, 23, 8)
_NIHON_ORDER = "Fp1,Fp2,F3,F4,C3,C4,P3,P4,O1,O2,F7,F8,T3,T4,T5,T6,Fz,Cz,Pz"
NIHON_CODES = {label: code for code, label in enumerate(_NIHON_ORDER.split(","))}
_NIHON_MARK = b"EEG-1100C V01.00"


def matrix(signals):
    """`(channels, samples)`"""
    return np.array(list(signals.values()))


def persyst(folder, signals, rate_hz, more="", dtype="<i2", **fields):
    info = {
        "File": "rec.dat",
        "FileType": "Interleaved",
        "SamplingRate": rate_hz,
        "HeaderLength": 0,
        "Calibration": 0.01,
        "WaveformCount": len(signals),
        "DataType": 0 if dtype == "<i2" else 7,
    } | fields
    lines = [
        "[FileInfo]",
        *(f"{key}={value}" for key, value in info.items()),
        "[ChannelMap]",
        *(f"{label}-Ref={at}" for at, label in enumerate(signals, 1)),
        "[Patient]\nFirst=Ada\nLast=Quill\nID=445566\nSex=\nHand=\nBirthDate=01/02/50",
        "TestDate=02/23/2001\nTestTime=08:00:00",
        more,
    ]
    samples = np.rint(matrix(signals).T * 100).astype(dtype).tobytes()
    write_file(folder / "rec.dat", b"\1" * info["HeaderLength"] + samples)
    return write_file(folder / "rec.lay", "\n".join(lines).encode())


def nihon_kohden(folder, signals, rate_hz, blocks=((0, START),), log=(), extended=False):
    """`blocks` are each one's first sample and time. `log` has a text and `hhmmss(stamp)` each."""
    stored = np.rint(matrix(signals).T * 10.24 + 2**15)
    stored = np.column_stack([stored, np.zeros(len(stored))]).astype("<u2")
    channels = b"".join(bytes([NIHON_CODES[label]]).ljust(10, b"\0") for label in signals)
    mark = b"EEG-1200A V01.00" if extended else _NIHON_MARK
    eeg = _fields(0x17FE, {0: mark, 0x81: mark, 0x91: b"\1\0\4", 0x411: bytes([len(blocks)])})
    pieces = np.split(stored, [first for first, _ in blocks[1:]])
    timed = [(time, piece) for (_, time), piece in zip(blocks, pieces, strict=True)]
    for at, (time, piece) in enumerate([(timed[0][0], stored[:0])] if extended else timed):
        struct.pack_into("<I", eeg, 0x412 + 20 * at, len(eeg))
        clock = bytes.fromhex(f"{time:%y%m%d%H%M%S}")
        sizes = struct.pack("<HI", 0xC000 | rate_hz, len(piece) * 10 // rate_hz)
        eeg += _fields(0x27, {0: b"\1", 0x14: clock + sizes, 0x26: bytes([len(signals)])})
        eeg += channels + piece.tobytes()
    if extended:
        struct.pack_into("<I", eeg, 0x3EE, len(eeg))
        eeg += _fields(40, {17: b"\1" + struct.pack("<I", len(eeg) + 40)})
        eeg += _fields(40, {17: b"\1", 20: struct.pack("<I", len(eeg) + 40)})
        for time, piece in timed:
            clocks = {0: f"\1TIME{time:%H%M%S}".encode(), 20: f"{time:%Y%m%d%H%M%S}".encode()}
            eeg += _fields(72, clocks | {40: struct.pack("<I", rate_hz), 68: bytes([len(signals)])})
            eeg += channels + piece.tobytes()
    patient = {0: mark, 0x40: b"20010223080000", 0x604: b"445566", 0x62E: b"Ada Quill"}
    notes = _fields(0x414, {0: mark, 0x91: b"\1\0\4", 0x401: mark, 0x412: bytes([len(log)])})
    for text, time in log:
        notes += _fields(45, {0: text.encode(), 20: time.encode()})
    names = "".join(f"{code:04}={label}\r\n" for label, code in NIHON_CODES.items())
    write_file(folder / "rec.21E", f"[ELECTRODE]\r\n{names}".encode())
    write_file(folder / "rec.PNT", _fields(0x700, patient))
    write_file(folder / "rec.LOG", notes)
    return write_file(folder / "rec.EEG", eeg)


def _fields(size, by_offset):
    content = bytearray(size)
    for offset, value in by_offset.items():
        content[offset : offset + len(value)] = value
    return content


def brainvision(folder, signals, rate_hz, markers="", **options):
    import pybv

    pybv.write_brainvision(
        data=matrix(signals) * 1e-6,
        sfreq=rate_hz,
        ch_names=list(signals),
        fname_base="rec",
        folder_out=folder,
        meas_date=START,
        **options,
    )
    with (folder / "rec.vmrk").open("a") as file:
        file.write(markers)
    return folder / "rec.vhdr"


def mne_raw(signals, rate_hz, first_samp=0):
    import mne

    info = mne.create_info(list(signals), rate_hz, "eeg")
    raw = mne.io.RawArray(matrix(signals) * 1e-6, info, first_samp, verbose="error")
    return raw.set_meas_date(START.replace(tzinfo=UTC))


def fif(folder, signals, rate_hz, name="rec.fif", **options):
    folder.mkdir(parents=True, exist_ok=True)
    mne_raw(signals, rate_hz).save(folder / name, verbose="error", **options)
    return folder / name


def eeglab(folder, signals, rate_hz, events=(), in_fdt=True, save=None, nested=False, **fields):
    """`events` are a type, a latency and a duration each."""
    kind = [("type", object), ("latency", object), ("duration", object)]
    eeg = {
        "data": "rec.fdt" if in_fdt else matrix(signals).astype("f4"),
        "nbchan": float(len(signals)),
        "pnts": float(matrix(signals).shape[1]),
        "trials": 1.0,
        "srate": float(rate_hz),
        "chanlocs": np.array([(label,) for label in signals], [("labels", object)]),
        "event": np.array(list(events), kind),
        "etc": {"version": "2024.0", "T0": np.array(START.timetuple()[:6], float)},
    } | fields
    if in_fdt:
        write_file(folder / "rec.fdt", matrix(signals).T.astype("<f4").tobytes())
    return (save or save_level5)(folder / "rec.set", {"EEG": eeg} if nested else eeg)


def wfdb_record(folder, signals, rate_hz, fmt="16", name="rec", gain=100.0):
    import wfdb

    folder.mkdir(parents=True, exist_ok=True)
    count = len(signals)
    wfdb.wrsamp(
        name,
        rate_hz,
        ["uV"] * count,
        list(signals),
        matrix(signals).T,
        fmt=[fmt] * count,
        adc_gain=[gain] * count,
        baseline=[7] * count,
        base_datetime=START,
        write_dir=str(folder),
    )
    return folder / f"{name}.hea"


def matlab(folder, signals, rate_hz, save=None, **variables):
    usual = {
        "data": matrix(signals),
        "channels": np.array(list(signals), object),
        "Fs": float(rate_hz),
        "startTime": np.array(START.timetuple()[:6], float),
    }
    given = {name: value for name, value in (usual | variables).items() if value is not None}
    return (save or save_level5)(folder / "rec.mat", given)


def save_level5(path, variables, packed=True):
    from scipy.io import savemat

    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, variables, appendmat=False, do_compression=packed)
    return path


def save_hdf5(path, variables):
    """As MATLAB's `save -v7.3`: axes reversed, text as UTF-16, and cells as references."""
    import h5py

    def put(group, name, value):
        if isinstance(value, dict) or getattr(getattr(value, "dtype", None), "names", None):
            inner = group.create_group(name)
            for key in value if isinstance(value, dict) else value.dtype.names:
                put(inner, key, value[key])
            inner.attrs["MATLAB_class"] = np.bytes_("struct")
            return inner
        if isinstance(value, str):
            kind, content = "char", np.array([[ord(letter)] for letter in value], "u2")
        elif getattr(value, "dtype", None) == np.dtype(object):
            cells = [put(refs, str(len(refs)), each).ref for each in value]
            kind, content = "cell", np.array(cells, h5py.ref_dtype)[:, None]
        else:
            kind, content = "double", np.atleast_2d(value).T
        options = {"compression": "gzip"} if content.size > 100 else {}
        item = group.create_dataset(name, data=content, **options)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w", userblock_size=512) as root:
        refs = root.create_group("#refs#")
        for name, value in variables.items():
            put(root, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path
