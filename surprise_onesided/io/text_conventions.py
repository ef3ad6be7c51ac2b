"""Rewriting the conventions of well-known data sets as plain rows. Lines keep their numbers."""

import re

from ..support.files import StrPath
from .damage import FileError
from .decoding import Content

_HEAD_BYTES = 2**16
_MATRIX_MARKET = re.compile(
    rb"(?i)%%?MatrixMarket[ \t]+matrix[ \t]+([^\n]*)\n(?:[ \t]*(?:%[^\n]*)?\n)*[^\n]*"
)
# Hashtags and colours can be ids, so a comment's sign must stand alone.
_COMMENTS = re.compile(rb"(?:(?:[#%]+(?:[ \t][^\n]*)?)?\n)+")
_BLOCK_START = re.compile(rb"(?m)^(\d+):[ \t]*$")
_COUNTED_BLOCK = re.compile(rb"\s*\d+\|\d+\n\d+\t")


def as_plain_rows(path: StrPath, content: Content) -> tuple[Content, bool]:
    """Return the text with one row a line, and whether it has been given a header."""
    head = content[:_HEAD_BYTES]
    if match := _MATRIX_MARKET.match(head):
        return _from_matrix_market(path, content[:], match), True
    if _BLOCK_START.match(head.lstrip()):
        return _from_item_blocks(content[:]), True
    if _COUNTED_BLOCK.match(head):
        raise FileError(
            path,
            'the ratings stand in blocks, each under a line "user|count". Write the user, the item '
            "and the rating on every line.",
        )
    if (match := _COMMENTS.match(head)) and match[0].strip():
        return _without_comments(content[:], match.end()), False
    return content, False


def _from_matrix_market(path: StrPath, content: bytes, preamble: re.Match[bytes]) -> bytes:
    """Put a header in the place of the line that gives the matrix's size."""
    kinds = preamble[1].lower().split()
    if kinds[:1] != [b"coordinate"] or kinds[2:] not in ([], [b"general"]) or b"complex" in kinds:
        raise FileError(
            path,
            f"this Matrix Market file is {preamble[1].decode().strip()!r}, and only 'coordinate' "
            "with 'general' has a line per rating. Write it again with scipy.io.mmwrite(path, "
            "scipy.sparse.coo_array(matrix), symmetry='general').",
        )
    header = b"user item" if b"pattern" in kinds else b"user item rating"
    rows = re.sub(rb"(?m)^%.*", b"", content[preamble.end() :].replace(b"\t", b" "))
    return b"\n" * preamble[0].count(b"\n") + header + rows


def _from_item_blocks(content: bytes) -> bytes:
    """Netflix's files name an item once, as "17:", above its rows of user, rating and date."""
    before, *parts = _BLOCK_START.split(content)
    fields = next((line for line in b"".join(parts[1:20:2]).split(b"\n") if line), b"").split(b",")
    names = [b"item", b"user", b"rating", b"timestamp"][: len(fields) + 1]
    if len(fields) == 2 and b"-" in fields[1]:
        names[2] = b"timestamp"
    blocks = (
        re.sub(rb"\n(?=[^\n])", b"\n" + item + b",", rows)
        for item, rows in zip(parts[::2], parts[1::2], strict=True)
    )
    return before + b",".join(names) + b"".join(blocks)


def _without_comments(content: bytes, end: int) -> bytes:
    """Empty the leading comments. The last stays, without its sign, if it may be the header."""
    *others, last = content[:end].rstrip(b"\n").split(b"\n")
    first_row = content[end:].partition(b"\n")[0]
    bare = last.lstrip(b"#%").strip(b" ")
    sign = next((sign for sign in (b"\t", b";", b",", b"|") if sign in first_row), None)
    fields = bare.split(sign)
    is_header = (
        len(fields) == len(first_row.split(sign))
        and not any(re.fullmatch(rb"[-+\d.\s]+", field) for field in fields)
        and bool(re.search(rb"\d", first_row))
    )
    if is_header and (sign or not bare):
        bare = last  # A column may be named "#" or "% alcohol".
    gap = content[:end].count(b"\n") - len(others)
    return b"\n" * len(others) + (bare if is_header else b"") + b"\n" * gap + content[end:]
