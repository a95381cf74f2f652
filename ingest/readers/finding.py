"""Finds a source's files."""

import glob
import os
from pathlib import Path

from ...config.errors import InputError
from ...config.schema import Config
from ...config.sources import Source
from ...models.options import suggest


def find_files(config: Config, source: Source) -> dict[str, Path]:
    """Each file once, under its name as the configuration would write it."""
    found: dict[Path, str] = {}
    own = [config.resolve(folder).resolve() for folder in (config.store, config.findings)]
    base = config.file.parent
    for pattern in source.paths:
        path = config.resolve(pattern)
        if path.is_file():
            found.setdefault(path.resolve(), pattern)
            continue
        expanded = os.fspath(Path(pattern).expanduser())
        names = sorted(glob.glob(expanded, root_dir=base, recursive=True))  # noqa: PTH207
        names = [
            name
            for name in names
            if (base / name).is_file()
            # Excel leaves a "~$" file beside each open workbook.
            and not Path(name).name.startswith("~$")
            and not any(f != base.resolve() and f in (base / name).resolve().parents for f in own)
        ]
        if not names:
            raise InputError(_not_found(pattern, path))
        for name in names:
            found.setdefault((base / name).resolve(), Path(name).as_posix())
    return {name: path for path, name in found.items()}


def _not_found(pattern: str, path: Path) -> str:
    if path.is_dir():
        return f'{pattern}: this is a folder. Name its files, as in "{pattern.rstrip("/")}/*.csv".'
    cause = "no file matches" if any(c in pattern for c in "*?[") else "there is no such file"
    remedy = "Correct the path, which is relative to the configuration."
    if path.parent.is_dir():
        hint = suggest(path.name, [file.name for file in path.parent.iterdir()])
        remedy = f"{hint} {remedy}" if hint.startswith("Did") else remedy
    return f"{pattern}: {cause} in {path.parent}. {remedy}"
