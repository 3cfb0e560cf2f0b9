"""Users' files as bytes and as text, however they were saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from eit_fenicsx.errors import InputError
from eit_fenicsx.runtime.limits import MAX_FILE_BYTES

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FOREIGN = (
    (b"PK\x03\x04", "a spreadsheet or zip archive"),
    (b"\xd0\xcf\x11\xe0", "an Office document"),
    (b"{\\rtf", "a rich-text document"),
    (b"%PDF", "a PDF document"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"BZh91AY", "a bzip2 archive"),
    (b"\xfd7zXZ", "an xz archive"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"PAR1", "a Parquet file"),
    (b"TDSm", "a LabVIEW TDMS file"),
    (b"\x80\x04\x95", "a Python pickle, which is never loaded"),
    (b"\x80\x05\x95", "a Python pickle, which is never loaded"),
    (b"\x89PNG", "a picture"),
    (b"\xff\xd8\xff", "a picture"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_LOOKALIKES = {
    "-": "\u2212\u2010\u2011\u2012\u2013\u2014",
    " ": "\u00a0\u2007\u2009\u202f\u3000",
    '"': "\u201c\u201d\u201e\u00ab\u00bb",
    "'": "\u2018\u2019\u201a",
    "": "\u200b\u200e\u200f\u2060\ufeff",
}


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if not path.is_file():
            found = "is a folder or a device" if path.exists() else "does not exist"
            raise InputError(f"{path} {found}. Give the path of a file.")
        if (size := path.stat().st_size) > limit:
            raise InputError(
                f"{path} takes {size / 2**20:,.0f} MiB, and the limit for such a file is "
                f"{limit / 2**20:,.0f} MiB. Check that it is the right file, or split it."
            )
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror}. Check the path.") from None
    if not content:
        raise InputError(f"{path} is empty. Save or copy it again.")
    return content


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """The text, with every line ended by a line feed."""
    for start, kind in _FOREIGN:
        if content.startswith(start):
            raise InputError(f"{path} is {kind}. Save its content as plain text, such as CSV.")
    encoding = _marked_encoding(content) or encoding
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{path} is not valid {encoding}: it is cut short or has another encoding. "
                "Save it again as UTF-8."
            ) from None
        # Keys and numbers are ASCII, which all code pages share.
        text = content.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if _CONTROL.search(text, 0, 2**16) or "\x00" in text:
        raise InputError(
            f"{path} holds binary data of an unknown kind, or is damaged. "
            "Save its content as plain text."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def plain_characters(text: str) -> str:
    """With ASCII for typographic dashes, spaces and quotes, and for full-width characters."""
    if not text.isascii():
        for plain, lookalikes in _LOOKALIKES.items():
            for character in lookalikes:
                text = text.replace(character, plain)
        text = re.sub("[\uff01-\uff5e]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > 0.4 * len(content[:400]) and min(even, odd) <= 2:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
