"""How long a fast consumer waits for batches that come from a slow S3 server.

python -m benchmarks.storage WORKSPACE

The server is Moto, on loopback. The consumer stands for a GPU: it sleeps for a step's time, and has
one loader process. A new workspace gets JPEGs like Synth90k's.
"""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import boto3
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

from benchmarks import synth90k_like
from benchmarks.common import check
from pipeline.params import schema
from pipeline.workspace import jobs
from stages.common.compute.runtime import RaySettings
from stages.common.records import data_index
from stages.train import prepare
from stages.train.data import batches

DELAY, SAMPLES_A_SECOND, SECONDS = 0.025, 2000, 30


@contextmanager
def slow_bucket() -> Iterator[str]:
    moto = DomainDispatcherApplication(create_backend_app)

    def slowly(*request: Any) -> Any:
        time.sleep(DELAY)
        return moto(*request)

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, slowly, threaded=True)
    process = get_context("fork").Process(target=server.serve_forever, daemon=True)
    process.start()
    os.environ.update(
        AWS_ACCESS_KEY_ID="test",
        AWS_SECRET_ACCESS_KEY="test",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
    )
    address = f"127.0.0.1:{server.port}"
    try:
        boto3.client("s3", endpoint_url=f"http://{address}").create_bucket(Bucket="shared")
        yield f"s3://shared/runs?scheme=http&endpoint_override={address}&region=us-east-1"
    finally:
        process.kill()


def main(workspace: Path) -> bool:
    synth90k_like.prepare(workspace)
    os.chdir(workspace)
    with slow_bucket() as storage:
        settings = RaySettings(address="unused", storage=storage)
        inputs = prepare.training_inputs(jobs.train(schema.load()), data_index.read(), settings)
        step = inputs.job.train.batch_size / SAMPLES_A_SECOND
        asked = time.monotonic()
        loader = batches.load(inputs.job, inputs.index, 0, 1, 0, processes=1)
        next(loader)
        start, waited = time.monotonic(), 0.0
        check("seconds to the first batch", start - asked)
        while (elapsed := time.monotonic() - start) < SECONDS:
            time.sleep(step)
            asked = time.monotonic()
            next(loader)
            waited += time.monotonic() - asked
    return check("percent of the time spent waiting", 100 * waited / elapsed, most=2)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1])))
