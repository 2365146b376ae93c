"""The `evaluate` section of params.yaml."""

from pathlib import Path
from typing import Any

from pydantic import Field

from dan_core.images.settings import VotingName
from dan_core.settings import Settings
from dan_core.text.lexicon import Lexicon
from dan_core.text.pattern import Expression
from dan_core.text.protocols import ProtocolName


class ReadSettings(Settings):
    """The decoding options, which `read` and `evaluate` share."""

    beam: int = Field(1, ge=1, le=1000)
    voting: VotingName = "auto"
    allowed: str | None = None
    word_list: str | None = None
    precision: float = Field(0.95, gt=0, le=1)
    pattern: Expression | None = None
    lm_weight: float | None = Field(None, ge=0, le=5)

    def options(self, protocol: str) -> dict[str, Any]:
        """Keyword arguments for `Recognizer.read`."""
        lexicon = Lexicon.load(Path(self.word_list), protocol) if self.word_list else None
        names = ("beam", "voting", "allowed", "pattern", "lm_weight")
        return {name: getattr(self, name) for name in names} | {"lexicon": lexicon}


class EvaluateSettings(ReadSettings):
    voting: VotingName = "none"
    """What a stored job without this key means. New workspaces say `auto`."""
    protocol: ProtocolName = "exact"
    lexicons: bool = False
    loose_boxes: bool = False
    robustness: bool = False


class EvaluateJob(Settings):
    name: str
    settings: EvaluateSettings
    base: str | None = None
