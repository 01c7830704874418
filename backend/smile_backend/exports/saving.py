"""Saving an export to disk. It is written aside, so that it appears whole or not at all."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from smile_backend.exports.files import Export, File, zipped
from smile_core.errors import InvalidError

_FILE_SUFFIXES = (".csv", ".parquet", ".tsv", ".txt", ".edf", ".json", ".xlsx")


def save(export: Export, out: Path) -> int:
    """Write a file, a `.zip` or a new folder, as `out` says. Returns the number of files."""
    try:
        return _save(export, out)
    except BaseException:
        export.note_unfinished()
        raise


def _save(export: Export, out: Path) -> int:
    suffix = out.suffix.lower()
    try:
        # Renaming would put a plain file in the place of a pipe, a device or a link.
        if out.exists() and not (out.is_file() or out.is_dir()):
            raise InvalidError(f"{out} is not a plain file. Name a file or a folder in --out.")
        out = Path(os.path.realpath(out)) if out.is_symlink() else out
        if suffix == ".zip":
            return _save_files([File(out.name, zipped(export.files))], out.parent)
        if not export.is_archive or suffix in _FILE_SUFFIXES:
            return _save_files(_renamed(export, out), out.parent)
        return _save_folder(export.files, out)
    except OSError as error:
        raise InvalidError(
            f"{out} cannot be written: {error.strerror}. Free some space, or choose another --out."
        ) from error


def _renamed(export: Export, out: Path) -> list[File]:
    """The export's one file under the name asked for, with its sidecar if it has one."""
    if out.is_dir():
        raise InvalidError(f"{out} is a folder. Name a file, such as {out / export.name}.")
    main = next(export.files)
    name = PurePosixPath(main.name)
    if out.suffix.lower() in _FILE_SUFFIXES and out.suffix.lower() != name.suffix:
        raise InvalidError(f"This export is not a {out.suffix} file. End --out in {name.suffix}.")
    renamed = [File(out.name, main.content)]
    for file in export.files:
        if file.name != str(name.with_suffix(".json")):
            raise InvalidError(
                "This export has several files. Name a folder or a .zip in --out, "
                "or, in a format with a file a recording, choose one with --recording."
            )
        renamed.append(File(out.with_suffix(".json").name, file.content))
    return renamed


def _save_files(files: Iterable[File], folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(".part", ".smile-", folder) as aside:
        count = _write(files, Path(aside))
        for entry in Path(aside).iterdir():
            entry.replace(folder / entry.name)
    return count


def _save_folder(files: Iterable[File], out: Path) -> int:
    if out.exists():
        if not out.is_dir() or any(out.iterdir()):
            raise InvalidError(f"{out} is already there. Name a new or empty folder in --out.")
        return _save_files(files, out)  # It may be a mount, or a shell's working directory.
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(".part", ".smile-", out.parent) as aside:
        count = _write(files, Path(aside, out.name))
        Path(aside, out.name).replace(out)
    return count


def _write(files: Iterable[File], folder: Path) -> int:
    count = 0
    for file in files:
        (folder / file.name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / file.name).open("wb") as target:
            target.writelines(file.content)
            target.flush()
            os.fsync(target.fileno())
        count += 1
    return count
