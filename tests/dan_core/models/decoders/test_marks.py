import itertools

import pytest
import torch

from dan_core.models.batch import Labels
from dan_core.models.decoders import marks as module
from dan_core.models.decoders.marks import UNMARKED, greedy_marks


def forced_marks(log_probs, tokens, lengths):
    return module.forced_marks(log_probs, Labels(tokens, torch.tensor(lengths)))


@pytest.fixture(params=[torch.float64, torch.float32], autouse=True)
def dtype(request, monkeypatch):
    """A CPU searches in float64 and a GPU in float32."""
    monkeypatch.setattr(module, "_search_dtype", lambda scores: request.param)
    return request.param


def test_forced_marks_follow_the_likeliest_path():
    torch.manual_seed(0)
    texts = [[1, 1], [2], [1, 2, 1], [1, 1, 1, 1]]
    log_probs = (2 * torch.randn(4, 6, 3)).log_softmax(2)
    tokens = torch.tensor([text + [0] * (5 - len(text)) for text in texts])
    marks = forced_marks(log_probs, tokens, list(map(len, texts)))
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


def test_of_equal_paths_the_earliest_marks_win():
    log_probs = torch.tensor([0.8, 0.1, 0.1]).log().expand(1, 8, 3)
    marks = forced_marks(log_probs, torch.tensor([[1, 1, 2, 0]]), [3])
    assert marks.tolist() == [[0, -1, 1, 2, -1, -1, -1, -1]]


@pytest.mark.parametrize("spread", [0.1, 3, 20])
def test_long_lines_get_the_same_marks_in_either_type(spread, monkeypatch):
    """From an untrained head's flat scores to a sure and wrong one's."""
    torch.manual_seed(0)
    log_probs = (spread * torch.randn(16, 400, 80)).log_softmax(dim=2)
    tokens = torch.nn.functional.pad(torch.randint(1, 80, (16, 90)), (0, 1))
    marks = forced_marks(log_probs, tokens, [90] * 16)
    assert (marks.amax(dim=1) == 89).all()
    monkeypatch.setattr(module, "_search_dtype", lambda scores: torch.float64)
    assert (marks == forced_marks(log_probs, tokens, [90] * 16)).float().mean() > 0.9
