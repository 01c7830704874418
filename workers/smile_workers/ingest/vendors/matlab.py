"""A MATLAB file with the variables `data`, `channels`, `Fs` and, if known, `startTime`."""

import math
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from smile_core.errors import InvalidError
from smile_core.keys import UNKNOWN_START
from smile_core.store import Store
from smile_workers.ingest.contents import (
    Contents,
    NotARecordingError,
    ReadOptions,
    Signal,
    Timeline,
    printable,
)
from smile_workers.ingest.sources import Source, open_source
from smile_workers.ingest.unread import is_named_as_labels
from smile_workers.ingest.vendors import clocks, headers
from smile_workers.ingest.vendors.mat_files import (
    Matrix,
    as_number,
    as_text,
    is_mat_file,
    read_variables,
)

_WANTED = ("data", "channels", "fs", "starttime", "unit", "units", "chanlocs")
_REMEDY = (
    "Save it with `data` (channels by samples), `channels` (a cell array of names), `Fs` and "
    "`startTime`, or export it as EDF."
)
_DATENUM_1970 = 719529
_DATES = ("%d-%b-%Y %H:%M:%S", "%d-%b-%Y %H:%M:%S.%f", "%m/%d/%Y %H:%M:%S", "%m-%d-%Y %H:%M:%S")


def read(store: Store, source: Source, scratch: str, options: ReadOptions) -> Contents:
    with open_source(store, source) as file:
        if not is_mat_file(file.read(128)):
            if is_named_as_labels(source):
                raise NotARecordingError("The MATLAB file holds no recording.")
            raise InvalidError(
                "The file is no MATLAB file of version 5 or later. If it holds a WFDB record's "
                f"samples, its header {headers.with_suffix(source, '.hea')} is missing. "
                "If not, save it again with -v7.3."
            )
        found = read_variables(file, source.size, _WANTED)
    values, warnings = found.values, list[str]()
    if "chanlocs" in values and "channels" not in values:
        raise InvalidError("The file is an EEGLAB dataset. Give it the suffix .set.")
    data = values.get("data")
    if not isinstance(data, Matrix) or "channels" not in values:
        if is_named_as_labels(source) or not found.has_signals:
            raise NotARecordingError("The MATLAB file holds no recording.")
        lacking = "`channels`" if isinstance(data, Matrix) else "matrix `data`"
        raise InvalidError(f"The MATLAB file has no {lacking}. {_REMEDY}")
    if values["channels"] is None:
        raise InvalidError(
            "`channels` is a string array, which only MATLAB reads. Save `cellstr(channels)`."
        )
    labels = [printable(as_text(each)) for each in np.ravel(np.array(values["channels"], object))]
    headers.check_signals(len(labels), options)
    if len(data.shape) != 2 or len(labels) not in data.shape:
        raise InvalidError(
            f"`data` is {' by '.join(map(str, data.shape))}, and `channels` has {len(labels)} "
            f"names. {_REMEDY}"
        )
    in_rows = data.shape[0] == len(labels)
    start = start_time(values.get("starttime"))
    if start is None and "starttime" in values:
        warnings.append(
            "`startTime` cannot be read, so it is taken as 1970-01-01. Save `datevec(startTime)`."
        )
    unit = as_text(values.get("unit", values.get("units")))
    return Contents(
        source=source,
        layout=data.layout(in_rows),
        signals=[Signal(label, unit) for label in labels],
        timeline=Timeline(clocks.sample_s(_rate_hz(values, options)), data.shape[in_rows]),
        start=start,
        warnings=warnings,
    )


def _rate_hz(values: dict[str, Any], options: ReadOptions) -> float:
    stated = values.get("fs")
    rate_hz = as_number(np.unique(stated) if isinstance(stated, np.ndarray) else stated)
    if not math.isnan(rate_hz):
        return rate_hz
    if options.rate_hz is None:
        raise InvalidError("The MATLAB file has no `Fs` that is one number. Give it with --rate.")
    return options.rate_hz


def start_time(value: Any) -> datetime | None:
    """From a date vector, a date number, Unix time in seconds or milliseconds, or text."""
    with suppress(ValueError, TypeError, OverflowError):
        if (number := as_number(value)) > 0:
            if 6e5 < number < 9e5:
                return UNKNOWN_START + timedelta(0, round((number - _DATENUM_1970) * 86400, 3))
            unix_s = number / 1000 if number > 1e11 else number
            return UNKNOWN_START + timedelta(0, unix_s) if unix_s > 3e8 else None
        if text := as_text(value):
            stated = clocks.first_fitting(text, _DATES) or datetime.fromisoformat(text)
            return stated.replace(tzinfo=None)
        year, month, day, hours, minutes, seconds = map(float, np.ravel(value))
        midnight = datetime(int(year), int(month), int(day))
        return midnight + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return None
