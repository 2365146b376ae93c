"""A regular expression as an automaton, so that a search can follow it character by character."""

import re
import string
import warnings
from collections import deque
from collections.abc import Iterable
from functools import lru_cache
from importlib import import_module
from random import Random
from typing import Annotated, Any

from pydantic import AfterValidator

from dan_core.errors import UserError
from dan_core.text.protocols import nfc

MOST_CHARACTERS, MOST_PLACES = 2000, 2000
"""In the expression, and once its repeats are written out."""
_PARSER, _COMPILER = import_module("re._parser"), import_module("re._compiler")
"""Python's own, so that an expression means what it does in `re`."""
_ONE_CHARACTER = ("LITERAL", "NOT_LITERAL", "ANY", "IN")
_DIGIT = (_PARSER.CATEGORY, _PARSER.CATEGORY_DIGIT)
_END = 0

State = frozenset[int]
"""The places in the expression that the text so far may have reached."""


class UnspellableError(UserError):
    """The expression is sound, but not for these characters."""


class Pattern:
    """The whole text must match, and consist of `characters`.

    The class of digits holds 0 to 9, and of other scripts' digits only those in `labelled`.

    >>> pattern = Pattern(r"[A-C]\\d+", "AB12")
    >>> pattern.fits("B12"), pattern.fits("12")
    (True, False)
    """

    def __init__(self, expression: str, characters: str, labelled: str = "") -> None:
        self.expression, self.characters = expression, characters
        self._digits = _digits(characters, nfc(expression) + labelled)
        self._takes: list[frozenset[str]] = [frozenset()]
        """For each place, the characters that lead on. A place with none is passed freely."""
        self._next: list[list[int]] = [[]]
        self._sets: dict[tuple[str, int], frozenset[str]] = {}
        self._steps = 0
        if len(expression) > MOST_CHARACTERS:
            raise self._refusal(f"is over {MOST_CHARACTERS:,} characters long. Use a word list")
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = _PARSER.parse(nfc(expression))
            first = self._sequence(parsed, _END, parsed.state.flags, opens=True, closes=True)
        except (re.error, OverflowError, RecursionError, ValueError) as error:
            raise self._refusal(f"is not a regular expression ({error}). Correct it") from None
        self._distances = self._measure()
        self.start = self._closure([first])
        if not self.classes(self.start):
            reason = "fits no text that the known characters can spell. Widen it"
            raise UnspellableError(*self._refusal(reason).args)
        self.after = lru_cache(maxsize=2**16)(self._after)

    def classes(self, state: State) -> list[frozenset[str]]:
        """The sets of characters that can come next."""
        return list(dict.fromkeys(self._takes[place] for place in sorted(state - {_END})))

    def needs(self, state: State) -> int:
        """The fewest characters that complete the text."""
        return min(self._distances[place] for place in state)

    def fits(self, text: str) -> bool:
        state = self.start
        for char in text:
            state = self.after(state, char)
        return _END in state

    def sample(self, random: Random, longest: int = 40) -> str:
        """A random text that fits. Beyond `longest` it takes the shortest way to an end."""
        state, text = self.start, ""
        while True:
            places = sorted(state if text else state - {_END})
            if len(text) >= longest:
                places = [min(places, key=self._distances.__getitem__)]
            if (place := random.choice(places)) == _END:
                return text
            text += random.choice(sorted(self._takes[place]))
            state = self._closure(self._next[place])

    def _after(self, state: State, char: str) -> State:
        return self._closure(self._next[place][0] for place in state if char in self._takes[place])

    def _closure(self, places: Iterable[int]) -> State:
        """Those that wait for a character or end the text, and from which it can end."""
        seen, pending = set(), list(places)
        while pending:
            if (place := pending.pop()) not in seen and place in self._distances:
                seen.add(place)
                pending += () if self._takes[place] else self._next[place]
        return frozenset(place for place in seen if self._takes[place] or place == _END)

    def _measure(self) -> dict[int, int]:
        before: list[list[int]] = [[] for _ in self._next]
        for place, following in enumerate(self._next):
            for other in following:
                before[other].append(place)
        found: dict[int, int] = {}
        queue = deque([(_END, 0)])
        while queue:
            place, distance = queue.popleft()
            if place not in found:
                found[place] = distance
                queue.extend((p, distance + 1) for p in before[place] if self._takes[p])
                queue.extendleft((p, distance) for p in before[place] if not self._takes[p])
        return found

    def _place(self, following: list[int], takes: frozenset[str] = frozenset()) -> int:
        self._takes.append(takes)
        self._next.append(following)
        return len(self._next) - 1

    def _sequence(
        self, items: Any, then: int, flags: int, opens: bool = False, closes: bool = False
    ) -> int:
        """The first place of `items`, which lead to `then`. Only the text's ends take ^ and $."""
        for number in reversed(range(len(items))):
            self._count_step()
            ends = opens and number == 0, closes and number == len(items) - 1
            then = self._item(items, number, then, flags, *ends)
        return then

    def _item(
        self, items: Any, number: int, then: int, flags: int, opens: bool, closes: bool
    ) -> int:
        kind, value = items[number][0].name, items[number][1]
        if kind in _ONE_CHARACTER:
            takes = self._matching(items[number : number + 1], flags)
            return self._place([then] if takes else [], takes)
        if kind == "BRANCH":
            return self._place([self._sequence(b, then, flags, opens, closes) for b in value[1]])
        if kind == "SUBPATTERN":
            return self._sequence(value[3], then, (flags | value[1]) & ~value[2], opens, closes)
        if kind in ("MAX_REPEAT", "MIN_REPEAT"):
            return self._repeat(value[0], value[1], value[2], then, flags)
        if kind == "AT" and (
            opens if "BEGINNING" in value.name else closes and "END" in value.name
        ):
            return then
        raise self._refusal(
            "looks around, refers back, or has an anchor inside it. "
            "Use only characters, classes, groups, | and repeats"
        )

    def _repeat(self, least: int, most: int, items: Any, then: int, flags: int) -> int:
        if most == _PARSER.MAXREPEAT:
            first = self._place([then])
            self._next[first].append(self._sequence(items, first, flags))
        else:
            first = then
            for _ in range(most - least):
                self._count_step()
                first = self._place([self._sequence(items, first, flags), then])
        for _ in range(least):
            self._count_step()
            first = self._sequence(items, first, flags)
        return first

    def _matching(self, item: Any, flags: int) -> frozenset[str]:
        if (key := (repr(item), flags)) not in self._sets:
            state = _PARSER.State()
            state.flags = flags
            ((kind, value),) = item
            if kind.name == "IN" and _DIGIT in value and value[0][0].name != "NEGATE":
                digits = [(_PARSER.LITERAL, ord(digit)) for digit in self._digits]
                value = [part for part in value if part != _DIGIT] + digits
            compiled = _COMPILER.compile(_PARSER.SubPattern(state, [(kind, value)]))
            self._sets[key] = frozenset(compiled.findall(self.characters))
        return self._sets[key]

    def _count_step(self) -> None:
        self._steps += 1
        if self._steps > MOST_PLACES:
            raise self._refusal(f"has over {MOST_PLACES:,} parts once written out. Shorten it")

    def _refusal(self, reason: str) -> UserError:
        shown = self.expression if len(self.expression) < 80 else self.expression[:77] + "..."
        return UserError(f"the pattern `{shown}` {reason}.")


def _digits(characters: str, seen: str) -> str:
    """ASCII's, and all ten of each script that has one in `seen`. Without any, the model's own."""
    zeros = {ord(char) - int(char) for char in "0" + seen if char.isdecimal()}
    known = [char for char in characters if char.isdecimal()]
    usual = [char for char in known if ord(char) - int(char) in zeros]
    return "".join(usual or known) or string.digits


def for_rendering(expression: str) -> Pattern:
    """Its classes stand for printable ASCII, and for any other character that it names."""
    plain = set(string.printable) - set(string.whitespace) | {" "}
    escaped = (chr(int(code, 16)) for code in re.findall(r"\\u([0-9a-fA-F]{4})", expression))
    return Pattern(expression, "".join(sorted(plain.union(nfc(expression), escaped))))


def _checked(expression: str) -> str:
    try:
        for_rendering(expression)
    except UnspellableError:  # A model of another script may spell it.
        pass
    except UserError as error:
        raise ValueError(str(error)) from None
    return expression


Expression = Annotated[str, AfterValidator(_checked)]
"""A setting that is refused before any work is done."""
