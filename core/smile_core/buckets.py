"""Reaching a bucket, with a limit on how long one that has stopped answering is waited for."""

import pyarrow.fs as pafs

# Arrow's own limits are 100 s on S3, and more on GCS. A request holds a thread all that time.
_S3_ATTEMPTS = 4
_GCS_PATIENCE_S = 20


def open_bucket(url: str) -> tuple[pafs.FileSystem, str]:
    """The file system, and the path in it."""
    filesystem, path = pafs.FileSystem.from_uri(url)
    # A URL cannot name a way to retry, and pickling is the only way to read its options back.
    if filesystem.type_name == "s3":
        (options,) = filesystem.__reduce__()[1]
        retries = pafs.AwsStandardS3RetryStrategy(_S3_ATTEMPTS)
        filesystem = pafs.S3FileSystem(**options, retry_strategy=retries)
    elif filesystem.type_name == "gcs" and "retry_limit_seconds=" not in url:
        limit = f"retry_limit_seconds={_GCS_PATIENCE_S}"
        filesystem, _ = pafs.FileSystem.from_uri(f"{url}{'&' if '?' in url else '?'}{limit}")
    return filesystem, path.rstrip("/")
