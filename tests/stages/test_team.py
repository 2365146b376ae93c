"""Workers that share arithmetic, as real processes."""

import torch
from torch import distributed, multiprocessing

from stages.common.compute import cluster
from stages.train.distributed.team import Team

WORKERS = 3


def share(rank, meeting):
    distributed.init_process_group("gloo", f"file://{meeting}", world_size=WORKERS, rank=rank)
    team, done = Team(rank, WORKERS), []

    def double(matrix):
        done.append(matrix)
        return 2 * matrix

    torch.manual_seed(0)
    for shapes, expected in [
        ([(4, 9), (9, 4), (6, 6), (2, 3), (3, 2)], [1, 2, 2]),
        ([(5, 3)], [1, 0, 0]),
    ]:
        done.clear()
        matrices = [torch.randn(shape).T for shape in shapes]
        results = team.map_matrices(double, matrices, meanwhile=lambda: True)
        assert all(torch.equal(r, 2 * m) for r, m in zip(results, matrices, strict=True))
        assert team.gather(len(done)) == expected
    distributed.destroy_process_group()


def test_each_matrix_is_worked_out_once_and_every_worker_gets_it(tmp_path, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", cluster._LOOPBACK)
    multiprocessing.spawn(share, (tmp_path / "meeting",), nprocs=WORKERS)
