"""Bytes from a path, a stream or standard input, and their text encoding."""

import codecs
import io
import locale
import os
import re
import sys
from contextlib import suppress
from typing import IO, Any, TypeAlias

from rsmstats._base._extras import require
from rsmstats.data._reader import _input_caps
from rsmstats.data._reader._formats._signatures import refusal
from rsmstats.data._reader._notes import Notes, option
from rsmstats.data._reader._values._cells import quote
from rsmstats.errors import RSMError

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]

# The UTF-32 marks come first, because one begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MARKUP = re.compile(rb'\s*(?:<(?:\?xml|!doctype|html|table)|[\[{]\s*[{\[]|\{\s*")', re.IGNORECASE)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")
# A tenth of random bytes are control codes. Text may have a stray one, but not this share of them.
_MOST_CONTROL = 0.02
_SAMPLE_BYTES = 4096
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
_WINDOWS_PAGE = re.compile(r"cp(125\d|874|932|949|950)|shift_jis.*|gb.*|euc_kr|big5.*")
_DETECTED_BYTES = 100_000
_CHUNK = 1 << 24


def read_bytes(source: Source) -> tuple[bytes, bool]:
    """Return the content of `source`, and whether it arrived as text, now encoded in UTF-8."""
    try:
        if isinstance(source, str) and source == "-":
            if sys.stdin is None:
                raise RSMError("There is no standard input to read. Give the name of a file.")
            return _read_stream(getattr(sys.stdin, "buffer", sys.stdin))
        if isinstance(source, str | os.PathLike):
            with open(os.path.expanduser(source), "rb") as stream:
                size = os.fstat(stream.fileno()).st_size
                _input_caps.check_limit(size, _input_caps.FILE_BYTES, "bytes")
                return _read_stream(stream)
        if hasattr(source, "read"):
            return _read_stream(source)
    except RSMError:
        raise
    except UnicodeError as error:
        raise RSMError(
            f"The open file cannot be decoded ({error}). Pass its path, or open it in binary mode."
        ) from error
    except (OSError, ValueError) as error:
        is_path = isinstance(source, str | os.PathLike)
        name = quote(str(source), 200) if is_path else "the file"
        hint = " To read text, wrap it in io.StringIO." if "\n" in str(source) else ""
        reason = getattr(error, "strerror", None) or error
        raise RSMError(f"Cannot read {name}: {reason}.{hint}") from error
    raise RSMError(f"read_table takes a path, an open file or '-'; got {type(source).__name__}.")


def _read_stream(stream: Any) -> tuple[bytes, bool]:
    content, is_text = io.BytesIO(), False
    while chunk := stream.read(_CHUNK):
        is_text = isinstance(chunk, str)
        _input_caps.check_limit(content.tell() + len(chunk), _input_caps.FILE_BYTES, "bytes")
        content.write(chunk.encode() if is_text else chunk)
    return content.getvalue(), is_text


def as_utf8(data: bytes, encoding: str | None, notes: Notes, suffix: str = "") -> bytes:
    """Return text in UTF-8 with no byte-order mark. A mark overrules `encoding`.

    `suffix`, the ending of the file's name, is all that can name an unknown binary format.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data[:_SAMPLE_BYTES])
    if known and known != "utf-8":
        data = _recode(data, known)
    data = data.removeprefix(codecs.BOM_UTF8)
    if _MARKUP.match(data[:_SAMPLE_BYTES]):
        raise refusal("not a table in plain text, but HTML, XML or JSON")
    # A binary file may begin with a long header in text, so its end is looked at too.
    body = data.rstrip(b"\0")
    for sample in (body[:_SAMPLE_BYTES], body[-_SAMPLE_BYTES:]):
        # A logger that loses power leaves a block of zeros in its text, which counts as one code.
        sample = re.sub(rb"\0+", b"\0", sample)
        if len(_CONTROL.findall(sample)) > max(_MOST_CONTROL * len(sample), 1):
            raise refusal(
                f"not a table in plain text, but a binary {suffix} file".replace("  ", " ")
            )
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return _recode(data, encoding) if encoding and not marked else _guess(data, notes)
    return data


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits in UTF-16 have a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) < len(start) / 4 or min(even, odd) >= max(even, odd) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        raise RSMError(
            f"The file is not valid {encoding} ({error}). It may be cut short, or need another "
            f"encoding, such as {option('encoding', 'cp1252')}."
        ) from error
    except (LookupError, ValueError) as error:
        raise RSMError(
            f"There is no encoding {encoding!r}. Try one such as {option('encoding', 'cp1252')}."
        ) from error


def _guess(data: bytes, notes: Notes) -> bytes:
    """Decode with a Windows code page. All of them agree on digits, so only words can suffer."""
    text = data.decode(errors="surrogateescape")
    undecoded = len(text) - len(text.encode(errors="ignore").decode())
    mostly_utf8 = len(text) - len(text.encode("ascii", errors="ignore")) >= 2 * undecoded
    detected = None if mostly_utf8 and undecoded < 3 else _detect_page(data)
    local = locale.getencoding() if sys.platform == "win32" and not mostly_utf8 else "cp1252"
    page = detected or local
    if detected or not mostly_utf8:
        text = data.decode(page, errors="surrogateescape")
    # Bytes that the page leaves undefined stay distinct, so that no two labels become one.
    text = text.translate(_WESTERN)
    first = re.search(r"[^\x00-\x7f]", text)
    start = first.start() if first else 0
    words = re.split(r'[,;\t\r\n"]', text[max(start - 20, 0) : start + 20])
    example = next((word for word in words if not word.isascii()), "")
    notes.add("reading.encoding", encoding=page, example=quote(example))
    return text.encode()


def _detect_page(data: bytes) -> str | None:
    """Ask chardet, if it is installed, about words that are in no Latin alphabet.

    It is not asked about other text, since it misreads the lone degree or micro sign that is all
    many tables have.
    """
    words = re.findall(rb'[^,;\t\r\n"]*', data[:_DETECTED_BYTES])
    sample = b",".join(dict.fromkeys(word for word in words if not word.isascii()))
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return None
    try:
        guesses = require("chardet").detect_all(sample, ignore_threshold=True)
    except ImportError:
        return None
    for guess in guesses:
        with suppress(LookupError, UnicodeError):
            page = codecs.lookup(guess["encoding"] or "").name
            if _WINDOWS_PAGE.fullmatch(page) and sample.decode(page):
                return page
    return None
