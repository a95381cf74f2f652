"""Opens a file by what it holds rather than by its name."""

from dataclasses import replace
from pathlib import Path

from ...config.errors import InputError
from ...config.sources import Source
from ...storage.files import file_hash
from .delimited import open_delimited, read_cells
from .extract import Extract
from .grids import needs_cells, picked_tables
from .parquet import open_dataset, open_parquet
from .partitions import partition_values
from .sheets import file_type
from .workbooks import open_workbook


def open_file(path: Path, name: str, source: Source | None, scratch: Path) -> Extract:
    """For a source that names one sheet at most."""
    return open_tables(path, name, source, scratch)[0]


def open_tables(path: Path, name: str, source: Source | None, scratch: Path) -> list[Extract]:
    """One table, or one for each sheet and block that the source names."""
    try:
        kind = file_type(path)
        sha256 = "" if path.is_dir() else file_hash(path)
    except OSError as error:
        raise InputError(
            f"{name}: {error.strerror}. Check that it is there, that you may read it, and that no "
            "other program has it locked."
        ) from None
    if kind == "parquet":
        if source and source.picks_cells:
            raise InputError(
                f"{name}: a Parquet file is one table, with named columns. Remove range, block, "
                "header_rows and transposed from this source."
            )
        if path.is_dir():
            extracts = [open_dataset(path, name, source)]
        else:
            extracts = [open_parquet(path, name, sha256, source, partition_values(name))]
    elif kind == "workbook":
        extracts = open_workbook(path, name, sha256, source, scratch)
    else:
        extracts = _open_text(path, name, sha256, source, scratch)
    return [replace(extract, file=name) for extract in extracts]


def _open_text(
    path: Path, name: str, sha256: str, source: Source | None, scratch: Path
) -> list[Extract]:
    if source and needs_cells(source):
        text = read_cells(path, name, source, scratch)
        empty = Extract(name, sha256, (), "", {}, unit="line", delimiter=text.delimiter)
        empty = replace(empty, code_page_assumed=text.code_page_assumed)
        if picked := picked_tables(text.rows, empty, source, scratch):
            return picked
    return [open_delimited(path, name, sha256, source, scratch)]
