"""A Dask cluster and an S3 server, each in processes of their own on loopback."""

import datetime
import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx2
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from scripts.postgres import free_port
from scripts.processes import SMILE
from tests.support.waiting import until


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def s3_url(port):
    return f"s3://bucket/smile?endpoint_override=127.0.0.1:{port}&scheme=http&region=us-east-1"


@contextmanager
def s3_server(port=None):
    """The address of a folder in a new bucket, and the server's process."""
    port = port or free_port()

    def make_bucket():
        try:
            bucket = f"http://127.0.0.1:{port}/bucket"
            return httpx2.put(bucket, timeout=120, trust_env=False).is_success
        except httpx2.ConnectError:
            return False

    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with running(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        until(make_bucket)
        yield s3_url(port), process


def certificates(folder):
    """Settings for a certificate that signs itself, and so is its own authority."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, folder.name)])
    today, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, today - day, today + day)
        .add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    folder.mkdir(exist_ok=True)
    cert_file, key_file = folder / "cert.pem", folder / "key.pem"
    cert_file.write_bytes(certificate.public_bytes(pem))
    key_file.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    return {"dask_tls_ca": cert_file, "dask_tls_cert": cert_file, "dask_tls_key": key_file}


@contextmanager
def dask_cluster(folder, workers=2, **variables):
    """A home's settings for a cluster on TLS, and its processes: the scheduler's first.

    The workers are told nothing of the database or the home.
    """
    settings = certificates(folder)
    variables |= os.environ | {f"SMILE_{name.upper()}": str(v) for name, v in settings.items()}
    variables |= {"SMILE_HOME": str(folder / "unused"), "SMILE_WORKERS": str(workers)}
    # Test handlers' tasks are imported from the checkout.
    root = str(Path(__file__).parents[2])
    variables["PYTHONPATH"] = os.pathsep.join([root, *filter(None, [os.environ.get("PYTHONPATH")])])
    options = {"env": variables, "cwd": folder, "stdout": subprocess.PIPE}
    with ExitStack() as stack:
        command = [*SMILE, "scheduler", "--port", "0", "--json"]
        scheduler = stack.enter_context(running(command, **options))
        address = json.loads(scheduler.stdout.readline())["address"]
        variables["SMILE_DASK_SCHEDULER"] = address
        command = [*SMILE, "worker", "--host", "127.0.0.1", "--json"]
        worker = stack.enter_context(running(command, **options))
        json.loads(worker.stdout.readline())
        yield settings | {"dask_scheduler": address}, (scheduler, worker)
