"""What to say of a file that no reader takes. A recording is never passed over in silence."""

import gzip
import re
import zipfile
import zlib
from contextlib import suppress
from itertools import islice
from pathlib import PurePosixPath
from typing import BinaryIO

from smile_core.errors import InvalidError
from smile_workers.ingest.columns import electrode_columns
from smile_workers.ingest.contents import NotARecordingError
from smile_workers.ingest.sources import Source

LOOKED_INTO = (".zip", ".gz", ".xlsx")
"""More than the first bytes of these is read."""
_FORMATS = (
    "Smile reads EDF, BDF, Persyst, Nihon Kohden, BrainVision, EEGLAB, FIF, WFDB, MATLAB, "
    "Parquet and text."
)
_BINARY = {".edf": "EDF", ".bdf": "BDF", ".rec": "EDF", ".parquet": "Parquet", ".pq": "Parquet"}
_READ = (*_BINARY, ".lay", ".vhdr", ".set", ".fif", ".hea", ".mat", ".m00")
_BY_MNE = "Read it with MNE-Python, and save it as FIF or export it as EDF."
_AS_TABLE = "Save it as Parquet or CSV, with a column for each electrode."
_OTHER_EEG = {
    r"erd": ("Natus (XLTEK)", "Export it as EDF from NeuroWorks."),
    r"e": ("Nicolet", "Export it as EDF from the Nicolet reader."),
    r"trc|vwr": ("Micromed", "Export it as EDF from SystemPlus or BrainQuick."),
    r"ezdata|flex": ("Cadwell", "Export it as EDF from Arc or Easy."),
    r"sdy|rda|slp": ("Compumedics", "Export it as EDF from ProFusion."),
    r"sig": ("Stellate", "Export it as EDF from Harmonie."),
    r"cnt|cdt|dap": ("Neuroscan, Curry or ANT", _BY_MNE),
    r"mff|egi|raw": ("EGI", "Export it as EDF from Net Station."),
    r"ahdr": ("protected BrainVision", "Export it as EDF or .vhdr from Analyzer."),
    r"gdf": ("GDF", _BY_MNE),
    r"nxe|nedf|easy": ("Nexstim or Neuroelectrics", "Export it as EDF from its own program."),
    r"mef|tdat|ncs|ns[1-6]|smrx?|acq": ("research", "Export it as EDF from its own program."),
    r"nwb": ("NWB", f"Read it with PyNWB. {_AS_TABLE}"),
    r"xdfz?": ("XDF", f"Read it with pyxdf. {_AS_TABLE}"),
}
_ARRAYS = (".npy", ".npz", ".h5", ".hdf5", ".hdf", ".pkl", ".feather", ".bin")
# The header that a file of samples lacks, or the samples that a side file lacks.
_LACKING = {
    ".dat": (".lay", ".hea", ".vhdr"),
    ".eeg": (".vhdr",),
    ".fdt": (".set",),
    ".21e": (".EEG",),
    ".pnt": (".EEG",),
}
_PACKED = (".gz", ".zip", ".bz2", ".xz", ".zst", ".7z", ".rar", ".tar", ".tgz")
_NO_EEG = re.compile(
    r"\.(pdf|docx?|pptx?|xlsx?|od[tsp]|rtf|png|jpe?g|gif|tiff?|bmp|svg|avi|mp[34g]|mpeg|m2ts?|mov|"
    r"wmv|mkv|wav|nii|mgz|exe|dll|db|sqlite3?|onnx|pth?|safetensors|gz|zip)"
)
_LABEL_WORDS = re.compile(r"label|annot|event|score|predict|vote|mask|montage", re.IGNORECASE)
_ARRAY_BYTES = 2**12
_LARGE_BYTES = 2**20


def is_named_as_labels(source: Source) -> bool:
    return _LABEL_WORDS.search(source.file_name) is not None


