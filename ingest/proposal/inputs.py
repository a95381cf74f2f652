"""The files that `--from` names, and how a configuration writes them."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ...config.errors import InputError
from ..readers.finding import files_matching
from ..readers.partitions import is_dataset

_DATA = re.compile(r"(?i)\.(csv|tsv|txt|tab|psv|dat|gz|xls[xmb]?|ods|parquet|pq|html?)$")
_OWN_FOLDERS = ("store", "store-attempts", "findings")


@dataclass
class Inputs:
    folder: Path
    """The project's."""
    scratch: Path
    files: dict[str, Path] = field(default_factory=dict)
    """By their names from the project's folder."""
    skipped: list[str] = field(default_factory=list)

    def add(self, given: str) -> None:
        """A file, a glob, a folder or an archive."""
        here, own = Path(), [self.folder / name for name in _OWN_FOLDERS]
        is_folder = Path(given).is_dir() and not is_dataset(Path(given))
        pattern = f"{glob.escape(given)}/**/*" if is_folder else given
        found = files_matching(pattern, here, self.scratch, own)
        for name, path in found.items():
            if is_folder and path.is_file() and not _DATA.search(name):
                self.skipped += (
                    [] if name.endswith(".toml") else [f"{name}: it is not a file of data."]
                )
            else:
                self.files.setdefault(self._from_project(name), path)

    def _from_project(self, name: str) -> str:
        path = Path(name).expanduser().absolute()
        try:
            return Path(os.path.relpath(path, self.folder.resolve())).as_posix()
        except ValueError:  # On Windows, another drive.
            return path.as_posix()

    def as_path(self, names: Sequence[str]) -> str | list[str]:
        """A glob, if one matches just these files, so that the next close finds its own too."""
        patterns = {re.sub(r"\d+(?:[-_. ]\d+)*", "*", PurePosixPath(name).name) for name in names}
        folders = {PurePosixPath(name).parent for name in names}
        if len(names) > 1 and len(patterns) == len(folders) == 1:
            pattern = str(folders.pop() / patterns.pop())
            try:
                base = self.folder.resolve()
                existing = next(each for each in (base, *base.parents) if each.exists())
                from_there = os.path.relpath(os.path.normpath(base / pattern), existing)
                if len(files_matching(from_there, existing, self.scratch)) == len(names):
                    return pattern
            except (InputError, ValueError):
                pass
        return names[0] if len(names) == 1 else list(names)
