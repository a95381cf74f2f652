"""A folder of Parquet part files, as Spark, Hive and Arrow write one table."""

import os
import re
from itertools import takewhile
from pathlib import Path, PurePath
from urllib.parse import unquote

from ...config.errors import InputError
from ...models.text import quote_value

_PARTITION = re.compile(r"([^=]+)=(.*)")
_MARKER = re.compile(r"_SUCCESS|_(common_)?metadata|_(started|committed)_.*|.*_\$folder\$|.*\.crc")
_PART = re.compile(r"part[-._]\d.*|\d{6}_\d+.*")
_TRANSACTION_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


def is_marker(name: str) -> bool:
    """A file that a writer leaves beside the parts."""
    return bool(_MARKER.fullmatch(name))


def is_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError:
        return False


def partition_values(name: str) -> dict[str, str | None]:
    """The `key=value` folders directly above a file. None is a blank."""
    matches = takewhile(bool, map(_PARTITION.fullmatch, reversed(PurePath(name).parts[:-1])))
    return {
        unquote(match[1]): None if match[2] == "__HIVE_DEFAULT_PARTITION__" else unquote(match[2])
        for match in reversed(list(matches))
        if match
    }


def files_under(folder: Path) -> list[Path]:
    """In order of name, without markers and without what is hidden by a leading "." or "_"."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}. Check that you may read it.")

    found = []
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        folders[:] = [f for f in folders if f[0] != "." and (f[0] != "_" or "=" in f)]
        found += [Path(parent, f) for f in files if f[0] not in "._" and not is_marker(f)]
    return sorted(found, key=lambda path: path.parts)


def table_folder(part: Path) -> Path:
    """The folder above a part's `key=value` folders."""
    return next(folder for folder in part.parents if not _PARTITION.fullmatch(folder.name))


def is_dataset(folder: Path) -> bool:
    """Whether a folder that nobody named shows that it is one table, and not several files."""
    files = files_under(folder)
    if not any(file.suffix == ".parquet" or is_parquet(file) for file in files):
        return False
    if _PARTITION.fullmatch(folder.name) or (folder / "_SUCCESS").exists():
        return True
    return all(
        all(map(_PARTITION.fullmatch, folders)) if folders else _PART.fullmatch(name)
        for *folders, name in (file.relative_to(folder).parts for file in files)
    )


def dataset_parts(folder: Path, name: str) -> list[Path]:
    """Every part of the table. A folder that may hold more or less than the table is refused."""
    for log, kind in _TRANSACTION_LOGS.items():
        if any((each / log).is_dir() for each in (folder, table_folder(folder / log))):
            raise InputError(
                f"{name}: this is a {kind} table, whose folder keeps deleted and replaced rows "
                "too. Export the table as plain Parquet."
            )
    if (folder / "_temporary").is_dir() and any((folder / "_temporary").iterdir()):
        raise InputError(
            f'{name}: the folder "_temporary" shows that the job that writes it has not finished. '
            "Run again when it has, or write the table again."
        )
    parts = files_under(folder)
    for part in parts:
        if not is_parquet(part):
            raise InputError(
                f"{name}: {quote_value(part.relative_to(folder).as_posix())} is not Parquet, and "
                "a folder is read as one Parquet table. Remove that file, or name the files to "
                f'read, as in "{name}/**/*.parquet".'
            )
    if not parts:
        raise InputError(f"{name}: the folder has no Parquet files. Write the table again.")
    return parts
