"""Finds a source's files: on disk, in zip archives, and as folders of Parquet parts."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path, PurePath

from ...config.errors import InputError
from ...config.paths import portable_path, resolve_path
from ...config.schema import Config
from ...config.sources import Source
from ...models.options import suggest
from ...models.text import first_few, quote_value
from .archives import is_archive, unpack
from .partitions import files_under, is_dataset, is_marker, is_parquet, table_folder

_DOCUMENT = re.compile(
    r"(?i).*\.(pdf|docx?|pptx?|rtf|md|png|jpe?g|gif)|read[ _-]?me(\.txt)?|thumbs\.db|desktop\.ini"
    r"|\[content_types\]\.xml"
)


def find_files(config: Config, source: Source, scratch: Path) -> dict[str, Path]:
    """Each file once, under its name as the configuration would write it."""
    own = [config.resolve(folder) for folder in (config.store, config.findings)]
    found: dict[str, Path] = {}
    for pattern in source.paths:
        found |= files_matching(pattern, config.file.parent, scratch, own)
    return _each_once(found)


def files_matching(
    pattern: str, base: Path, scratch: Path, skip: Sequence[Path] = ()
) -> dict[str, Path]:
    """What a path or a glob names: each name as a configuration would write it, and its path.

    A zip archive gives its members, unpacked under `scratch`. A partitioned Parquet table gives its
    folder. A glob does not look in the folders of `skip`. It is an error if nothing matches.
    """
    pattern = portable_path(pattern, base)
    skip = [folder.resolve() for folder in skip if folder.resolve() != base.resolve()]
    found: dict[str, Path] = {}
    for name, path in _on_disk(pattern, base, skip).items():
        found |= _members(path, name, None, scratch) if is_archive(path) else {name: path}
    if not found:
        found = _in_archives(pattern, base, scratch, skip)
    if not found:
        raise InputError(_not_found(pattern, resolve_path(pattern, base)))
    return _each_once(found)


def _each_once(found: dict[str, Path]) -> dict[str, Path]:
    """A part of a table that is read whole is not read again."""
    names: dict[Path, str] = {}
    for name, path in found.items():
        names.setdefault(path.resolve(), name)
    folders = {path for path in names if path.is_dir()}
    parts = {part.resolve() for folder in folders for part in files_under(folder)}
    return {
        name: path
        for path, name in names.items()
        if path not in parts and not (path in folders and folders.intersection(path.parents))
    }


def _on_disk(pattern: str, base: Path, skip: Sequence[Path] = ()) -> dict[str, Path]:
    path = resolve_path(pattern, base)
    if path.is_file():
        return {pattern: path}
    if path.is_dir():
        return {pattern.rstrip("/"): path} if any(map(is_parquet, files_under(path))) else {}
    expanded = os.fspath(PurePath(os.path.expanduser(pattern)))  # noqa: PTH111
    found: dict[Path, Path] = {}
    for name in sorted(glob.glob(expanded, root_dir=base, recursive=True)):  # noqa: PTH207
        path = base / name
        # Excel leaves a "~$" file beside each open workbook.
        if path.name.startswith("~$") or is_marker(path.name):
            continue
        if any(path.resolve().is_relative_to(folder) for folder in skip):
            continue
        if path.is_file() or (path.is_dir() and is_dataset(path)):
            found[Path(name)] = path
    if PurePath(pattern).name in ("*", "**"):
        found = _as_whole_tables(found, base)
    return {name.as_posix(): path for name, path in found.items()}


def _as_whole_tables(found: dict[Path, Path], base: Path) -> dict[Path, Path]:
    """A table's folder in place of its parts, where all of them matched."""
    parts = [name for name, path in found.items() if is_parquet(path)]
    matched = set(found.values())
    for table in sorted(set(map(table_folder, parts))):
        if is_dataset(base / table) and matched.issuperset(files_under(base / table)):
            found = {n: path for n, path in found.items() if not n.is_relative_to(table)}
            found[table] = base / table
    return dict(sorted(found.items(), key=lambda item: os.fspath(item[0])))


def _in_archives(pattern: str, base: Path, scratch: Path, skip: Sequence[Path]) -> dict[str, Path]:
    """For a pattern whose start names archives, and whose rest names their members."""
    steps = pattern.split("/")
    for depth in range(1, len(steps)):
        outer, inner = "/".join(steps[:depth]), "/".join(steps[depth:])
        if not (outer.lower().endswith(".zip") or resolve_path(outer, base).is_file()):
            continue
        found: dict[str, Path] = {}
        for name, path in _on_disk(outer, base, skip).items():
            if is_archive(path):
                found |= _members(path, name, inner or None, scratch)
        if found:
            return found
    return {}


def _members(archive: Path, name: str, pattern: str | None, scratch: Path) -> dict[str, Path]:
    """The members that match, or else all that can hold data."""
    if pattern and (PurePath(pattern).is_absolute() or ".." in PurePath(pattern).parts):
        raise InputError(f"{name}/{pattern}: the path leads out of the archive. Correct it.")
    folder = unpack(archive, name, scratch)
    found = _on_disk(f"./{pattern or '**/*'}", folder)
    if pattern is None:
        found = {n: path for n, path in found.items() if not _DOCUMENT.fullmatch(path.name)}
    if not found:
        held = [quote_value(file.relative_to(folder).as_posix()) for file in files_under(folder)]
        cause = f"no member matches {quote_value(pattern)}" if pattern else "it has no data file"
        raise InputError(
            f"{name}: {cause}. The zip archive holds {first_few(held) or 'no files'}. Correct the "
            "path, or fetch the archive again."
        )
    members = {PurePath(name, inner).as_posix(): path for inner, path in found.items()}
    for member, path in members.items():
        if is_archive(path):
            raise InputError(
                f"{member}: this is a zip archive inside another. Unpack the outer one, or name "
                f'its other members, as in "{name}/*.csv".'
            )
    return members


def _not_found(pattern: str, path: Path) -> str:
    if path.is_dir():
        return f'{pattern}: this is a folder. Name its files, as in "{pattern.rstrip("/")}/*.csv".'
    cause = "no file matches" if any(c in pattern for c in "*?[") else "there is no such file"
    remedy = "Correct the path, which is relative to the configuration."
    if path.parent.is_dir():
        hint = suggest(path.name, [file.name for file in path.parent.iterdir()])
        remedy = f"{hint} {remedy}" if hint.startswith("Did") else remedy
    return f"{pattern}: {cause} in {path.parent}. {remedy}"
