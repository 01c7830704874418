"""The variables of a MATLAB file of either generation, with the large one left in the file.

SciPy decodes the older generation and h5py the newer, `-v7.3`. Of a file that holds a struct,
as EEGLAB's `EEG`, the fields are taken as the variables.
"""

import math
import struct
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np

from smile_core.arrays import Floats
from smile_core.errors import InvalidError, TooLargeError
from smile_core.keys import SEGMENT_SAMPLES
from smile_workers.ingest.contents import Layout
from smile_workers.ingest.sources import inflated
from smile_workers.ingest.vendors.headers import parsing
from smile_workers.ingest.vendors.raster import RasterLayout, Scaling

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _NUMERIC, _OBJECT = 2, range(6, 16), 17
_COMPLEX = 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MOST_VARIABLE_BYTES = 64 * 2**20
_READ_CELLS = 2**20


@dataclass(frozen=True)
class Matrix:
    shape: tuple[int, ...]
    """As MATLAB shows it."""
    layout: Callable[[bool], Layout]
    """Given whether the channels are its rows."""


@dataclass
class Variables:
    values: dict[str, Any] = field(default_factory=dict)
    """By name in lower case: text, numbers, lists, dicts, or None for an object of a class.

    `data` is a `Matrix` if it holds numbers.
    """
    has_signals: bool = False
    """Whether any variable, wanted or not, is large enough to be a recording."""


def is_mat_file(head: bytes) -> bool:
    return head[126:128] in (b"IM", b"MI")


def read_variables(file: BinaryIO, size: int, wanted: Collection[str]) -> Variables:
    """`wanted` has names in lower case, and `name.field` for one field of a struct."""
    file.seek(0)
    head, found = file.read(_HEADER_BYTES), Variables()
    if not is_mat_file(head):
        raise ValueError("It has no MATLAB header.")
    if head[124:128] in (b"\0\2IM", b"\2\0MI"):
        _read_hdf5(file, wanted, found)
    else:
        _Level5(head, wanted, found).read(file, size)
    return found


def _is_wanted_in_part(name: str, wanted: Collection[str]) -> bool:
    return any(each.startswith(f"{name}.") for each in wanted)


def _is_signals(shape: Sequence[int]) -> bool:
    return len(shape) > 1 and sorted(shape)[-2] > 1 and max(shape) >= SEGMENT_SAMPLES


def _check_small(name: str, size: int) -> None:
    if size > _MOST_VARIABLE_BYTES:
        raise TooLargeError(
            f"The variable `{name}` has over {_MOST_VARIABLE_BYTES // 2**20} MB. Only `data` may, "
            "as a matrix of real numbers. Save the file so, or export the recording as EDF."
        )


@dataclass(frozen=True)
class _Element:
    """An array, whose `file` is at its content."""

    file: BinaryIO
    deflated: tuple[int, int] | None
    stop: int
    flags: int
    shape: tuple[int, ...]
    name: str


def _is_one_struct(element: _Element) -> bool:
    return element.flags & 0xFF == _STRUCT and math.prod(element.shape) == 1


