"""The checksum by which a frozen dataset knows a recording's signal."""

from hashlib import sha256

from smile_backend.recordings.tables import Recording
from smile_core.checksums import read_seal
from smile_core.store import Store


def signal_checksum(store: Store, recording: Recording) -> str:
    """SHA-256 of the start and of each hour's seal, which spares reading the samples."""
    stored, digest = recording.stored, sha256(recording.start.isoformat().encode())
    store = store.uncached()  # The cache would fetch each file from a bucket whole.
    for first, _ in stored.hours():
        with store.open(stored.hour_path("segments", first)) as file:
            digest.update(read_seal(file) or file.read_at(file.size(), 0))
    return digest.hexdigest()
