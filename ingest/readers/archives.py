"""Zip archives, unpacked into a scratch folder so that their members are read as files."""

import hashlib
import lzma
import re
import shutil
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path, PurePosixPath
from tempfile import mkdtemp

from ...config.errors import InputError
from ...models.text import quote_value

MAX_ARCHIVE_BYTES = 64 << 30
# Claims data packs to about a tenth. An archive may exceed the ratio while it is small.
MAX_PACKING_RATIO = 200
SMALL_ARCHIVE_BYTES = 256 << 20
MAX_MEMBERS = 50_000

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "mimetype"}


def is_archive(path: Path) -> bool:
    """By its content. A workbook is a zip file too, but not an archive."""
    try:
        with path.open("rb") as file:
            if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08"):
                return False
        with zipfile.ZipFile(path) as archive:
            names = set(map(str.lower, archive.namelist()))
        # Every Office document lists its content types, and so do some archives made by .NET.
        is_document = "[content_types].xml" in names and path.suffix.lower() != ".zip"
        return not is_document and names.isdisjoint(_WORKBOOK_PARTS)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return path.suffix.lower() == ".zip"
    except OSError:
        return False  # The reader that opens it says why.


def unpack(path: Path, name: str, scratch: Path) -> Path:
    """The folder that holds the members. An archive is unpacked once into one `scratch`."""
    status = path.stat()
    identity = repr((path.resolve(), status.st_size, status.st_mtime_ns)).encode()
    folder = scratch / f"zip-{hashlib.sha256(identity).hexdigest()[:16]}"
    if folder.is_dir():
        return folder
    scratch.mkdir(parents=True, exist_ok=True)
    partial = Path(mkdtemp(dir=scratch))
    try:
        with zipfile.ZipFile(path) as archive:
            members = _members(archive, name)
            size = sum(member.file_size for member in members.values())
            _check_size(name, size, status.st_size, shutil.disk_usage(scratch).free)
            for inner, member in members.items():
                (partial / inner).parent.mkdir(parents=True, exist_ok=True)
                # zipfile stops at the size that a member declares, and verifies its checksum.
                with archive.open(member) as packed, (partial / inner).open("xb") as out:
                    shutil.copyfileobj(packed, out, 1 << 20)
        partial.rename(folder)
    except NotImplementedError as error:
        raise InputError(
            f"{name}: the zip archive is packed in a way that cannot be read ({error}). Unpack "
            "it, and name its files."
        ) from None
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeError) as error:
        raise InputError(f"{name}: the zip archive is damaged ({error}). Fetch it again.") from None
    except OSError as error:
        raise InputError(
            f"{name}: the zip archive cannot be unpacked ({error.strerror or error}). Unpack it "
            "yourself, and name its files."
        ) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return folder


def _members(archive: zipfile.ZipFile, name: str) -> dict[PurePosixPath, zipfile.ZipInfo]:
    if len(archive.infolist()) > MAX_MEMBERS:
        raise InputError(
            f"{name}: the zip archive has over {MAX_MEMBERS:,} members. Unpack it, and name the "
            "files to read."
        )
    members: dict[PurePosixPath, zipfile.ZipInfo] = {}
    for member in archive.infolist():
        text = _member_name(member)
        inner = PurePosixPath(text)
        if text.endswith("/") or "__MACOSX" in inner.parts:
            continue
        if inner.is_absolute() or ".." in inner.parts or re.search("(^|/)[A-Za-z]:", text):
            raise InputError(
                f"{name}: the member {quote_value(text)} has a path that leads out of the "
                "archive. Pack the files again, with relative paths."
            )
        if member.flag_bits & 1:
            raise InputError(
                f"{name}: the member {quote_value(text)} has a password. Unpack the archive and "
                "name its files, or pack it again without a password."
            )
        if members.setdefault(inner, member) is not member:
            raise InputError(
                f"{name}: two members are called {quote_value(text)}. Pack the files again, "
                "each under a name of its own."
            )
    return members


def _member_name(member: zipfile.ZipInfo) -> str:
    text = member.filename
    if not member.flag_bits & 0x800:
        # macOS writes UTF-8 names without the flag that says so.
        with suppress(UnicodeError):
            text = text.encode("cp437").decode("utf-8")
    return text.replace("\\", "/")


def _check_size(name: str, size: int, packed: int, free: int) -> None:
    limit = min(MAX_ARCHIVE_BYTES, max(SMALL_ARCHIVE_BYTES, packed * MAX_PACKING_RATIO))
    if size > limit:
        raise InputError(
            f"{name}: the zip archive unpacks to {size >> 20:,} MB, and the limit for one of its "
            f"size is {limit >> 20:,} MB. If you trust it, unpack it and name its files."
        )
    if size > free:
        raise InputError(
            f"{name}: the zip archive unpacks to {size >> 20:,} MB, and the temporary folder has "
            f"{free >> 20:,} MB free. Make room there."
        )
