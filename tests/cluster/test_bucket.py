import pytest

from scripts.postgres import free_port
from smile_core.cache import FileCache
from smile_core.errors import DamagedError, UnavailableError
from smile_core.store import Store
from tests.support.cluster import s3_server, s3_url

pytestmark = pytest.mark.slow

MB = 2**20


@pytest.fixture(scope="module")
def bucket():
    with s3_server() as (url, _):
        yield url


def test_a_bucket_acts_as_a_folder_does(bucket):
    store = Store(bucket)
    store.write_bytes("a/b/file", b"old")
    with pytest.raises(RuntimeError), store.create("a/b/file") as file:
        file.write(b"half of the new")
        raise RuntimeError
    assert store.sizes("a") == {"a/b/file": 3}
    store.delete_folder("a")
    store.delete_folder("a")
    with pytest.raises(DamagedError, match="missing"):
        store.read_bytes("a/b/file")


def test_the_cache_keeps_the_latest_files_within_its_limit_and_under_no_name(bucket, tmp_path):
    cache = FileCache(tmp_path, 4 * MB)
    cached, direct = Store(bucket, cache), Store(bucket)
    for number in range(6):
        direct.write_bytes(f"patients/p/{number}", bytes([number]) * MB)
        assert cached.read_bytes(f"patients/p/{number}") == bytes([number]) * MB
    assert cache.used_bytes == 4 * MB
    assert list(tmp_path.iterdir()) == []
    direct.delete_folder("patients/p")
    assert cached.read_bytes("patients/p/5") == bytes([5]) * MB
    with pytest.raises(DamagedError):
        cached.read_bytes("patients/p/0")
    cached.delete_folder("patients/p")
    assert cache.used_bytes == 0


def test_a_store_out_of_reach_is_not_called_damaged():
    with pytest.raises(UnavailableError, match="try again"):
        Store(s3_url(free_port())).read_bytes("format.json")


def test_a_cache_that_cannot_be_written_stops_no_read(bucket, tmp_path):
    Store(bucket).write_bytes("patients/q/file", b"content")
    cache = FileCache(tmp_path / "gone", 4 * MB)
    assert Store(bucket, cache).read_bytes("patients/q/file") == b"content"
    assert cache.used_bytes == 0
