"""Delimited text as people save it: any Unicode form or code page, delimiter and title."""

import codecs
import csv
import gzip
import io
import re
import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

from ...config.errors import InputError
from ...config.sources import Source
from ...storage.database import literal_path
from .extract import HEADER_SEARCH_ROWS, NAMED, Extract, header_row, titles_above

CHUNK = 1 << 20
_STATED_DELIMITER = re.compile(r'(?i)"?sep=([^\r\n"])')

# DuckDB's own limit. The csv module's is raised to match, so that both readers take the same rows.
MAX_ROW_BYTES = 2_000_000
csv.field_size_limit(max(csv.field_size_limit(), MAX_ROW_BYTES))
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_delimited(
    path: Path, name: str, sha256: str, source: Source | None, scratch: Path
) -> Extract:
    """`scratch` is a stem for working copies. A UTF-8 file under a plain header needs none."""
    path, assumed = _as_utf8(_unzipped(path, name, scratch), name, source, scratch)
    delimiter, header, skipped, titles = _find_header(path, name, source)
    body = path
    if skipped > 1:
        body = scratch.with_suffix(".body")
        with _text(path) as text, body.open("w", encoding="utf-8", newline="") as out:
            list(islice(text, skipped))
            shutil.copyfileobj(text, out, CHUNK)
    relation, values = csv_relation(body, len(header), delimiter, skip=int(skipped == 1))
    extract = Extract(
        name,
        sha256,
        header,
        relation,
        values,
        lines=partial(_lines, path, name, delimiter, skipped),
        unit="line",
        delimiter=delimiter,
        code_page_assumed=assumed,
        file=name,
        titles=titles,
    )
    if _has_vast_line(body):
        return _rewritten(extract, path, skipped, scratch)
    return replace(extract, rewritten=partial(_rewritten, extract, path, skipped, scratch))


@dataclass(frozen=True)
class TextCells:
    rows: list[list[str]]
    """A rectangle with a row a line, so that a row's number is its line's."""
    delimiter: str
    code_page_assumed: bool


def read_cells(
    path: Path, name: str, source: Source | None, scratch: Path, most_rows: int | None = None
) -> TextCells:
    """The file as a spreadsheet would show it."""
    path, assumed = _as_utf8(_unzipped(path, name, scratch), name, source, scratch)
    delimiter = _find_header(path, name, source)[0]
    rows: list[list[str]] = []
    for line, row in islice(_records(path, name, delimiter, 0), most_rows):
        rows += [[] for _ in range(line - 1 - len(rows))]
        rows.append([] if line == 1 and _STATED_DELIMITER.match(row[0] + delimiter) else row)
    width = max(map(len, rows))
    return TextCells([row + [""] * (width - len(row)) for row in rows], delimiter, assumed)


def decoded_text(path: Path, name: str, scratch: Path) -> str:
    """The whole of a small file."""
    with _text(_as_utf8(_unzipped(path, name, scratch), name, None, scratch)[0]) as text:
        return text.read()


def _has_vast_line(path: Path) -> bool:
    """DuckDB rejects a long row, but drops without an error a last one that outruns its buffer."""
    with path.open("rb") as file:
        for offset in range(0, path.stat().st_size, MAX_ROW_BYTES):
            file.seek(offset)
            line = file.readline(MAX_ROW_BYTES)
            if len(line) == MAX_ROW_BYTES and b"\r" not in line:
                return True
    return False


def _too_long(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: the row is longer than {MAX_ROW_BYTES // 10**6} MB. Close any quote "
        "that it leaves open, or export the file without its long text."
    )


def csv_relation(
    path: Path, width: int, delimiter: str = ",", skip: int = 0, own: bool = False
) -> tuple[str, dict[str, object]]:
    """Nothing is left to DuckDB's sniffer, which guesses from a sample.

    DuckDB takes the first line break as the file's line ending, even one inside a cell. So for our
    `own` working copies, which have no slower reader to fall back on, the ending is declared.
    """
    ending = "new_line = '\\r\\n', " if own else ""
    columns = ", ".join(f"c{i}: 'VARCHAR'" for i in range(width))
    relation = (
        "SELECT * RENAME (ordinality AS record) FROM read_csv($path, auto_detect = false, "
        f"{ending}header = false, "
        f"skip = {skip}, delim = $delimiter, quote = '\"', escape = '\"', "
        f"compression = 'none', hive_partitioning = false, columns = {{{columns}}}) WITH ORDINALITY"
    )
    return relation, {"path": literal_path(path), "delimiter": delimiter}


def _text(path: Path) -> io.TextIOWrapper:
    return path.open(encoding="utf-8-sig", newline="")


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, CHUNK), b"")


def _unzipped(path: Path, name: str, scratch: Path) -> Path:
    if not next(_chunks(path), b"").startswith(b"\x1f\x8b"):
        return path
    plain = scratch.with_suffix(".unzipped")
    try:
        with gzip.open(path) as packed, plain.open("wb") as out:
            shutil.copyfileobj(packed, out, CHUNK)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{name}: the gzip file is damaged ({error}). Fetch it again.") from None
    return plain


def marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 8 and min(even, odd) * 10 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in _chunks(path):
            if decoder.getstate()[0] or not chunk.isascii():
                decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _as_utf8(path: Path, name: str, source: Source | None, scratch: Path) -> tuple[Path, bool]:
    """The file in UTF-8, and whether a code page had to be assumed."""
    head = next(_chunks(path), b"")
    declared = source.encoding if source else None
    marked = marked_encoding(head)
    if marked is None and b"\0" in head[:2000] and declared is None:
        line = head.count(b"\n", 0, head.index(0)) + 1
        raise InputError(
            f"{name}, line {line}: a NUL byte shows that this is not text, and it is not Parquet "
            "or a workbook. Save it as one of these."
        )
    # Text in a code page is almost never valid UTF-8, so one glob can hold both.
    seven_bit = (declared or "").startswith(("utf-16", "utf-32", "utf-7", "iso2022"))
    if (marked == "utf-8-sig" or not (marked or seven_bit)) and _is_utf8(path):
        return path, False
    sample = head.decode("utf-8", "replace")
    if not (marked or declared) and len(re.findall("[\x80-\ufffc]", sample)) > sample.count(
        "\ufffd"
    ):
        marked = "UTF-8"  # With a few damaged bytes, of which the first is named below.
    encoding = marked or declared or "cp1252"
    decoder = codecs.getincrementaldecoder(encoding)()
    decoded, line = scratch.with_suffix(".utf8"), 1
    try:
        with decoded.open("w", encoding="utf-8", newline="") as out:
            for chunk in _chunks(path):
                text = decoder.decode(chunk)
                line += text.count("\n")
                out.write(text)
            out.write(decoder.decode(b"", final=True))
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object.count(b"\n", 0, error.start)
        raise InputError(
            f"{name}, line {line}: this is not {marked or declared or 'UTF-8'} text. Save the file "
            'as UTF-8, or name its code page on this source, as in encoding = "cp1250".'
        ) from None
    return decoded, not (marked or declared)


def _find_header(
    path: Path, name: str, source: Source | None
) -> tuple[str, tuple[str, ...], int, tuple[str, ...]]:
    """The delimiter, the header, the number of lines down to its end, and the titles above it."""
    with _text(path) as text:
        head = list(islice(iter(partial(text.readline, CHUNK), ""), HEADER_SEARCH_ROWS))
    if not "".join(head).strip():
        raise InputError(f"{name}: the file is empty. It needs a header and rows.")
    delimiters = ",;\t|"
    if stated := _STATED_DELIMITER.match(head[0]):
        delimiters, head[0] = stated[1], "\n"
    found = []
    for delimiter in (source and source.delimiter) or delimiters:
        reader = csv.reader(head, delimiter=delimiter, skipinitialspace=delimiter != " ")
        rows: list[tuple[list[str], int]] = []
        with suppress(csv.Error):
            rows.extend((row, reader.line_num) for row in reader)
        if rows:
            index, likeness = header_row((row for row, _ in rows), source)
            # Commas stand inside amounts too, so a delimiter that parts most rows comes first.
            parted = [len(row) > 1 for row, _ in rows[index:] if row]
            is_usual = delimiter != "," and 2 * sum(parted) > len(parted)
            score = likeness // NAMED, is_usual, likeness
            titles = titles_above([row for row, _ in rows[:index]])
            found.append((score, delimiter, tuple(rows[index][0]), rows[index][1], titles))
    if not found:
        raise InputError(f"{name}: no header was found. Save the file as CSV with a header.")
    return max(found, key=lambda candidate: candidate[0])[1:]


def _records(
    path: Path, name: str, delimiter: str, skipped: int
) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts. As in DuckDB, an empty line is no record."""
    with _text(path) as text:
        lines = (line.rstrip("\x1a") for line in islice(text, skipped, None))
        reader = csv.reader(
            lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True
        )
        line = skipped + 1
        try:
            for row in reader:
                if row:
                    yield line, row
                line = skipped + reader.line_num + 1
        except csv.Error as error:
            if "field limit" in str(error):
                raise _too_long(name, line) from None
            raise InputError(
                f"{name}, line {line}: a quote opens and does not close at the end of its cell. "
                'Close it, and write a quote inside a cell as "".'
            ) from None


def _lines(
    path: Path, name: str, delimiter: str, skipped: int, records: Sequence[int], total: int
) -> list[int]:
    breaks, last = 0, b""
    for last in _chunks(path):
        breaks += last.count(b"\n")
    if breaks + (not last.endswith(b"\n")) == skipped + total:
        return [skipped + record for record in records]
    lines = dict.fromkeys(records, 0)
    starts = islice(_records(path, name, delimiter, skipped), max(records, default=0))
    for record, (line, _) in enumerate(starts, 1):
        if record in lines:
            lines[record] = line
    return [lines[record] for record in records]


def _rewritten(extract: Extract, path: Path, skipped: int, scratch: Path) -> Extract:
    """A working copy without short rows, mixed line endings and stray quotes."""
    width, delimiter = len(extract.header), extract.delimiter or ","
    clean = scratch.with_suffix(".clean")
    short: dict[int, int] = {}
    with clean.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, quoting=csv.QUOTE_ALL)
        for record, (line, row) in enumerate(_records(path, extract.name, delimiter, skipped), 1):
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{extract.name}, line {line}: {len(row)} cells under a header of {width}. "
                    f"Put quotes around any value that holds {delimiter!r}."
                )
            if len(row) < width:
                short[record] = len(row)
            size = writer.writerow(row[:width] + [""] * (width - len(row)))
            if size * 4 > MAX_ROW_BYTES:
                text = "".join(row[:width])
                if size + len(text.encode()) - len(text) >= MAX_ROW_BYTES:
                    raise _too_long(extract.name, line)
    relation, values = csv_relation(clean, width, own=True)
    return replace(extract, relation=relation, values=values, short=short, rewritten=None)
