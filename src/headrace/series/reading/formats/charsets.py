"""From a file's bytes to its text, whichever way it was saved."""

import codecs
import re
from pathlib import Path

from headrace.errors import InputError
from headrace.files.atomic import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_ESCAPED = {0xDC00 + byte: letter for byte, letter in _WESTERN.items()}


def read_limited(path: Path, limit: int) -> bytes:
    """A regular file's bytes, unless there are more than `limit`."""
    try:
        size = path.stat().st_size
    except OSError:
        return read_bytes(path)  # It words the error.
    if size > limit:
        raise InputError(f"{path} is too large: {size / 1e6:,.1f} MB, and the limit is {limit / 1e6:g} MB. Split it.")
    if path.is_char_device() or path.is_block_device():
        raise InputError(f"{path} is a device. Name a file.")
    return read_bytes(path)


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with plain line ends. `encoding` applies only to bytes that are not Unicode."""
    try:
        text = _decode(content, encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"Its text cannot be decoded ({error}). Save it as UTF-8, or correct `encoding`.") from None
    if "\0" in text:
        raise InputError("It holds binary data, not text. Export it again.")
    text = _unscrambled(text).replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unscrambled(text: str) -> str:
    """Undo UTF-8 that Excel opened as Western text and saved again, in which m³ has become mÂ³."""
    if text.isascii() or not re.search("[ÂÃ][\x80-\xbf]|â\u201a¬|ï»¿", text[:100_000]):
        return text
    try:
        return text.translate({ord(letter): byte for byte, letter in _WESTERN.items()}).encode("latin-1").decode()
    except UnicodeError:
        return text


def _decode(content: bytes, encoding: str | None) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return content.decode(name)
    head = content[:400]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return content.decode(name)
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(encoding) if encoding else _from_code_page(content)


def _from_code_page(content: bytes) -> str:
    """Digits and separators are the same in every code page, so only names depend on this choice."""
    sample = content[:100_000]
    if content.startswith(codecs.BOM_UTF8) or re.search(r"[\xa0-\xff€]", sample.decode(errors="ignore")):
        return content.decode(errors="surrogateescape").translate(_ESCAPED)  # UTF-8, edited in a Western code page.
    if re.search(rb"[\xc0-\xff]{4}", sample):  # No Western word has so many accents in a row.
        from charset_normalizer import from_bytes

        if guess := from_bytes(sample).best():
            return content.decode(guess.encoding, errors="replace")
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return content.decode("latin-1").translate(_WESTERN)
