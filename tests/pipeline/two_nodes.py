"""Runs `dvc repro` and a sweep on a two-node Ray cluster with S3 storage.

test_cluster.py starts this in namespaces of its own, with loopback as the only network.
"""

import fcntl
import json
import os
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

SET_FLAGS, UP = 0x8914, 0x49


def main(workspace, data, scratch):
    fcntl.ioctl(socket.socket(), SET_FLAGS, struct.pack("16sH22x", b"lo", UP))
    os.environ.update(
        AWS_ACCESS_KEY_ID="test",
        AWS_SECRET_ACCESS_KEY="test",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
        RAY_USAGE_STATS_ENABLED="0",
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1",
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN="0" * 64,
        GLOO_SOCKET_IFNAME="lo",
        HOME=scratch,
    )
    Path(scratch, "ray_bootstrap_config.yaml").write_text("{}")
    subprocess.run(
        ["mount", "-t", "tmpfs", "none", "/dev/shm"], check=True
    )  # gone with the namespace
    resolver = Path(scratch, "resolv.conf")  # PyTorch looks up the names of its peers.
    resolver.write_text("nameserver 127.0.0.1\n")
    subprocess.run(["mount", "--bind", resolver, "/etc/resolv.conf"], check=True)
    import boto3
    from moto.server import ThreadedMotoServer

    ThreadedMotoServer("127.0.0.1", 9000, verbose=False).start()
    store = boto3.client("s3", endpoint_url="http://127.0.0.1:9000")
    store.create_bucket(Bucket="shared")

    # The nodes get empty folders in place of the workspace and the data.
    hide = 'mount -t tmpfs none "$1" && mount -t tmpfs none "$2" && shift 2 && exec "$@"'
    # For 127.0.0.1, Ray would look for a better address by way of a public one.
    common = ["--num-cpus=1", "--object-store-memory=200000000", "--node-ip-address=127.0.0.2"]
    head = ["--head", "--port=6390", "--include-dashboard=false", "--temp-dir=/dev/shm/ray"]
    for role in (head, ["--address=127.0.0.2:6390"]):
        start = ["unshare", "--mount", "sh", "-c", hide, "sh", workspace, data, "ray", "start"]
        subprocess.run([*start, *role, *common], cwd=scratch, check=True)

    process, nodes = subprocess.Popen(["dvc", "repro"], cwd=workspace), set()
    while process.poll() is None:
        nodes |= training_nodes()
        time.sleep(0.5)
    sweep = subprocess.run(["dan-pipeline", "sweep", "--set", "seed=1,2"], cwd=workspace)
    keys = [item["Key"] for item in store.list_objects_v2(Bucket="shared")["Contents"]]
    print(
        json.dumps(
            {"codes": [process.returncode, sweep.returncode], "nodes": len(nodes), "keys": keys}
        )
    )


def training_nodes():
    """The node managers that are parents of a training worker."""
    import psutil

    found = psutil.process_iter(["cmdline", "ppid"])
    return {p.info["ppid"] for p in found if "RayTrainWorker" in " ".join(p.info["cmdline"] or [])}


if __name__ == "__main__":
    main(*sys.argv[1:])