def why_unread(file: BinaryIO, head: bytes, source: Source) -> InvalidError:
    suffix, is_binary = source.suffix, re.search(rb"[\0-\x08\x0e-\x19]", head) is not None
    if not source.size:
        kind = InvalidError if _is_recording_name(source.file_name) else NotARecordingError
        return kind("The file is empty. Copy or export it again.")
    if suffix in _BINARY:
        return InvalidError(
            f"The file does not start as {_BINARY[suffix]} does. "
            "It may be a failed download: copy or export it again."
        )
    if suffix in _LACKING:
        return InvalidError(_lacking(source))
    in_mff = source.folder_name.lower().endswith(".mff") and source.file_name.startswith("signal")
    if known := _other_eeg(".mff" if in_mff else suffix):
        return InvalidError(f"Smile does not read this {known[0]} recording. {known[1]}")
    if suffix in _PACKED and _packs_recording(file, source):
        return InvalidError("The file is compressed. Unpack it first.")
    if suffix == ".xlsx" and _is_sheet_of_eeg(file):
        return InvalidError("Smile does not read EEG from a workbook. Save the sheet as CSV.")
    if not is_named_as_labels(source):
        if suffix in _ARRAYS and source.size >= _ARRAY_BYTES:
            return InvalidError(f"The file may be a recording, in a form of its own. {_AS_TABLE}")
        if is_binary and source.size >= _LARGE_BYTES and not _NO_EEG.fullmatch(suffix):
            return InvalidError(
                f"The file may be a recording. If so, export it as EDF from the program that "
                f"wrote it. {_FORMATS}"
            )
    return NotARecordingError(f"The file is not a recording. {_FORMATS}")


def _other_eeg(suffix: str) -> tuple[str, str] | None:
    return next((way for name, way in _OTHER_EEG.items() if re.fullmatch(name, suffix[1:])), None)


def _is_recording_name(name: str) -> bool:
    suffix = PurePosixPath(name).suffix.lower()
    return suffix in (*_READ, ".eeg", ".fdt") or _other_eeg(suffix) is not None


def _lacking(source: Source) -> str:
    stem = PurePosixPath(source.name).stem
    names = " or ".join(stem + suffix for suffix in _LACKING[source.suffix])
    message = (
        f"The file is a part of a recording, and no file beside it names it: {names} is missing. "
        "Put the recording's files in one folder, or upload them together."
    )
    other = " If it has no such file, as with Natus or Nicolet, export it as EDF from that program."
    return message + other * (source.suffix in (".eeg", ".dat"))


def _packs_recording(file: BinaryIO, source: Source) -> bool:
    inner = PurePosixPath(source.name).stem
    if _is_recording_name(inner) or ".tar" in source.file_name or source.suffix == ".tgz":
        return True
    file.seek(0)
    with suppress(OSError, EOFError, ValueError, zipfile.BadZipFile, zlib.error):
        if source.suffix == ".zip":
            return any(map(_is_recording_name, zipfile.ZipFile(file).namelist()))
        if source.suffix == ".gz":
            line = gzip.GzipFile(fileobj=file).readline(2**14).decode(errors="replace")
            return _names_electrodes(re.split(r"[\t,;|]", line))
    return False


def _is_sheet_of_eeg(file: BinaryIO) -> bool:
    """Only the start of a workbook's texts is unpacked, since a small one can hold gigabytes."""
    file.seek(0)
    with suppress(OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile, zlib.error):
        book = zipfile.ZipFile(file)
        with book.open("xl/worksheets/sheet1.xml") as sheet:
            start = sheet.read(2**16)
        texts = start
        if "xl/sharedStrings.xml" in book.namelist():
            with book.open("xl/sharedStrings.xml") as shared:
                texts += shared.read(2**16)
        first_row = start.partition(b"</row>")[0].count(b"<c ")
        found = islice(re.finditer(rb"<t(?: [^>]*)?>([^<]*)", texts), first_row)
        return _names_electrodes([each[1].decode(errors="replace") for each in found])
    return False


def _names_electrodes(headings: list[str]) -> bool:
    return len(electrode_columns(headings, {})) > 1