class _Level5:
    """Finds the arrays as MathWorks' "MAT-File Format" lays them out."""

    def __init__(self, head: bytes, wanted: Collection[str], found: Variables) -> None:
        self._head, self._wanted, self._found = head, wanted, found
        self._order = "<" if head.endswith(b"IM") else ">"

    def read(self, file: BinaryIO, size: int) -> None:
        for element in self._variables(file, size):
            self._take(element, element.name)
        if "data" in self._found.values:
            return
        outer = self._found.values
        for element in self._variables(file, size):
            if _is_one_struct(element):
                self._found.values = dict(outer)
                for name, inner in self._unwrapped(element):
                    self._take(inner, name)
                    if len(self._found.values) == len(self._wanted):
                        break
                if "data" in self._found.values:
                    return
        self._found.values = outer

    def _variables(self, file: BinaryIO, size: int) -> Iterator[_Element]:
        position = _HEADER_BYTES
        while position + 8 <= size:
            file.seek(position)
            kind, length = self._numbers("II", file.read(8))
            if position + 8 + length > size:
                raise InvalidError("The file is cut off. Copy or save it again.")
            if kind == _COMPRESSED:
                total = 8 + self._numbers("II", inflated(file, position + 8, 8).read(8))[1]
                yield self._element(inflated(file, position + 8, total), 0, (position + 8, total))
            elif kind == _MATRIX:
                yield self._element(file, position, None)
            position += 8 + length

    def _element(self, file: BinaryIO, start: int, deflated: tuple[int, int] | None) -> _Element:
        file.seek(start)
        stop = start + 8 + self._numbers("II", file.read(8))[1]
        if stop == start + 8:
            return _Element(file, deflated, stop, 0, (0, 0), "")
        flags = self._numbers("I", self._content(file)[:4])[0]
        sizes = b"" if flags & 0xFF == _OBJECT else self._content(file)
        shape = self._numbers(f"{len(sizes) // 4}i", sizes)
        return _Element(file, deflated, stop, flags, shape, self._content(file).decode("latin-1"))

    def _fields(self, element: _Element) -> Iterator[tuple[str, _Element]]:
        (width,) = self._numbers("i", self._content(element.file))
        names, position = self._content(element.file), element.file.tell()
        for at in range(0, len(names), width):
            inner = self._element(element.file, position, element.deflated)
            yield names[at : at + width].partition(b"\0")[0].decode("latin-1"), inner
            position = inner.stop

    def _unwrapped(self, element: _Element) -> Iterator[tuple[str, _Element]]:
        """A script that saves what `load` gave it leaves one `EEG` inside another."""
        for name, inner in self._fields(element):
            is_wrapped = name == "EEG" and _is_one_struct(inner)
            yield from self._fields(inner) if is_wrapped else [(name, inner)]

    def _take(self, element: _Element, name: str) -> None:
        kind, size = element.flags & 0xFF, element.stop - element.file.tell()
        is_numeric = kind in _NUMERIC and not element.flags & _COMPLEX
        self._found.has_signals |= _is_signals(element.shape) if is_numeric else size > 2**16
        name = name.lower()
        if _is_wanted_in_part(name, self._wanted) and _is_one_struct(element):
            for key, inner in self._fields(element):
                self._take(inner, f"{name}.{key}")
        if name not in self._wanted or (name == "data" and kind == _STRUCT):
            return
        if name == "data" and is_numeric:
            self._found.values[name] = self._matrix(element)
        elif kind in (0, _OBJECT):
            self._found.values[name] = None
        else:
            _check_small(name, size)
            self._found.values[name] = self._decoded(element, element.file.read(size))

    def _decoded(self, element: _Element, content: bytes) -> Any:
        """SciPy is given a file of this array alone."""
        from scipy.io import loadmat

        count = len(element.shape)
        body = struct.pack(
            f"{self._order}6I{count}i{4 * (count % 2)}x2I8s",
            *(6, 8, element.flags, 0, 5, 4 * count, *element.shape, 1, 5, b"value"),
        )
        tag = struct.pack(f"{self._order}II", _MATRIX, len(body) + len(content))
        alone = BytesIO(self._head + tag + body + content)
        codec = "utf-16-le" if self._order == "<" else "utf-16-be"
        return loadmat(alone, simplify_cells=True, uint16_codec=codec)["value"]

    def _matrix(self, element: _Element) -> Matrix:
        kind, size = self._tag(element.file)
        dtype, offset = self._order + _TYPES[kind], element.file.tell()
        width = np.dtype(dtype).itemsize
        if size != math.prod(element.shape) * width:
            raise ValueError("The matrix does not have the size of its shape.")

        def layout(in_rows: bool) -> Layout:
            channels, samples = element.shape if in_rows else element.shape[::-1]
            return RasterLayout(
                dtype=dtype,
                signals=[Scaling()] * channels,
                block_offset=np.array([offset]),
                signal_bytes=None if in_rows else samples * width,
                deflated=element.deflated,
                seek_records=samples if element.deflated else 0,
            )

        return Matrix(element.shape, layout)

    def _tag(self, file: BinaryIO) -> tuple[int, int]:
        """A type and a size. The tag of up to four bytes is itself packed into four."""
        (kind,) = self._numbers("I", file.read(4))
        if kind >> 16:
            return kind & 0xFFFF, kind >> 16
        return kind, self._numbers("I", file.read(4))[0]

    def _content(self, file: BinaryIO) -> bytes:
        start, (_, size) = file.tell(), self._tag(file)
        content = file.read(min(size, 2**20))
        file.seek(file.tell() + (start - file.tell()) % 8)
        return content

    def _numbers(self, pattern: str, raw: bytes) -> tuple[int, ...]:
        return struct.unpack(self._order + pattern, raw)


