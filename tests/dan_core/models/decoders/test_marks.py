import itertools

import torch

from dan_core.models.decoders.marks import UNMARKED, forced_marks, greedy_marks


def test_forced_marks_follow_the_likeliest_path():
    torch.manual_seed(0)
    texts = [[1, 1], [2], [1, 2, 1], [1, 1, 1, 1]]
    log_probs = (2 * torch.randn(4, 6, 3)).log_softmax(2)
    tokens = torch.tensor([text + [0] * (5 - len(text)) for text in texts])
    marks = forced_marks(log_probs, tokens, torch.tensor(list(map(len, texts))))
    for row, text in enumerate(texts[:3]):
        paths = itertools.product(range(3), repeat=6)
        spelling = [p for p in paths if [t for t, _ in itertools.groupby(p) if t] == text]
        path = max(spelling, key=lambda p, row=row: float(log_probs[row, range(6), list(p)].sum()))
        assert torch.equal(marks[row], greedy_marks(torch.eye(3)[None, list(path)])[0])
    assert (marks[3] == UNMARKED).all()  # It needs seven columns.


def test_a_large_alphabet_changes_no_forced_mark():
    torch.manual_seed(0)
    tokens, lengths = torch.tensor([[5, 5, 9, 5, 0], [7, 0, 0, 0, 0], [0] * 5]), [4, 1, 0]
    log_probs = torch.randn(3, 12, 300).log_softmax(dim=2)
    marks = forced_marks(log_probs, tokens, lengths)
    assert torch.equal(marks, forced_marks(log_probs[:, :, :10], tokens, lengths))
    assert marks.amax(dim=1).tolist() == [3, 0, -1]
