"""The elements of an XML document, read one at a time and within the limits."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from headrace.errors import InputError
from headrace.series.limits import MAX_DEPTH

_CHUNK = 16_384


def top_elements(text: str) -> Iterator[Element]:
    """The children of the root. Each is emptied once the next is asked for."""
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(
            "It declares a DOCTYPE or entities, which are not allowed in XML here. Remove the declaration."
        )
    parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
    text, depth = re.sub(r"\A\s*<\?xml[^>]*>", "", text), 0
    try:
        for begin in range(0, len(text), _CHUNK):
            parser.feed(text[begin : begin + _CHUNK])
            for event, element in parser.read_events():  # type: ignore[misc]
                depth += 1 if event == "start" else -1
                if depth > MAX_DEPTH:
                    raise InputError(f"It is nested too deep; the limit is {MAX_DEPTH} levels. Download it again.")
                if depth == 1 and event == "end" and isinstance(element, Element):
                    yield element
                    element.clear()
        parser.close()
    except ParseError as error:
        raise InputError(f"It is not valid XML: {error}. Download it again.") from None
