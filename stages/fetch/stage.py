"""The `fetch` stage: a local path, the mirror's copy, or downloads, in that order."""

from pathlib import Path

from dan_core.datasets import catalogue
from dan_core.errors import UserError
from stages.common import layout, watching
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say
from stages.common.records import fetched_files
from stages.fetch.download import DownloadError, download
from stages.fetch.settings import FetchJob


def run(job: FetchJob, runtime: RuntimeSettings) -> None:
    paths = _locate(job)
    watched = [*paths, *([Path(job.watch)] if job.watch else [])]
    fetched_files.write(job.name, paths, [watching.fingerprint(path) for path in watched])


def _locate(job: FetchJob) -> list[Path]:
    if job.path is not None:
        if not Path(job.path).exists():
            raise UserError(f"data.sets.{job.name}.path: {job.path} does not exist. Correct it.")
        return [Path(job.path)]
    assert job.dataset is not None
    if copy := catalogue.in_mirror(job.dataset, job.mirror):
        return [copy]
    if job.mirror:
        say(f"{job.mirror} has no {job.dataset}.tar.gz or {job.dataset}/, so it is downloaded")
    entry = catalogue.DATASETS[job.dataset]
    folder = layout.DOWNLOADS / (entry.files_from or job.dataset)
    for item in entry.downloads:
        try:
            download(item, folder / item.name)
        except DownloadError as error:
            account = " The site may need an account." if entry.login else ""
            wanted = "".join(f"\n  {other.url}" for other in entry.downloads)
            raise UserError(
                f"{job.name}: cannot download {item.url}: {error}.{account}\n"
                "Run `dvc repro` to try again, or put these files in "
                f"{folder.absolute()}:{wanted}\n"
                f"Or set data.mirror to a folder that holds {job.dataset}.tar.gz or {job.dataset}/."
            ) from None
    return [folder / item.name for item in entry.downloads]
