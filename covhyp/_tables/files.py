"""The bytes of a file, unpacked and within the size limit."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path

MAX_BYTES = 10**9
MAX_CELLS = 50 * 10**6


def check_size(n_bytes: int = 0, n_cells: int = 0) -> None:
    """Refuse a file that is past either limit."""
    remedy = "Keep fewer variables, or load the data in Python and call covhyp there."
    if n_bytes > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES / 1e9:g} GB unpacked. {remedy}")
    if n_cells > MAX_CELLS:
        raise ValueError(f"the table is over the limit of {MAX_CELLS:,} cells. {remedy}")


def read_bytes(path: Path) -> bytes:
    """The content of a plain or gzipped file."""
    check_size(path.stat().st_size)
    with path.open("rb") as stream:
        content = _read_within_limit(stream)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)))
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip file is damaged or incomplete ({error}).") from error
    if not content.strip():
        raise ValueError("the file is empty.")
    return content


def _read_within_limit(stream: io.BufferedIOBase) -> bytes:
    # Pipes and gzip streams do not say their size beforehand.
    content = io.BytesIO()
    while block := stream.read(2**24):
        content.write(block)
        check_size(content.tell())
    return content.getvalue()


def archive_members(content: bytes) -> list[str]:
    """The names inside a zip archive (.xlsx, .npz), once its unpacked size has been checked."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
            return archive.namelist()
    except zipfile.BadZipFile as error:
        raise ValueError("the file is damaged or incomplete. Save it again.") from error
