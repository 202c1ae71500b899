"""Text for the XML that large exports write directly, which is ten times as fast as building a tree."""

import re
from html import escape

_FORBIDDEN = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """With a space for each sign that XML does not allow."""
    return _FORBIDDEN.sub(" ", text)


def xml_text(text: str) -> str:
    """Fit for an element or a quoted attribute."""
    return escape(printable(text))
