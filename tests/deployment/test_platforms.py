"""What macOS leaves in folders, mounts that refuse a worker, and the regions of Amazon's endpoints.

No test here makes a client.
"""

import errno
import json
import os

import pytest

from hyperacl_spark.spark import workers
from hyperacl_spark.storage import credentials, manifest, stores
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.storage.outputs import Output

REGIONS = {
    "https://bucket.vpce-0a1b2c3d-ab12cd34.s3.eu-west-2.vpce.amazonaws.com": "eu-west-2",
    "https://bucket.vpce-0a1b-us-east-2a.s3.cn-north-1.vpce.amazonaws.com.cn/": "cn-north-1",
    "s3.us-gov-west-1.amazonaws.com": "us-gov-west-1",
    "s3-fips-us-gov-east-1.amazonaws.com": "us-gov-east-1",
    "s3.cn-northwest-1.amazonaws.com.cn": "cn-northwest-1",
    "s3-fips.ca-central-1.amazonaws.com:443": "ca-central-1",
    "s3.dualstack.ap-southeast-2.amazonaws.com": "ap-southeast-2",
    "store.eu-west-1.example.org": "sa-east-1",
}


@pytest.mark.parametrize(("endpoint", "region"), REGIONS.items())
def test_the_region_comes_from_a_setting_then_from_amazons_endpoint_then_from_a_variable(monkeypatch, endpoint, region):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_REGION", "sa-east-1")
    monkeypatch.setenv(credentials.WORKERS_VARIABLE, json.dumps({"fs.s3a.endpoint": endpoint}))
    assert credentials.s3_settings("bucket")["region"] == region
    stated = {"fs.s3a.endpoint": endpoint, "fs.s3a.bucket.bucket.endpoint.region": "me-south-1"}
    monkeypatch.setenv(credentials.WORKERS_VARIABLE, json.dumps(stated))
    assert credentials.s3_settings("bucket")["region"] == "me-south-1"


def show_in_finder(folder):
    """Leave what macOS does, in each folder and, on a foreign file system, beside each file."""
    for path in [folder, *folder.rglob("[!.]*")]:
        (path / ".DS_Store" if path.is_dir() else path.with_name(f"._{path.name}")).write_bytes(b"\0")


@pytest.mark.parametrize("store", [stores.DISK, stores.FUSE], ids=["staged", "in place"])
def test_the_files_of_macos_hinder_neither_a_first_run_nor_resuming_nor_overwriting(tmp_path, monkeypatch, store):
    monkeypatch.setattr(stores, "store_of", lambda _: store)
    written = []

    def run(overwrite=False, interrupted=False):
        with Output(tmp_path, overwrite) as output:
            output.bind({})
            part = (output.staged / "members").make() / "part-000000000.parquet"
            output.once("members", lambda: written.append(part.write_json(len(written))))
            show_in_finder(tmp_path)
            if interrupted:
                raise KeyboardInterrupt
            return output.publish("result", {"tables": output.expect({"members": 1})})

    show_in_finder(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        run(interrupted=True)
    assert (run()["contents"], len(written)) == (["members"], 1)
    show_in_finder(tmp_path)
    sealed = run(overwrite=True)
    show_in_finder(tmp_path)
    manifest.check_table(Location.of(tmp_path), sealed, "members")
    assert (tmp_path / "members" / "part-000000000.parquet").read_text() == "1"
    assert not (tmp_path / manifest.PRIVATE).exists()


@pytest.mark.parametrize("store", [stores.DISK, stores.FUSE], ids=["disk", "mount"])
def test_a_folder_that_a_worker_can_read_but_not_write_is_found_by_writing(tmp_path, monkeypatch, store):
    def refuse(*_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(stores, "store_of", lambda _: store)
    monkeypatch.setattr(workers, "open", refuse, raising=False)
    with Output(tmp_path, False) as output, pytest.raises(workers.NotSharedError, match="Read-only file system"):
        workers.require(output.probes)
