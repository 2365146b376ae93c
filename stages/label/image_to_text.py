"""Reading with a Hugging Face image-to-text model, such as TrOCR. None of its code is run."""

import math
from collections.abc import Sequence
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from PIL import Image

from dan_core import devices
from dan_core.errors import UserError
from dan_core.images import decoding
from dan_core.io import hub
from dan_core.reading.results import Character, Reading
from dan_core.text.protocols import nfc

_BATCH_SIZE, _MAX_TOKENS = 8, 128


class ImageToText:
    def __init__(self, name: str, device: str | None) -> None:
        if find_spec("transformers") is None:
            raise UserError(f"{name} needs Transformers: pip install 'dan-pipeline[transformers]'")
        import transformers

        transformers.logging.set_verbosity_error()
        repository: Any = hub.Repository.from_url(name) if name.startswith(hub.SCHEME) else None
        location = repository.name if repository else name
        options: dict[str, Any] = {"revision": repository and repository.revision}
        options["trust_remote_code"] = False
        try:
            self._processor = transformers.AutoImageProcessor.from_pretrained(location, **options)
            self._tokenizer = transformers.AutoTokenizer.from_pretrained(location, **options)
            # A configuration could otherwise name an attention kernel to download and run.
            self._model: Any = transformers.AutoModelForImageTextToText.from_pretrained(
                location, use_safetensors=True, attn_implementation="eager", **options
            )
        except (OSError, ValueError, KeyError, ImportError) as error:
            raise UserError(
                f"{name} cannot be a teacher ({str(error).strip().splitlines()[0][:300]}). "
                "Name an image-to-text model that has safetensors weights and needs no custom code."
            ) from None
        self._model.to(device or devices.first_gpu() or "cpu")

    def read(self, images: Sequence[decoding.ImageLike]) -> list[Reading]:
        batches = (images[n : n + _BATCH_SIZE] for n in range(0, len(images), _BATCH_SIZE))
        return [reading for batch in batches for reading in self._read_batch(batch)]

    def _read_batch(self, images: Sequence[decoding.ImageLike]) -> list[Reading]:
        model, pictures = self._model, [Image.fromarray(decoding.load(i, 3)) for i in images]
        inputs = self._processor(images=pictures, return_tensors="pt").to(model.device)
        output = model.generate(
            **inputs,
            max_new_tokens=_MAX_TOKENS,
            num_beams=1,
            do_sample=False,
            use_cache=True,
            output_scores=True,
            return_dict_in_generate=True,
        )
        scores = model.compute_transition_scores(
            output.sequences, output.scores, normalize_logits=True
        )
        steps = output.sequences[:, -scores.shape[1] :]
        return list(map(self._reading, steps.tolist(), scores.tolist()))

    def _reading(self, tokens: list[int], log_probs: list[float]) -> Reading:
        end = self._model.generation_config.eos_token_id
        ends = [n for n, token in enumerate(tokens) if token in np.atleast_1d(end)]
        if not ends:
            return Reading("", 0.0, truncated=True)
        decoded = self._tokenizer.decode(tokens[: ends[0]], skip_special_tokens=True)
        text, total = nfc(" ".join(decoded.split())), sum(log_probs[: ends[0] + 1])
        per_char = math.exp(total / max(len(text), 1))
        return Reading(text, math.exp(total), tuple(Character(c, per_char, 0, 1) for c in text))


load = lru_cache(maxsize=1)(ImageToText)
