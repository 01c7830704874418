"""From another machine: fetch a frozen dataset, train on it, bring the predictions in, and start
a round on what the model is unsure of.

It needs no Smile, only `pip install httpx2 pyarrow scikit-learn`, and the token of an `ml` account
that has every site. The new model becomes the server's current one.

    SMILE_TOKEN=... python remote_model.py https://smile.example.org v1 --raters clinician-1
"""

import argparse
import base64
import os
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

import httpx2
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

CLASSES = ("seizure", "lpd", "gpd", "lrda", "grda", "other")
CHAINS = ("ll", "rl", "lp", "rp")
CHUNK_BYTES = 8 * 2**20
PAGE = 100


def call(server: httpx2.Client, method: str, path: str, **options: Any) -> httpx2.Response:
    reply = server.request(method, path, **options)
    if reply.is_error:
        sys.exit(f"{method} {path} was refused ({reply.status_code}): {reply.text}")
    for warning in reply.headers.get_list("Smile-Warning"):
        print(f"Warning: {unquote(warning)}", file=sys.stderr)
    return reply


def export(server: httpx2.Client, subject: str, **query: Any) -> pa.Table:
    reply = call(server, "GET", f"/api/exports/{subject}", params=query)
    return pq.read_table(pa.BufferReader(reply.content))


def features(server: httpx2.Client, recording: str, **query: str) -> tuple[list[str], Any]:
    """The segments that have signal, and their spectra in dB, `(segments, 200)`."""
    spectra = export(server, "spectra", recording=recording, **query)
    power_db = np.hstack([np.array(spectra[chain].to_pylist(), np.float32) for chain in CHAINS])
    live = np.isfinite(power_db).any(axis=1)
    return spectra["segment"].filter(live).to_pylist(), np.nan_to_num(power_db[live])


def train(server: httpx2.Client, dataset: str) -> Pipeline:
    """Put your own model here. `export(server, "eeg", ...)` gives the samples."""
    query = {"format": "consensus", "parquet": True, "part": "training"}
    labels: dict[str, dict[str, str]] = defaultdict(dict)
    for row in export(server, "labels", dataset=dataset, **query).to_pylist():
        label = (row["label"] or "").lower().replace("artifact", "other")
        if label in CLASSES and row["source"] == "votes":  # A tie has no label.
            labels[row["segment"].rpartition("_")[0]][row["segment"]] = label
    inputs, targets = [], []
    for recording, own in labels.items():
        keys, power_db = features(server, recording, dataset=dataset)
        inputs.append(power_db[np.array([key in own for key in keys], bool)])
        targets += [own[key] for key in keys if key in own]
    if len(set(targets)) < 2:
        sys.exit(f"The training patients of {dataset} have votes for fewer than two classes.")
    model = make_pipeline(StandardScaler(), LogisticRegression(C=0.1, max_iter=1000))
    return model.fit(np.vstack(inputs), targets)


def recordings(server: httpx2.Client) -> Iterator[str]:
    offset = 0
    while page := call(
        server, "GET", "/api/recordings", params={"offset": offset, "limit": PAGE}
    ).json()["recordings"]:
        yield from (row["id"] for row in page)
        offset += len(page)


def predictions(server: httpx2.Client, model: Pipeline) -> bytes:
    """Parquet with `segment` and a column a class, for every recording on the server."""
    schema = pa.schema({"segment": pa.string()} | dict.fromkeys(CLASSES, pa.float64()))
    file = pa.BufferOutputStream()
    with pq.ParquetWriter(file, schema) as writer:
        for recording in recordings(server):
            keys, power_db = features(server, recording)
            if keys:
                known = dict(zip(model.classes_, model.predict_proba(power_db).T, strict=True))
                columns = [known.get(name, np.zeros(len(keys))) for name in CLASSES]
                writer.write_table(pa.table([keys, *columns], schema=schema))
    return bytes(file.getvalue())


def upload(server: httpx2.Client, name: str, content: bytes) -> str:
    """By the tus protocol. Returns the upload's id."""
    tus, about = {"Tus-Resumable": "1.0.0"}, {"filename": name, "purpose": "table"}
    metadata = ",".join(f"{k} {base64.b64encode(v.encode()).decode()}" for k, v in about.items())
    headers = tus | {"Upload-Length": str(len(content)), "Upload-Metadata": metadata}
    place = call(server, "POST", "/api/uploads", headers=headers).headers["Location"]
    upload_id = place.rpartition("/")[2]
    for at in range(0, len(content), CHUNK_BYTES):
        chunk = content[at : at + CHUNK_BYTES]
        headers = tus | {
            "Upload-Offset": str(at),
            "Content-Type": "application/offset+octet-stream",
        }
        call(server, "PATCH", f"/api/uploads/{upload_id}", headers=headers, content=chunk)
    return upload_id


def run_job(server: httpx2.Client, path: str, request: dict[str, Any]) -> Any:
    """Its result, once it and the jobs that follow from it are done."""
    job_id = call(server, "POST", path, json=request).json()["id"]
    while True:
        jobs = call(server, "GET", f"/api/jobs/{job_id}").json()
        for job in jobs:
            if job["state"] in ("failed", "cancelled"):
                sys.exit(f"{job['title']}: {job['error'] or job['state']}")
        if all(job["state"] == "done" for job in jobs):
            return jobs[0]["result"]
        time.sleep(1)


def run(server: httpx2.Client, dataset: str, name: str, raters: list[str], size: int) -> None:
    table = upload(server, "predictions.parquet", predictions(server, train(server, dataset)))
    model = run_job(server, "/api/models/import", {"uploads": [table], "name": name, "use": True})
    print(f"Model {model['model']} is current. Rows refused: {model['refused']}.")
    request = {"kind": "uncertain", "size": size, "raters": raters, "votes": 1}
    started = run_job(server, "/api/rounds", request)
    print(f"Round {started['round']} is open. Items: {started['items']}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n\n")[0])
    parser.add_argument("url", help="The server's address.")
    parser.add_argument("dataset", help="A name from `smile dataset list`.")
    parser.add_argument("--raters", required=True, metavar="A,B", help="Who answers the round.")
    parser.add_argument("--size", type=int, default=50, help="The round's items.")
    parser.add_argument("--name", help="The model's. Default: spectra-DATASET.")
    given = parser.parse_args()
    if not (token := os.environ.get("SMILE_TOKEN")):
        parser.error("set SMILE_TOKEN to the token of an ml account")
    name, headers = given.name or f"spectra-{given.dataset}", {"Authorization": f"Bearer {token}"}
    with httpx2.Client(base_url=given.url, headers=headers, timeout=300) as server:
        run(server, given.dataset, name, given.raters.split(","), given.size)


if __name__ == "__main__":
    main()
