"""Tell what a file holds, and turn its bytes into text with plain line ends."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from xspfcp.errors import InputError
from xspfcp.io.tables.options import LIMITS, check_size

_GZIP, _ZIP, _OLD_WORKBOOK = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: Western words have an accent here and there. Runs of them betray another script.
_OTHER_SCRIPT = re.compile("[^\0-\x7f\xa0]{3}|\ufffd")
_STRAY = re.compile("[\udc80-\udcff]")
SPLIT_IT = "Split it into several files"


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(512)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the file.") from error


def _wide_encoding(start: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their mark, and UTF-16 also by its zeros."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if len(start) > 8 and not any(start[zeros:16:2]) and all(start[letters:16:2]):
            return encoding
    return None


def is_table(path: Path) -> bool:
    """Tell text and workbooks from NetCDF, Zarr and other binary data, by their content."""
    if not path.is_file() or (start := _start(path)).startswith(_NETCDF):
        return False
    packed = start.startswith((_GZIP, _ZIP, _OLD_WORKBOOK))
    controls = sum(byte < 9 for byte in start)
    return packed or 50 * controls <= len(start) or _wide_encoding(start) is not None


def is_workbook(path: Path) -> bool:
    """Tell whether a file is packed as a workbook is."""
    start = _start(path)
    if start.startswith(_OLD_WORKBOOK):
        raise InputError(
            f"{path} is a workbook in the old .xls format, or has a password. Save it as plain "
            ".xlsx or as CSV."
        )
    return start.startswith(_ZIP)


def _bytes(path: Path) -> bytes:
    check_size(path, path.stat().st_size, "bytes", SPLIT_IT)
    if not _start(path).startswith(_GZIP):
        return path.read_bytes()
    parts, size = [], 0
    try:
        with gzip.open(path) as file:
            while size <= LIMITS["bytes"] and (part := file.read(2**22)):
                parts.append(part)
                size += len(part)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is truncated or damaged ({error}). Download it again.") from None
    check_size(f"{path}, unpacked,", size, "bytes", SPLIT_IT)
    return b"".join(parts)


def _as_western(data: bytes) -> str:
    """Read UTF-8 with stray letters of the Western code page, or else that code page."""
    text = data.decode("utf-8", "surrogateescape")
    if len(_STRAY.findall(text)) > len(data) - len(text):
        return data.decode("cp1252", "replace")
    return _STRAY.sub(lambda stray: _as_western(bytes([ord(stray[0]) % 256])), text)


def read_text(path: Path, encoding: str | None) -> tuple[str, list[str]]:
    """Give a file's text, and any doubt about it. ``encoding`` is for what is not Unicode."""
    data, guessed = _bytes(path), False
    wide = _wide_encoding(data[:16])
    try:
        try:
            text = data.decode(wide or "utf-8")
        except UnicodeDecodeError:
            if wide:
                raise
            text, guessed = data.decode(encoding) if encoding else _as_western(data), not encoding
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        way_out = "Save or copy it again" if wide else "Choose another encoding"
        raise InputError(f"{path}, line {line}: not {wide or encoding} text. {way_out}.") from None
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text if text.isascii() else unicodedata.normalize("NFC", text)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path} cannot be read: line {line} holds a zero byte, so the file is damaged or no "
            "text. If it is an archive of files, unpack it; otherwise export it again."
        )
    if not text or text.isspace():
        raise InputError(f"{path} cannot be read: it is empty. Download or export it again.")
    if guessed and (odd := _OTHER_SCRIPT.search(text)):
        line = text.count("\n", 0, odd.start()) + 1
        return text, [
            f"{path}, line {line}: the text is not Unicode and does not look Western, so names may "
            "be garbled. Name its code page, as in encoding='cp1251'."
        ]
    return text, []
