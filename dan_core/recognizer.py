"""Reading images with a trained model. PyTorch is imported only when it has work to do."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial
from importlib.util import find_spec
from itertools import chain, compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from dan_core import devices
from dan_core.errors import UserError
from dan_core.images import inputs
from dan_core.images.decoding import ImageLike, Pixels
from dan_core.images.settings import VotingName
from dan_core.images.voting import VIEWS
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.reading import batching, onnx_backend, postprocessing
from dan_core.reading.batching import View
from dan_core.reading.onnx_backend import OnnxModel
from dan_core.reading.prefix_search import BEAM_WIDTH, PrefixSearch
from dan_core.reading.results import Reading
from dan_core.reading.second_look import SecondLook
from dan_core.reading.token_sequence import TokenSequence
from dan_core.scoring.calibration import Calibration
from dan_core.text.alphabet import Alphabet
from dan_core.text.lexicon import Lexicon
from dan_core.text.ngrams import Ngrams
from dan_core.text.pattern import Pattern
from dan_core.text.protocols import nfc

if TYPE_CHECKING:
    from dan_core.fields.answers import Answer
    from dan_core.fields.finder import Finder
    from dan_core.finding.detector import Detector
    from dan_core.finding.page import Page
    from dan_core.models.network import Network


_compile_pattern = lru_cache(maxsize=8)(Pattern)


def _require_torch() -> None:
    if find_spec("torch") is None:
        raise UserError(
            "this model and these options need PyTorch, since no ONNX graph can do it. "
            "Install it: pip install torch safetensors"
        )


class Recognizer:
    """A text recogniser: a network, with its alphabet and its image preprocessing.

    >>> reading, = Recognizer.load("out/model").read(["sign.png"])  # doctest: +SKIP
    >>> reading.text, round(reading.confidence, 2)  # doctest: +SKIP
    ('OPEN', 0.99)
    """

    def __init__(
        self,
        description: model_folder.Description,
        network: "Network | None" = None,
        exported: "tuple[OnnxModel, Callable[[], Network]] | None" = None,
    ) -> None:
        """Without a network, the recogniser is untrained.

        `exported` is an ONNX model to read with, and a function that loads its PyTorch network.
        """
        self.description = description
        self.alphabet = Alphabet(description.alphabet, description.kept)
        self.finder: Finder | None = None
        """What finds the answers in whole photographs, if the model was trained with fields."""
        self._exported = exported
        if exported is None:
            from dan_core.models import weights

            self.network = network or weights.untrained(description)

    @cached_property
    def network(self) -> "Network":
        """The PyTorch network. A caller may change it, so once loaded it does all reading."""
        assert self._exported is not None
        network, self._exported = self._exported[1](), None
        return network

    @property
    def runtime(self) -> Literal["onnx", "torch"]:
        """The runtime that `read` uses when it is given no options."""
        return "torch" if "network" in vars(self) else "onnx"

    @classmethod
    def load(
        cls,
        folder: str | os.PathLike[str],
        device: str | None = None,
        onnx: bool = True,
        int8: bool = False,
    ) -> Self:
        """Open a model folder or "starter", on `device` or else on a GPU if there is one.

        On a CPU the folder's ONNX file is used if it has one, unless `onnx` is false. `int8` uses
        that file's quantised convolutions, which are faster and less exact, and implies the CPU.
        """
        path = model_folder.locate(folder)
        description = model_folder.read_description(path)
        data = (path / model_folder.WEIGHTS).read_bytes()

        def restore() -> "Network":
            _require_torch()
            from dan_core.models import weights

            return weights.restore(description, data, path / model_folder.WEIGHTS, device)

        on_cpu = device == "cpu" if device else int8 or not devices.first_gpu()
        file = path / model_folder.GRAPH
        usable = onnx and on_cpu and file.is_file()
        graph = onnx_backend.OnnxModel.open(file, description, data, int8) if usable else None
        if int8 and not (graph and graph.has_int8):
            raise UserError(
                f"int8 needs ONNX on a CPU, and a {file} that has kept the path which "
                "`export.int8: true` adds. Export it so, or read without int8."
            )
        model = (
            cls(description, exported=(graph, restore)) if graph else cls(description, restore())
        )
        if (fields := path / model_folder.FIELDS).is_dir():
            from dan_core.fields import finder

            reader = cls.load(fields / finder.READER, device, onnx)
            model.finder = finder.Finder.load(fields, reader.read)
        return model

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the model's description and weights into `folder`, leaving other files alone."""
        from dan_core.models import weights

        with files.atomic(Path(folder) / model_folder.WEIGHTS) as scratch:
            scratch.write_bytes(weights.serialise(self.network))
            files.write_json(Path(folder) / model_folder.DESCRIPTION, self.description.model_dump())

    def read(
        self,
        sources: Iterable[ImageLike],
        batch_size: int = 64,
        *,
        beam: int = 1,
        allowed: str | None = None,
        voting: VotingName = "auto",
        lexicon: Lexicon | None = None,
        attention: bool = False,
        pattern: str | None = None,
        lm_weight: float | None = None,
    ) -> list[Reading]:
        """Read paths, encoded bytes, Pillow images or arrays (grey, RGB or RGBA), in order.

        `allowed` restricts readings to those characters, and `pattern` to a regular expression.
        `lm_weight` overrides the weight of the language model, and 0 turns it off. `lexicon` is a
        word list to correct readings with, and `attention` keeps each character's attention map.
        `voting` names the other views to read. `auto` reads doubtful crops again, and `none` never.
        """
        if isinstance(sources, str | bytes | os.PathLike):
            raise TypeError("read() takes a list of images: write read([image])")
        if beam < 1 or batch_size < 1 or voting not in VIEWS:
            raise UserError(
                f"beam and batch_size must be at least 1, and voting one of {', '.join(VIEWS)}."
            )
        mask, calibration = self._mask(allowed), self.description.calibration_for(lm_weight)
        if search := self._search(beam, mask, pattern, lm_weight):
            beam, mask = 1, None
        readings: list[Reading] = []
        with self._decoder(beam, mask, attention, with_columns=search is not None) as decode:
            run = partial(self._decode, decode=decode, batch_size=batch_size, search=search)
            for window in self._windows(sources, voting, run):
                best = [postprocessing.best_view(views, self.alphabet) for views in window]
                if voting == "auto" and (settings := self.description.views):
                    best = SecondLook(self.description, settings, self.alphabet, run)(best)
                readings += self._readings(best, calibration)
        return [postprocessing.correct(r, lexicon) for r in readings] if lexicon else readings

    def read_with_lm_weights(
        self, sources: Iterable[ImageLike], ngrams: Ngrams, grid: Sequence[tuple[float, float]]
    ) -> list[list[str]]:
        """The texts with no language model, and then with `ngrams` at each weight and bonus."""
        search = partial(PrefixSearch, self.alphabet.characters, BEAM_WIDTH, None, None, ngrams)
        searches = [search(weight, bonus) for weight, bonus in grid]
        texts: list[list[str]] = [[] for _ in range(len(grid) + 1)]
        with self._decoder(1, None, False, with_columns=True) as decode:
            windows = self._windows(sources, "none", partial(self._decode, decode=decode))
            for (view,) in chain.from_iterable(windows):
                found = [view.decoded, *(search(view.decoded) for search in searches)]
                for listed, view.decoded in zip(texts, found, strict=True):
                    listed.append(self._reading(view, 0).text)
        return texts

    def read_pages(
        self,
        source: ImageLike,
        detector: "Detector | str | os.PathLike[str] | None" = None,
        **options: Any,
    ) -> "list[Page]":
        """Find and read the lines on each page of one photograph, scan or PDF.

        `options` are those of `read`, and a `pattern` leaves out the lines that do not fit it.
        The detector is the model's own, or else `ppocr`. For many files, load it once and pass it.
        """
        from dan_core.finding import page
        from dan_core.finding.detector import Detector
        from dan_core.images import page_images

        if detector is None:
            detector = self.finder.search.detector if self.finder else Detector.load()
        elif not isinstance(detector, Detector):
            detector = Detector.load(detector)
        read, rtl = partial(self.read, **options), self.description.direction == "rtl"
        pages, pattern = page_images.pages(source), options.get("pattern")
        return [page.read_page(decode(), detector, read, rtl, pattern) for decode in pages]

    def read_fields(
        self, sources: Iterable[ImageLike], *, precision: float = 0.95, **options: Any
    ) -> "list[list[Answer]]":
        """The answers in each whole photograph, scan or PDF, page by page and field by field.

        A field with no answer on a page has one whose text is empty. Answers are marked for
        review so that the rest reach `precision`. `options` are those of `read`.
        """
        if isinstance(sources, str | bytes | os.PathLike):
            raise TypeError("read_fields() takes a list of images: write read_fields([image])")
        if self.finder is None:
            raise UserError(
                "this model has no fields. Train one with `dan-pipeline init --field NAME`, or "
                "read every line with read_pages()."
            )
        return self.finder.answers_in(sources, partial(self.read, **options), precision)

    @cached_property
    def _ngrams(self) -> Ngrams:
        language = self.description.language
        assert language is not None
        return language.ngrams(self.alphabet.classes)

    def _search(
        self, beam: int, mask: list[bool] | None, pattern: str | None, lm_weight: float | None
    ) -> PrefixSearch | None:
        """The CTC prefix search for these options. None if the decoder's own search will do."""
        model, language = self.description.model, self.description.language
        if lm_weight and not (language and 0 < lm_weight <= 5):
            raise UserError(
                "lm_weight must be from 0 to 5."
                if language
                else "this model has no language model, so leave its weight out."
            )
        if pattern is not None and (not model.ctc or self.description.direction == "rtl"):
            raise UserError(
                "a pattern needs a model with a CTC head, and text that runs from left to right. "
                "Use allowed characters or a word list."
            )
        weight = (language.weight if language else 0) if lm_weight is None else lm_weight
        counts = model.alignment.part.counts
        if not (weight or pattern is not None or (counts and (beam > 1 or mask))):
            return None
        characters = self.alphabet.characters
        usable = "".join(compress(characters, mask[1:])) if mask else characters
        # Only `kept` tells a pretrained base's characters from the labels'.
        is_mixed = self.description.origin and not self.description.kept
        labelled = "" if is_mixed else characters[: len(characters) - self.description.kept]
        automaton = None if pattern is None else _compile_pattern(pattern, usable, labelled)
        lm_arguments = (self._ngrams, weight, language.bonus) if language and weight else ()
        width = beam if beam > 1 else BEAM_WIDTH
        return PrefixSearch(characters, width, mask, automaton, *lm_arguments)

    @contextmanager
    def _decoder(
        self, beam: int, allowed: list[bool] | None, attention: bool, with_columns: bool
    ) -> Iterator[Callable[[Pixels], list[TokenSequence]]]:
        graph = self._exported[0] if self._exported and self.runtime == "onnx" else None
        plain = beam == 1 and allowed is None and not attention
        if plain and graph and (graph.has_columns or not with_columns):
            yield partial(graph.decode, with_columns=with_columns)
            return
        was_training = self.network.training
        from dan_core.reading.torch_backend import decode

        options = beam, allowed, attention, with_columns
        try:
            yield lambda images: decode(self.network.eval(), images, *options)
        finally:
            self.network.train(was_training)

    def _windows(
        self, sources: Iterable[ImageLike], voting: VotingName, run: Callable[[list[View]], None]
    ) -> Iterator[list[list[View]]]:
        """Each image's decoded views, for as many images at a time as fit in memory."""
        settings, rtl = self.description.model.input, self.description.direction == "rtl"
        prepare = partial(batching.views_of, settings=settings, voting=voting, rtl=rtl)
        remaining = iter(sources)
        while window := batching.next_window(prepare, remaining):
            run(list(chain.from_iterable(window)))
            yield window

    def _decode(
        self,
        views: list[View],
        decode: Callable[[Pixels], list[TokenSequence]],
        batch_size: int = 64,
        search: PrefixSearch | None = None,
    ) -> None:
        settings = self.description.model.input

        def decode_batch(batch: list[View]) -> list[tuple[View, TokenSequence]]:
            fitted = [view.fitted for view in batch]
            found = decode(inputs.stack(fitted, batch[0].padded_width, settings.standardise))
            return list(zip(batch, map(search, found) if search else found, strict=True))

        run = onnx_backend.map_batches if self.runtime == "onnx" else map
        batches = batching.batches(views, settings, batch_size)
        for view, decoded in chain.from_iterable(run(decode_batch, batches)):
            view.decoded = decoded

    def _mask(self, allowed: str | None) -> list[bool] | None:
        if allowed is None:
            return None
        mask = [char in nfc(allowed) for char in self.alphabet.characters]
        if not any(mask):
            raise UserError(
                f"the model knows none of the allowed characters {allowed!r}. Allow others."
            )
        return [True, *mask]

    def _readings(self, best: list[View], calibration: Calibration | None) -> Iterator[Reading]:
        confidences = np.array([math.exp(view.decoded.total) for view in best])
        if calibration is not None:
            confidences = calibration.apply(confidences)
        return map(self._reading, best, confidences.tolist())

    def _reading(self, view: View, confidence: float) -> Reading:
        return postprocessing.to_reading(view, self.alphabet, self.description.order, confidence)
