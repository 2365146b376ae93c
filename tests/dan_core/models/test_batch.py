import torch

from dan_core.models.batch import Batch, Labels


def test_backward_labels_keep_each_gate_target_with_its_pair():
    labels = Labels(torch.tensor([[1, 2, 3, 0], [2, 0, 0, 0]]), torch.tensor([3, 1]))
    batch = Batch(
        torch.zeros(2), labels, torch.tensor([[0, 0.25, 0.5, 0], [0, 0, 0, 0]])
    ).backwards()
    assert batch.labels.tokens.tolist() == [[3, 2, 1, 0], [2, 0, 0, 0]]
    assert batch.gate_targets[0].tolist() == [0, 0.5, 0.25, 0]
