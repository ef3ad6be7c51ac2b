"""From a file's bytes to UTF-8 text."""

import codecs
import gzip
import mmap
import re
import zlib
from pathlib import Path

import numpy as np
from charset_normalizer import from_bytes

from ..support.files import StrPath
from ..support.messages import warn
from .damage import Damage, FileError, without_lines

# A large file that needs no conversion is never copied into memory.
Content = bytes | mmap.mmap
_MAPPED_FROM = 2**24

# The longer marks come first, as UTF-32's begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_CODE_PAGES = [
    _WESTERN,
    *(f"cp{page}" for page in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950)),
    "gb18030",
]
_NON_ASCII_FIELD = re.compile(rb"[^,;|\t\r\n\x80-\xff]{0,40}[\x80-\xff][^,;\t\r\n]{0,80}")
# Signs that Western text rarely has inside a word, unlike text in another code page read as it.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|[^\W\d_][¡-©«-³µ-¹»-¿×÷][^\W\d_]|[a-z][¥£³¹¾¿]|\b[£³¯¥][a-z]"
)


def read_bytes(path: StrPath) -> Content:
    """Return the file's content, unpacked if it is gzip."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file in it.")
    if not file.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the current folder.")
    if file.is_file() and file.stat().st_size > _MAPPED_FROM:
        with file.open("rb") as opened:
            content: Content = mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ)
    else:
        content = file.read_bytes()
    try:
        return gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise FileError(
            path, f"the gzip file is truncated or damaged ({error}). Fetch it again."
        ) from None


def to_utf8(content: Content, encoding: str | None, damage: Damage) -> Content:
    """Return the text as UTF-8 with Unix line ends."""
    if not encoding and _is_plain(content):
        return content
    content = content[:]
    encoding = (
        encoding
        or next((name for mark, name in _MARKS if content.startswith(mark)), None)
        or _unmarked_utf16(content)
    )
    if encoding or not content.isascii():
        content = _decoded(content, encoding, damage).replace("\ufeff", "").encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a\0")
    if b"\0" in content:
        cause = (
            "there is a NUL byte, so this is damaged or no text. Save it as CSV, Parquet or xlsx."
        )
        raise FileError(damage.path, cause, content.count(b"\n", 0, content.index(b"\0")) + 1)
    if content.startswith(b"```"):  # Pasted from Markdown; the lines keep their numbers.
        return re.sub(rb"(?m)^```.*", b"", content)
    return content


def _is_plain(content: Content) -> bool:
    # As signed bytes, ASCII without NUL is all above 0.
    is_ascii = np.frombuffer(content, np.int8).min(initial=1) > 0
    return (
        bool(is_ascii)
        and content.find(b"\r") < 0
        and content[-1:] != b"\x1a"
        and content[:3] != b"```"
    )


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 3 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 3 > odd.count(0) else None


def _decoded(content: bytes, encoding: str | None, damage: Damage) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{encoding!r} is no encoding. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        position = error.start
    line = content.count(b"\n", 0, position) + 1
    lenient = content.decode("utf-8", "replace")
    is_mostly_utf8 = len(lenient) - len(lenient.encode("ascii", "ignore")) >= 2 * lenient.count(
        "\ufffd"
    )
    if is_mostly_utf8 and codecs.lookup(encoding or "utf-8").name.startswith("utf-8"):
        stray = [
            k + 1
            for k, text in enumerate(content.split(b"\n"))
            if text.decode("utf-8", "ignore").encode() != text
        ]
        cause = (
            f"the text is UTF-8 except here, at the byte 0x{content[position]:02X}. Retype or "
            "delete that character; another encoding would garble the rest."
        )
        damage.note(line, cause, len(stray))
        return without_lines(content, stray).decode()
    if encoding:
        raise FileError(damage.path, f"this is not {encoding} text. Give the right encoding.", line)
    return _from_code_page(damage.path, content)


def _from_code_page(path: StrPath, content: bytes) -> str:
    """Prefer the Western code page, as detection is unreliable on a few accented letters."""
    lines = [line for line in content.split(b"\n") if not line.isascii()][:500]
    sample = b"\n".join(field for line in lines for field in _NON_ASCII_FIELD.findall(line))
    western = sample.decode(_WESTERN, "replace")
    if "\ufffd" not in western and len(_NOT_WESTERN.findall(western)) <= len(lines) / 20:
        names = [_WESTERN]
    else:
        names = [
            match.encoding for match in from_bytes(b"\n".join(lines), cp_isolation=_CODE_PAGES)
        ]
    for name in (*names, "latin-1"):
        try:
            text = content.decode(name)
        except UnicodeDecodeError:
            continue
        if name != _WESTERN:
            warn(
                f"{path} is not UTF-8 and was read as {name}. If its text looks wrong, give the "
                "encoding."
            )
        return text
    raise AssertionError("Latin-1 decodes everything.")