def _read_hdf5(file: BinaryIO, wanted: Collection[str], found: Variables) -> None:
    import h5py

    with h5py.File(file, "r") as root:
        top = _members(root)
        groups = [_members(each) for each in top.values() if isinstance(each, h5py.Group)]
        groups += [_members(g["eeg"]) for g in groups if isinstance(g.get("eeg"), h5py.Group)]
        arrays = (each for group in (top, *groups) for each in group.values())
        found.has_signals = any(_is_signals(getattr(each, "shape", ())) for each in arrays)
        holder = next((g for g in (top, *groups) if isinstance(g.get("data"), h5py.Dataset)), {})
        items = top | holder
        for name, item in [*items.items()]:
            if _is_wanted_in_part(name, wanted) and isinstance(item, h5py.Group):
                items |= {f"{name}.{key}": each for key, each in _members(item).items()}
        for name, item in items.items():
            if name == "data" and _holds_numbers(item):
                layout = partial(_Hdf5Layout, _checked(item).name, item.chunks)
                found.values[name] = Matrix(item.shape[::-1], layout)
            elif name in wanted:
                found.values[name] = _hdf5_value(name, item, 0)


def _members(group: Any) -> dict[str, Any]:
    import h5py

    if any(not isinstance(group.get(name, getlink=True), h5py.HardLink) for name in group):
        raise _outside()
    return {name.lower(): group[name] for name in group if not name.startswith("#")}


def _checked(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise _outside()
    return dataset


def _outside() -> InvalidError:
    return InvalidError("The file points to data outside itself. Save it again from MATLAB.")


def _holds_numbers(item: Any) -> bool:
    is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
    return hasattr(item, "dtype") and item.dtype.kind in "fiu" and not is_text


def _hdf5_value(name: str, item: Any, depth: int) -> Any:
    """As SciPy's `simplify_cells` gives it, but a struct array is a dict of lists."""
    import h5py

    if depth > 3 or "MATLAB_object_decode" in item.attrs:
        return None
    if isinstance(item, h5py.Group):
        return {key: _hdf5_value(name, each, depth + 1) for key, each in _members(item).items()}
    if item.attrs.get("MATLAB_empty"):
        return []
    _check_small(name, item.nbytes)
    values = np.asarray(_checked(item)[()]).T
    if h5py.check_ref_dtype(item.dtype):
        return [_hdf5_value(name, item.file[each], depth + 1) for each in values.ravel()]
    if values.dtype.kind in "SO":
        texts = [each.decode(errors="replace") for each in values.ravel()]
    elif _holds_numbers(item):
        return values.squeeze()
    else:
        texts = ["".join(map(chr, row)) for row in np.atleast_2d(values)]
    return texts[0] if len(texts) == 1 else texts


@dataclass(frozen=True)
class _Hdf5Layout:
    path: str
    chunks: tuple[int, ...] | None
    in_rows: bool
    """In MATLAB. HDF5 has the axes the other way round."""

    @property
    def seek_records(self) -> int:
        return self.chunks[0 if self.in_rows else 1] if self.chunks else 0

    def cursor(self, file: BinaryIO, signals: Sequence[int]) -> "_Hdf5Cursor":
        return _Hdf5Cursor(self, file, list(signals))


@dataclass(frozen=True)
class _Hdf5Cursor:
    layout: _Hdf5Layout
    file: BinaryIO
    signals: list[int]

    def read(self, first: int, count: int) -> list[Floats]:
        import h5py

        values, in_rows = np.empty((len(self.signals), count), np.float32), self.layout.in_rows
        # It is opened for each read, since HDF5 must let go of the file before Python does.
        with parsing("MATLAB"), h5py.File(self.file, "r") as root:
            data = root[self.layout.path]
            step = max(_READ_CELLS // data.shape[in_rows], self.layout.seek_records)
            for at in range(0, count, step):
                span = slice(first + at, first + min(at + step, count))
                values[:, at : at + step] = (data[span].T if in_rows else data[:, span])[
                    self.signals
                ]
        return list(values)


def as_number(value: Any) -> float:
    """NaN unless it is one number."""
    try:
        return float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        return math.nan


def as_text(value: Any) -> str:
    if isinstance(value, list | np.ndarray) and np.size(value) == 1:
        value = np.ravel(value)[0]
    if isinstance(value, str):
        return value.strip(" \0")
    return "" if math.isnan(number := as_number(value)) else f"{number:.15g}"


def as_structs(value: Any) -> list[dict[str, Any]]:
    """The elements of a struct array, with the names of their fields in lower case."""
    if isinstance(value, dict):
        value = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in value.items()}
        lengths = {len(each) if isinstance(each, list) else -1 for each in value.values()}
        is_array = len(lengths) == 1 and -1 not in lengths
        rows = zip(*value.values(), strict=True) if is_array else [value.values()]
        value = [dict(zip(value, row, strict=True)) for row in rows]
    structs = value if isinstance(value, list) else []
    return [{k.lower(): v for k, v in each.items()} for each in structs if isinstance(each, dict)]
