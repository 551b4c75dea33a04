"""The archive as a user's own tools see it, and a real S3 server on loopback."""

import json
from pathlib import Path

import duckdb
import httpx

from tests.support.processes import Program, free_port, require


def archived(folder, table, columns="*", order="all"):
    """The rows of a table, such as `results` or `samples/*`, over all sensors, read by DuckDB."""
    pattern = f"*/*/{table}/*.parquet"
    if not any(Path(folder).glob(pattern)):
        return []
    query = f"select {columns} from read_parquet(?, union_by_name = true) order by {order}"
    with duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False}) as database:
        return database.sql(query, params=[f"{folder}/{pattern}"]).to_arrow_table().to_pylist()


class SeaweedFS(Program):
    """SeaweedFS's S3 server with the bucket `records`. `env` is what a client needs."""

    def __init__(self):
        self._binary = require("weed")
        super().__init__()
        parts = ("master", "volume", "filer", "s3")
        self._ports = {f"{p}.port{kind}": free_port() for p in parts for kind in ("", ".grpc")}
        self.url = f"http://127.0.0.1:{self._ports['s3.port']}"
        self.env = {
            "AWS_ENDPOINT_URL": self.url,
            "AWS_ACCESS_KEY_ID": "modewatch",
            "AWS_SECRET_ACCESS_KEY": "not-a-secret",
            "AWS_REGION": "us-east-1",
        }

    def start(self):
        credentials = [{"accessKey": "modewatch", "secretKey": "not-a-secret"}]
        identity = {"name": "tests", "credentials": credentials, "actions": ["Admin"]}
        (self.folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
        flags = {
            "dir": self.folder,
            "ip": "127.0.0.1",
            "ip.bind": "127.0.0.1",
            "s3.config": self.folder / "s3.json",
            "master.volumeSizeLimitMB": 64,
            "volume.max": 20,
            "master.telemetry": "false",
            "s3.port.iceberg": 0,
            "volume.preStopSeconds": 0,
            **self._ports,
        }
        self._spawn([self._binary, "server", "-s3", *(f"-{k}={v}" for k, v in flags.items())])
        self._wait_for(self._has_bucket)
        return self

    def _has_bucket(self):
        filer = f"http://127.0.0.1:{self._ports['filer.port']}"
        try:
            with httpx.Client(trust_env=False) as http:
                made = http.post(f"{filer}/buckets/records/.made", files={"file": b"x" * 5000})
                return made.is_success and http.get(self.url).status_code == 403
        except httpx.TransportError:
            return False

    def close(self):
        if self.process is not None:
            self.kill()
        super().close()
