"""A regular expression as an automaton (NFA), which a search follows character by character."""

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

MAX_LENGTH, MAX_NODES = 2000, 2000
"""Limits on the expression's characters, and on its parts once its repeats are written out."""
_PARSER, _COMPILER = import_module("re._parser"), import_module("re._compiler")
"""Python's own, so that an expression means what it does in `re`."""
_ONE_CHARACTER = ("LITERAL", "NOT_LITERAL", "ANY", "IN")
_DIGIT = (_PARSER.CATEGORY, _PARSER.CATEGORY_DIGIT)
_END = 0

State = frozenset[int]
"""The nodes of the automaton that the text so far may have reached."""


class UnspellableError(UserError):
    """The expression is valid, but these characters can spell nothing that matches it."""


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
        self._accepts: list[frozenset[str]] = [frozenset()]
        """For each node, the characters that it consumes. A node with none is an epsilon move."""
        self._next: list[list[int]] = [[]]
        self._sets: dict[tuple[str, int], frozenset[str]] = {}
        self._steps = 0
        if len(expression) > MAX_LENGTH:
            raise self._error(f"is over {MAX_LENGTH:,} characters long. Use a word list")
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = _PARSER.parse(nfc(expression))
            first = self._sequence(parsed, _END, parsed.state.flags, opens=True, closes=True)
        except (re.error, OverflowError, RecursionError, ValueError) as error:
            raise self._error(f"is not a regular expression ({error}). Correct it") from None
        self._distances = self._distances_to_end()
        self.start = self._closure([first])
        if not self.classes(self.start):
            reason = "fits no text that the known characters can spell. Widen it"
            raise UnspellableError(*self._error(reason).args)
        self.after = lru_cache(maxsize=2**16)(self._after)

    def classes(self, state: State) -> list[frozenset[str]]:
        """The sets of characters that can come next."""
        return list(dict.fromkeys(self._accepts[node] for node in sorted(state - {_END})))

    def distance_to_end(self, state: State) -> int:
        """The fewest characters that complete the text."""
        return min(self._distances[node] for node in state)

    def fits(self, text: str) -> bool:
        state = self.start
        for char in text:
            state = self.after(state, char)
        return _END in state

    def sample(self, random: Random, longest: int = 40) -> str:
        """A random text that fits. Beyond `longest` it takes the shortest way to an end."""
        state, text = self.start, ""
        while True:
            nodes = sorted(state if text else state - {_END})
            if len(text) >= longest:
                nodes = [min(nodes, key=self._distances.__getitem__)]
            if (node := random.choice(nodes)) == _END:
                return text
            text += random.choice(sorted(self._accepts[node]))
            state = self._closure(self._next[node])

    def _after(self, state: State, char: str) -> State:
        return self._closure(self._next[node][0] for node in state if char in self._accepts[node])

    def _closure(self, nodes: Iterable[int]) -> State:
        """The epsilon closure, less the nodes that consume nothing or cannot reach the end."""
        seen, pending = set(), list(nodes)
        while pending:
            if (node := pending.pop()) not in seen and node in self._distances:
                seen.add(node)
                pending += () if self._accepts[node] else self._next[node]
        return frozenset(node for node in seen if self._accepts[node] or node == _END)

    def _distances_to_end(self) -> dict[int, int]:
        before: list[list[int]] = [[] for _ in self._next]
        for node, following in enumerate(self._next):
            for other in following:
                before[other].append(node)
        found: dict[int, int] = {}
        queue = deque([(_END, 0)])
        while queue:
            node, distance = queue.popleft()
            if node not in found:
                found[node] = distance
                queue.extend((p, distance + 1) for p in before[node] if self._accepts[p])
                queue.extendleft((p, distance) for p in before[node] if not self._accepts[p])
        return found

    def _add_node(self, following: list[int], accepts: frozenset[str] = frozenset()) -> int:
        self._accepts.append(accepts)
        self._next.append(following)
        return len(self._next) - 1

    def _sequence(
        self, items: Any, then: int, flags: int, opens: bool = False, closes: bool = False
    ) -> int:
        """Add nodes for `items`, and return the first. Only the text's ends take ^ and $."""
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
            accepts = self._matching(items[number : number + 1], flags)
            return self._add_node([then] if accepts else [], accepts)
        if kind == "BRANCH":
            return self._add_node([self._sequence(b, then, flags, opens, closes) for b in value[1]])
        if kind == "SUBPATTERN":
            return self._sequence(value[3], then, (flags | value[1]) & ~value[2], opens, closes)
        if kind in ("MAX_REPEAT", "MIN_REPEAT"):
            return self._repeat(value[0], value[1], value[2], then, flags)
        if kind == "AT" and ((opens and "BEGIN" in value.name) or (closes and "END" in value.name)):
            return then
        raise self._error(
            "looks around, refers back, or has an anchor inside it. "
            "Use only characters, classes, groups, | and repeats"
        )

    def _repeat(self, minimum: int, maximum: int, items: Any, then: int, flags: int) -> int:
        if maximum == _PARSER.MAXREPEAT:
            first = self._add_node([then])
            self._next[first].append(self._sequence(items, first, flags))
        else:
            first = then
            for _ in range(maximum - minimum):
                self._count_step()
                first = self._add_node([self._sequence(items, first, flags), then])
        for _ in range(minimum):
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
        if self._steps > MAX_NODES:
            raise self._error(f"has over {MAX_NODES:,} parts once written out. Shorten it")

    def _error(self, reason: str) -> UserError:
        shown = self.expression if len(self.expression) < 80 else self.expression[:77] + "..."
        return UserError(f"the pattern `{shown}` {reason}.")


def _digits(characters: str, seen: str) -> str:
    """The known digits of ASCII and of each script in `seen`, or else all known digits."""
    zeros = {ord(char) - int(char) for char in "0" + seen if char.isdecimal()}
    known = [char for char in characters if char.isdecimal()]
    usual = [char for char in known if ord(char) - int(char) in zeros]
    return "".join(usual or known) or string.digits


def for_rendering(expression: str) -> Pattern:
    """A pattern over printable ASCII, and any other character that the expression names."""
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
"""A regular expression in the settings, which is checked before any work is done."""
