"""An S3-compatible server that counts requests, delays each, and can fail some."""

import io
import logging
import random
import threading
import time
from collections import Counter

import boto3
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

BUCKET = "bench"
DELAY_SECONDS = 0.02
SLOW_DOWN = b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>"


def _in_one_chunk(body):
    """moto joins the chunks of an upload in quadratic time, on the cores that are being measured."""
    stream, chunks = io.BytesIO(body), []
    while size := int(stream.readline(), 16):
        chunks.append(stream.read(size))
        stream.readline()
    whole = [b"%x\r\n" % sum(map(len, chunks)), *chunks, b"\r\n"] if chunks else []
    return b"".join([*whole, b"0\r\n", stream.read()])


class S3Server:
    def __init__(self, address="127.0.0.1", delay=DELAY_SECONDS):
        self._delay = delay
        self.counts = Counter(requests=0, failed=0, uploaded=0, downloaded=0)
        self.log = []
        self.failing = 0.0
        self._lock, self._random = threading.Lock(), random.Random(0)
        self._moto = DomainDispatcherApplication(create_backend_app)
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._server = make_server(address, 0, self._answer, threaded=True)
        self.endpoint = f"http://{address}:{self._server.server_port}"
        self.environment = {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
        self._client = boto3.client("s3", endpoint_url=self.endpoint, region_name="us-east-1", **keys)
        self._client.create_bucket(Bucket=BUCKET)
        return self

    def __exit__(self, *_):
        self._server.shutdown()

    def _answer(self, request, respond):
        size = int(request.get("CONTENT_LENGTH") or request.get("HTTP_X_AMZ_DECODED_CONTENT_LENGTH") or 0)
        with self._lock:
            fails = self._random.random() < self.failing
            self.counts.update(requests=1, failed=fails, uploaded=size)
            self.log.append(f"{request['REQUEST_METHOD']} {request['RAW_URI']} {size}")
        time.sleep(self._delay)
        body = request["wsgi.input"].read(-1 if request.get("wsgi.input_terminated") else size)
        if not fails:
            if request.get("HTTP_X_AMZ_CONTENT_SHA256") == "STREAMING-UNSIGNED-PAYLOAD-TRAILER":
                body = _in_one_chunk(body)
            request |= {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))}
            return self._counted(self._moto(request, respond))
        respond("503 Slow Down", [("Content-Type", "application/xml")])
        return [b"" if request["REQUEST_METHOD"] == "HEAD" else SLOW_DOWN]

    def _counted(self, body):
        for piece in body:
            with self._lock:
                self.counts.update(downloaded=len(piece))
            yield piece

    def upload(self, folder, name):
        """Copy a folder to the store. Returns its address there."""
        for path in filter(lambda path: path.is_file(), folder.rglob("*")):
            self._client.upload_file(str(path), BUCKET, f"{name}/{path.relative_to(folder)}")
        return f"s3a://{BUCKET}/{name}"

    def read(self, key):
        return self._client.get_object(Bucket=BUCKET, Key=key)["Body"].read()

    def download(self, name, folder):
        for page in self._client.get_paginator("list_objects_v2").paginate(Bucket=BUCKET, Prefix=f"{name}/"):
            for key in (item["Key"] for item in page.get("Contents", []) if not item["Key"].endswith("/")):
                target = folder / key.removeprefix(f"{name}/")
                target.parent.mkdir(parents=True, exist_ok=True)
                self._client.download_file(BUCKET, key, str(target))
        return folder
