"""Fetching and unpacking an archive, all or nothing."""

import http.client
import tempfile
import urllib.request
import zipfile
import zlib
from pathlib import Path

from ..support.progress import progress_bar

TIMEOUT_SECONDS = 30.0
_CHUNK = 2**18


def download_folder(url: str, inner: str, target: Path, required: list[str]) -> None:
    """Make the archive's folder `inner` appear as `target`, only once it is whole."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".download-", dir=target.parent) as scratch:
            archive = Path(scratch, "archive.zip")
            _fetch(url, archive)
            with zipfile.ZipFile(archive) as opened:
                opened.extractall(scratch)
            unpacked = Path(scratch, inner)
            if absent := [name for name in required if not (unpacked / name).is_file()]:
                raise OSError(f"the archive has no {inner}/{absent[0]}")
            if not target.exists():
                unpacked.rename(target)
            for name in required:  # An earlier copy may lack some files.
                if not (target / name).exists():
                    (unpacked / name).rename(target / name)
    except (OSError, EOFError, http.client.HTTPException, zipfile.BadZipFile, zlib.error) as error:
        raise OSError(
            f"Could not download {url} ({error}). Fetch it another way and unpack it so that "
            f"{' and '.join(required)} are in {target}, or use the name 'demo'."
        ) from error


def _fetch(url: str, file: Path) -> None:
    with (
        urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response,
        file.open("wb") as out,
        progress_bar(shown=True) as report,
    ):
        size = int(response.headers.get("Content-Length") or 0)
        while chunk := response.read(_CHUNK):
            out.write(chunk)
            report(f"Downloading {url}", out.tell() / size if size else 0)
        if out.tell() < size:
            raise OSError(f"it broke off after {out.tell():,} of {size:,} bytes")
