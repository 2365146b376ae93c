"""Runs `dvc repro` and a sweep on a two-node Ray cluster with S3 storage.

The second node is killed twice in mid-training. It is replaced only the first time.

test_cluster.py starts this in namespaces of its own, with loopback as the only network.
"""

import fcntl
import json
import os
import re
import socket
import struct
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

SET_FLAGS, UP = 0x8914, 0x49
HIDE = 'mount -t tmpfs none "$1" && mount -t tmpfs none "$2" && shift 2 && exec "$@"'
# For 127.0.0.1, Ray would look for a better address by way of a public one.
NODE = ["--num-cpus=1", "--object-store-memory=200000000", "--node-ip-address=127.0.0.2"]
NODE += ["--include-log-monitor=false", "--no-monitor"]
HEAD = ["--head", "--port=6390", "--include-dashboard=false", "--temp-dir=/dev/shm/ray"]
JOIN = "--address=127.0.0.2:6390"


def main(workspace, data, scratch):
    fcntl.ioctl(socket.socket(), SET_FLAGS, struct.pack("16sH22x", b"lo", UP))
    os.environ.update(
        AWS_ACCESS_KEY_ID="test",
        AWS_SECRET_ACCESS_KEY="test",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
        RAY_USAGE_STATS_ENABLED="0",
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1",
        RAY_worker_niceness="0",  # Or the other tests would starve these workers.
        RAY_health_check_period_ms="1000",  # A killed node is noticed sooner.
        RAY_enable_metrics_collection="0",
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

    def keys():
        return [item["Key"] for item in store.list_objects_v2(Bucket="shared").get("Contents", [])]

    def saved():
        return max(map(int, re.findall(r"/step-(\d+)", " ".join(keys()))), default=0)

    def start_node(*role):
        before = node_managers()
        # The nodes get empty folders in place of the workspace and the data.
        start = ["unshare", "--mount", "sh", "-c", HIDE, "sh", workspace, data, "ray", "start"]
        subprocess.run([*start, *role, *NODE], cwd=scratch, check=True)
        (started,) = node_managers() - before
        return started

    def kill_after_a_checkpoint(node):
        """Returns the step of the last checkpoint."""
        wait_until(lambda: trains(node))
        reached = saved()
        wait_until(lambda: saved() > reached)
        for member in [node, *node.children(recursive=True)]:
            with suppress(psutil.Error):
                member.kill()
        return saved()

    def wait_until(condition):
        while not condition():
            assert process.poll() is None, "dvc repro ended too soon"
            time.sleep(0.3)

    start_node(*HEAD)
    second = start_node(JOIN)
    process = subprocess.Popen(["dvc", "repro"], cwd=workspace)
    lost_at = [kill_after_a_checkpoint(second)]
    lost_at.append(kill_after_a_checkpoint(start_node(JOIN)))
    process.wait()
    start_node(JOIN)
    sweep = ["dan-pipeline", "sweep", "--set", "seed=1,2", "--set", "train.steps=10"]
    codes = [process.returncode, subprocess.run(sweep, cwd=workspace).returncode]
    print(json.dumps({"codes": codes, "lost_at": lost_at, "keys": keys()}))


def node_managers():
    return {p for p in psutil.process_iter(["name"]) if p.info["name"] == "raylet"}


def trains(node):
    with suppress(psutil.Error):
        return any("RayTrainWorker" in " ".join(p.cmdline()) for p in node.children())


if __name__ == "__main__":
    main(*sys.argv[1:])
