"""Text files, in whatever encoding an editor or a spreadsheet chose."""

import codecs
import os
import sys
import warnings
from pathlib import Path

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path, limit: int, encoding: str | None = None, errors: str = "strict") -> str:
    """The text of a file of at most `limit` bytes, with plain newlines."""
    return decoded(path, read_bytes(path, limit), encoding, errors)


def read_bytes(path: Path, limit: int) -> bytes:
    """The path - is standard input."""
    if str(path) == "-":
        data, is_too_large = sys.stdin.buffer.read(limit + 1), False
    else:
        with path.open("rb") as file:
            is_too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if is_too_large else file.read(limit + 1)  # a pipe has no size
    if is_too_large or len(data) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit / 1e6:g} MB: split it")
    return data


def decoded(path: Path, data: bytes, encoding: str | None = None, errors: str = "strict") -> str:
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook or an archive, not text: save it as CSV")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data) or encoding
    try:
        text = data.decode(encoding, errors) if encoding else _utf8_or_western(path, data)
    except (LookupError, UnicodeError) as error:
        raise ValueError(f"cannot decode {path} ({error}): save it as UTF-8, or correct --encoding") from None
    if "\0" in text:
        raise ValueError(f"{path} is not a text file: save it as UTF-8 text")
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) * 4 <= len(data):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _utf8_or_western(path: Path, data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252")
    warnings.warn(
        f"{path} is not UTF-8, so it was read as Windows-1252: if ids look wrong, name its code page with --encoding",
        stacklevel=1,
    )
    return text


def replace_file(path: Path, data: bytes) -> None:
    """Write a file in one step, so that a failure leaves what was there."""
    target = path.resolve()
    if target.exists() and not target.is_file():  # such as /dev/stdout
        target.write_bytes(data)
        return
    draft = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        draft.write_bytes(data)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
