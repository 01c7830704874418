"""A plain tus client."""

import base64

BYTES = {"Content-Type": "application/offset+octet-stream", "Tus-Resumable": "1.0.0"}


def create(client, name, size, **metadata):
    pairs = {"filename": name, **metadata}.items()
    encoded = ",".join(f"{key} {base64.b64encode(text.encode()).decode()}" for key, text in pairs)
    headers = {"Upload-Length": str(size), "Upload-Metadata": encoded, "Tus-Resumable": "1.0.0"}
    return client.post("/api/uploads", headers=headers)


def patch(client, url, offset, content):
    return client.patch(url, content=content, headers={**BYTES, "Upload-Offset": str(offset)})


def upload(client, name, content, **metadata):
    """Send a whole file, and return the upload's id."""
    url = create(client, name, len(content), **metadata).raise_for_status().headers["location"]
    patch(client, url, 0, content).raise_for_status()
    return url.rpartition("/")[2]
