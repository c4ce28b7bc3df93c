"""Read a file's bytes, and find the text in them."""

import codecs
import re
from pathlib import Path

from ..errors import FileError

MEBIBYTE = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text never has these: a run of accents, or what other encodings turn into.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[ƒˆ‡˜]|‚[^\x00-\x7f]|[ÂÃ][\xa1-\xbf]|â€")
# A word with an accent or an apostrophe, or a sign beside a number or a space.
_WESTERN = re.compile(
    r"(?<=[A-Za-z])(?:[À-ÿ]{1,2}|’)|[À-ÿ]{1,2}(?=[A-Za-z])|[€£°§µ²³½×®©\xa0](?![^\x00-\x7f])"
)
_JAPANESE = re.compile(r"[ぁ-ヶα-ωＡ-ｚ０-９]|(?<![A-Za-z])[一-鿐]{2}")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe or a device has no size to check, so the read is bounded as well.
            data = b"" if (is_large := path.stat().st_size > limit) else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise FileError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if is_large or len(data) > limit:
        raise FileError(f"{path} is larger than the limit of {limit // MEBIBYTE} MiB")
    return data


def decode(path: Path, data: bytes, encoding: str | None, *, must_be_sure: bool) -> str:
    """The file's text. `must_be_sure` refuses to guess between Shift-JIS and Windows-1252."""
    encoding = encoding or _unicode_encoding(data) or _code_page(path, data, must_be_sure)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise FileError(f"--encoding: there is no text encoding named {encoding!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise FileError(f"{path}: line {line} is not {encoding}; try another --encoding") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise FileError(f"{path} is not a text file, or it needs another --encoding")
    return text


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = (data[:4096].rstrip(b"\x00")[first::2].count(0) for first in (0, 1))
    if max(even, odd) > len(data[:4096]) / 8:  # UTF-16 without a mark
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if _attempt(data, "utf-8") is not None else None


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _code_page(path: Path, data: bytes, must_be_sure: bool) -> str:
    japanese, western = _attempt(data, "cp932"), _attempt(data, "cp1252")
    if not must_be_sure:
        return "cp932" if japanese and _JAPANESE.search(japanese) else "latin-1"
    may_be_western = western and not _NOT_WESTERN.search(western)
    if western and may_be_western and (not japanese or _WESTERN.sub("", western).isascii()):
        return "cp1252"
    first = next(re.finditer(rb"[\x80-\xff]", data)).start()
    # Kana and the everyday kanji start with a byte that no accented letter has.
    starts_japanese = not may_be_western and data[first] < 0xA0
    # A DOS code page has its accented letters there too; they come out as lone signs in words.
    is_in_word = re.search(r"[a-z][^\x00-\x7f]|[^\x00-\x7f][a-z]", japanese or "")
    is_dos = is_in_word and not re.search(r"[ぁ-ヶ一-鿐]{2}", japanese or "")
    if (
        japanese
        and not is_dos
        and _is_common_japanese(japanese)
        and (starts_japanese or _JAPANESE.search(japanese))
    ):
        return "cp932"
    line = data.count(b"\n", 0, first) + 1
    raise FileError(
        f"{path}: line {line} is not UTF-8, and its encoding is ambiguous; give --encoding cp932 "
        "(Shift-JIS), --encoding cp1252 (Western European), cp850 (DOS) or another"
    )


def _is_common_japanese(text: str) -> bool:
    """Chinese, Korean and Cyrillic come out as half-width kana and kanji, never as full kana."""
    if re.search(r"[\ue000-\uf8ff\x80]", text):
        return False
    return bool(re.search(r"[ぁ-ヶα-ω]", text)) or not re.search(r"[｡-ﾟ]", text)
