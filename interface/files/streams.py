"""The bytes of a file, which may be compressed, or be standard input or output."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bayeslet.files.source import Hints

STANDARD = Path("-")


def name_of(path: Path) -> str:
    """An input, as messages call it."""
    return "standard input" if path == STANDARD else str(path)


def starts_with(path: Path, signature: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(signature)) == signature


def _only_member(file: Any) -> Any:
    archive = zipfile.ZipFile(file)
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if len(names) != 1:
        raise ValueError(f"the archive holds {len(names)} files, and not one: unpack it")
    return archive.open(names[0])


_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
    b"PK\3\4": _only_member,
}
_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": lambda raw: gzip.compress(raw, 6, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
COMPRESSIONS = (*_PACKERS, ".zip")


def _bounded(file: Any, what: str, hints: Hints) -> bytes:
    pieces, size = [], 0
    while piece := file.read(2**24):
        size += len(piece)
        hints.admit([size], f"{what} has {size / 1e6:.3g} MB or more, and reading that")
        pieces.append(piece)
    return b"".join(pieces)


def read_bytes(path: Path, hints: Hints) -> bytes:
    """Compression is known by the first bytes, whatever the name."""
    if path == STANDARD:
        raw = _bounded(sys.stdin.buffer, name_of(path), hints)
    else:
        with path.open("rb") as file:
            raw = _bounded(file, name_of(path), hints)
    for signature, opener in _OPENERS.items():
        if raw.startswith(signature):
            return _bounded(opener(io.BytesIO(raw)), f"unpacked, {name_of(path)}", hints)
    return raw


def plain_name(path: Path) -> Path:
    """The name without the suffix of its compression."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSIONS else path


def write_bytes(path: Path, raw: bytes) -> None:
    suffix = path.suffix.lower()
    if path == STANDARD:
        sys.stdout.flush()
        sys.stdout.buffer.write(raw)
        sys.stdout.buffer.flush()
    elif suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("estimate" + (plain_name(path).suffix or ".csv"), raw)
    else:
        path.write_bytes(_PACKERS.get(suffix, bytes)(raw))
