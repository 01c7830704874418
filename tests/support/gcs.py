"""A stand-in for Arrow's GCS file system, with the habits that its source (`gcsfs.cc`) shows.

GCS has objects and no folders. So a listing without recursion leaves out the folders that names
imply, deleting an absent folder is an error with no number, and deleting an implied one removes
its objects and then fails to find the folder's marker.
"""

import errno
import io

import pyarrow as pa
import pyarrow.fs as pafs

from smile_core import store


def _not_found(path):
    return FileNotFoundError(errno.ENOENT, f"google::cloud::Status(NOT_FOUND: {path})")


class LikeGcs(pafs.FileSystemHandler):
    def __init__(self):
        self.objects = {}

    def get_type_name(self):
        return "gcs"

    def normalize_path(self, path):
        return path

    def _below(self, folder):
        return [name for name in list(self.objects) if name.startswith(f"{folder}/")]

    def _info(self, path):
        if (content := self.objects.get(path)) is not None:
            return pafs.FileInfo(path, pafs.FileType.File, size=len(content))
        kind = pafs.FileType.Directory if self._below(path) else pafs.FileType.NotFound
        return pafs.FileInfo(path, kind)

    def get_file_info(self, paths):
        return [self._info(path) for path in paths]

    def get_file_info_selector(self, selector):
        start = len(selector.base_dir) + 1
        names = self._below(selector.base_dir)
        return [self._info(name) for name in names if selector.recursive or "/" not in name[start:]]

    def delete_dir(self, path):
        if not (names := self._below(path)):
            raise OSError(f"No such directory: {path}")
        for name in names:
            del self.objects[name]
        raise _not_found(f"{path}/")

    def delete_file(self, path):
        if self.objects.pop(path, None) is None:
            raise _not_found(path)

    def open_input_file(self, path):
        if path not in self.objects:
            raise _not_found(path)
        return pa.BufferReader(self.objects[path])

    open_input_stream = open_input_file

    def open_output_stream(self, path, metadata):
        objects = self.objects

        class Upload(io.BytesIO):
            def close(self):
                if not self.closed:
                    objects[path] = self.getvalue()
                super().close()

        return pa.PythonFile(Upload(), mode="w")

    def _unused(self, *arguments, **options):
        raise NotImplementedError("The store does not ask this of a bucket.")

    create_dir = delete_dir_contents = delete_root_dir_contents = _unused
    move = copy_file = open_append_stream = _unused


def gcs_url(monkeypatch):
    """The address of an empty stand-in, which only this process can reach."""
    filesystem = pafs.PyFileSystem(LikeGcs())
    monkeypatch.setattr(store, "open_bucket", lambda _: (filesystem, "bucket/smile"))
    return "stand-in://bucket/smile"
