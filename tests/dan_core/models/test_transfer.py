import pytest
import torch

from dan_core import Recognizer, UserError
from dan_core.models.transfer import for_alphabet, transfer
from tests.support.models import PICTURES, untrained


@pytest.mark.parametrize("family", ["cam", "counting", "transformer"])
def test_new_characters_change_no_reading(family):
    old = untrained(family)
    new = Recognizer(old.description.model_copy(update={"alphabet": "abc€é"}))
    transfer(for_alphabet(old.network.state_dict(), old.alphabet, new.alphabet, "any"), new.network)
    assert [r.text for r in new.read(PICTURES)] == [r.text for r in old.read(PICTURES)]
    assert torch.equal(
        new.network.decoder.embedding.weight[:4], old.network.decoder.embedding.weight
    )


def test_added_context_layers_change_no_reading_but_can_learn():
    old = untrained("counting")
    model = old.description.model
    encoder = model.encoder.model_copy(update={"context_layers": model.encoder.context_layers + 2})
    deeper = model.model_copy(update={"encoder": encoder})
    new = Recognizer(old.description.model_copy(update={"model": deeper}))
    transfer(old.network.state_dict(), new.network)
    images = torch.randn(2, 1, model.input.height, 64, generator=torch.Generator().manual_seed(0))
    before, after = (r.network.eval().encode(images).ctc for r in (old, new))
    assert torch.allclose(before, after, atol=1e-3)
    after[:, :, 0].sum().backward()
    assert new.network.encoder.context[-1].body[1][1].weight.grad.any()
    with pytest.raises(UserError, match="does not fit"):
        transfer(new.network.state_dict(), old.network)
