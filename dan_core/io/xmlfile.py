"""Parsing users' XML within stated limits: no entities, no network, bounded size and nesting."""

import codecs
import re
from pathlib import Path
from typing import TypeAlias

from lxml import etree

from dan_core.errors import UserError
from dan_core.io import textfile

MAX_BYTES = 100 * 2**20
MAX_DEPTH = 100
Element: TypeAlias = etree._Element


def root_name(path: Path) -> str | None:
    """The name of the root element, from the start of the file alone."""
    start = re.sub(r"<!--.*?-->", "", textfile.head(path), flags=re.DOTALL)
    match = re.search(r"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)[\s>/]", start)
    return match[1] if match and start.lstrip().startswith("<") else None


def parse(path: Path) -> Element:
    return _parse(path, etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False))


def parse_html(path: Path) -> Element:
    """Parse as leniently as a browser, within the same limits."""
    return _parse(path, etree.HTMLParser(no_network=True))


def _parse(path: Path, parser: etree.XMLParser | etree.HTMLParser) -> Element:
    if path.stat().st_size > MAX_BYTES:
        raise UserError(f"{path} is over {MAX_BYTES >> 20} MB. Split it into smaller files.")
    text = _decode(path)
    if "<!ENTITY" in text:
        raise UserError(f"{path} declares XML entities, which are refused. Write their text out.")
    # Blanked, not removed, so that line numbers hold.
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
    if isinstance(parser, etree.HTMLParser):  # It would never close XHTML's `<title/>`.
        text = re.sub(r"<(title|script|span|div)(\s[^<>]*)?/>", r"<\1\2></\1>", text)
    try:
        root = etree.fromstring(text, parser)
    except etree.XMLSyntaxError as error:
        raise UserError(
            f"{path}, line {error.lineno}: not usable XML ({error.msg}). Repair or export it again."
        ) from None
    except ValueError as error:
        raise UserError(f"{path}: not usable XML ({error}). Repair or export it again.") from None
    if root is None:
        raise UserError(f"{path} is empty. Export it again.")
    level = [root]
    for _ in range(MAX_DEPTH):
        level = [child for element in level for child in element]
    if level:
        raise UserError(
            f"{path}, line {level[0].sourceline}: XML nested over {MAX_DEPTH} deep. Flatten it."
        )
    return root


def _decode(path: Path) -> str:
    """A declared code page is the encoding. For Unicode, the byte-order mark says which form."""
    declared = re.match(r"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", textfile.head(path, 400))
    if not declared or declared[1].lower().startswith("utf"):
        return textfile.read(path)
    # Editors save a file as UTF-8 and leave its declaration, which would garble its accents.
    data = path.read_bytes()
    is_utf8 = not data.isascii() and data.decode(errors="ignore").encode() == data
    if is_utf8 and not data.startswith(codecs.BOM_UTF8):
        raise UserError(f'{path}, line 1: it is UTF-8, not {declared[1]}. Write encoding="UTF-8".')
    return textfile.read(path, declared[1])


def children(element: Element, name: str) -> list[Element]:
    """Direct children of that name, in any namespace."""
    return element.findall(f"{{*}}{name}")


def add_child(element: Element, name: str, position: int) -> Element:
    child = element.makeelement(etree.QName(etree.QName(element).namespace, name))
    element.insert(position, child)
    return child


def serialise(root: Element) -> bytes:
    return bytes(etree.tostring(root.getroottree(), xml_declaration=True, encoding="UTF-8"))


def numbers(element: Element | None, *names: str) -> list[float] | None:
    try:
        return None if element is None else [float(element.attrib[name]) for name in names]
    except (KeyError, ValueError):
        return None
