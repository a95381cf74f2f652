"""Opens a file by what it holds rather than by its name."""

from pathlib import Path

from ...config.errors import InputError
from ...config.sources import Source
from ...storage.files import file_hash
from .delimited import open_delimited
from .extract import Extract
from .parquet import open_dataset, open_parquet
from .partitions import partition_values
from .sheets import file_type
from .workbooks import open_workbook


def open_file(path: Path, name: str, source: Source | None, scratch: Path) -> Extract:
    try:
        if path.is_dir():
            return open_dataset(path, name, source)
        kind = file_type(path)
        sha256 = file_hash(path)
    except OSError as error:
        raise InputError(
            f"{name}: {error.strerror}. Check that it is there, that you may read it, and that no "
            "other program has it locked."
        ) from None
    if kind == "parquet":
        return open_parquet(path, name, sha256, source, partition_values(name))
    if kind == "workbook":
        return open_workbook(path, name, sha256, source, scratch)
    return open_delimited(path, name, sha256, source, scratch)
