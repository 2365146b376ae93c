import threading
from itertools import islice

from stages.common.records import shards
from stages.train.data import stream
from tests.support.patience import wait_for
from tests.support.training import prepared


def test_workers_share_a_large_set_without_overlap(codes, monkeypatch):
    monkeypatch.setattr(shards, "ROW_GROUP", 10)
    monkeypatch.setattr(stream, "MAX_CACHED_GROUPS", 4)
    monkeypatch.setattr(stream, "SHUFFLE_WINDOW", 5)
    parts = prepared(codes / "train").index.train["train"]

    def ids(rank, start, count):
        return [e.id for e in islice(stream.Stream("s", parts, 0, rank, 2).start(start), count)]

    assert len({*ids(0, 0, 300), *ids(1, 0, 300)}) == 600
    assert ids(1, 270, 60) == ids(1, 0, 330)[270:]


def test_the_next_window_is_prefetched_by_other_threads(codes, monkeypatch):
    monkeypatch.setattr(shards, "ROW_GROUP", 10)
    monkeypatch.setattr(stream, "MAX_CACHED_GROUPS", 4)
    monkeypatch.setattr(stream, "SHUFFLE_WINDOW", 5)
    parts, readers, real = prepared(codes / "train").index.train["train"], [], shards.read_groups

    def recording(*arguments):
        readers.append(threading.current_thread())
        return real(*arguments)

    monkeypatch.setattr(shards, "read_groups", recording)
    examples = stream.Stream("s", parts, 0, 0, 1).start(0)
    next(examples)
    wait_for(lambda: len(readers) == 2 * 5 * 2)  # Two windows, of images and of labels.
    assert threading.current_thread() not in readers
