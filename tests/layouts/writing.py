"""Saving rows as files. A float is an amount; an int is a year, a count or a number."""

import csv
import html
import io
import re
import zipfile
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

EXTENSIONS = {"csv": "csv", "xlsx": "xlsx", "parquet": "parquet", "zip": "zip", "html": "xls"}
DATE_FORMATS = {
    "us": ["%m/%d/%Y", "%m/%d/%Y", "%m/%d/%y", "%Y-%m-%d"],
    "uk": ["%d/%m/%Y", "%d/%m/%Y", "%d-%b-%y", "%d %b %Y", "%Y-%m-%d"],
    "snake": ["%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d 00:00:00"],
    "upper": ["%Y%m%d", "%d%b%Y", "%Y-%m-%d", "%d-%b-%Y"],
    "de": ["%d.%m.%Y"],
    "fr": ["%d/%m/%Y"],
}
EXCEL_DATES = {"us": "m/d/yyyy", "uk": "dd/mm/yyyy", "de": "dd.mm.yyyy", "fr": "dd/mm/yyyy"}


class Ratio(float):
    """A factor or a ratio, which is shown with three decimals."""


@dataclass(frozen=True)
class Merged:
    text: str
    rows: int = 1
    columns: int = 1


class HiddenSheet(list):
    """The rows of a sheet that Excel does not show."""


@dataclass
class Format:
    container: str = "csv"
    decimals: int = 2
    delimiter: str = ","
    decimal: str = "."
    thousands: str = ""
    symbol: str = ""
    brackets: bool = False
    dates: str = "%Y-%m-%d"
    excel_dates: str = "yyyy-mm-dd"
    encoding: str = "utf-8"

    def __str__(self):
        if self.container in ("xlsx", "parquet"):
            return self.container
        sample = self.text(-1234.0)
        return f"{self.container} {self.delimiter!r} {sample} {self.dates} {self.encoding}"

    def text(self, value):
        if value is None:
            return ""
        if isinstance(value, Merged):
            return value.text
        if isinstance(value, date):
            return value.strftime(self.dates)
        if isinstance(value, Ratio):
            return f"{value:.3f}".replace(".", self.decimal)
        if isinstance(value, float):
            marks = {ord(","): self.thousands, ord("."): self.decimal}
            digits = self.symbol + f"{abs(value):,.{self.decimals}f}".translate(marks)
            if round(value, self.decimals) >= 0:
                return digits
            return f"({digits})" if self.brackets else f"-{digits}"
        return str(value)

    def save(self, folder, stem, sheets):
        """Write one file and return its name. Only a workbook may have several sheets."""
        stem = safe_name(stem)
        path = folder / f"{stem}.{EXTENSIONS[self.container]}"
        if self.container == "xlsx":
            self.save_workbook(path, sheets)
            return path.name
        (rows,) = sheets.values()
        if self.container == "parquet":
            columns = {name: [row[at] for row in rows[1:]] for at, name in enumerate(rows[0])}
            pq.write_table(pa.table(columns), path)
        elif self.container == "html":
            path.write_text(self.html_table(rows), encoding="utf-8")
        elif self.container == "zip":
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(f"{stem}.csv", self.delimited(rows))
        else:
            path.write_bytes(self.delimited(rows))
        return path.name

    def texts(self, rows):
        width = max(map(len, rows))
        return [[*map(self.text, row), *[""] * (width - len(row))] for row in rows]

    def delimited(self, rows):
        out = io.StringIO()
        csv.writer(out, delimiter=self.delimiter).writerows(self.texts(rows))
        return out.getvalue().encode(self.encoding)

    def html_table(self, rows):
        body = "\n".join(
            "<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>"
            for row in self.texts(rows)
        )
        head = '<head><meta charset="utf-8"></head>'
        return f'<html>{head}<body><table border="1">\n{body}\n</table></body></html>\n'

    def save_workbook(self, path, sheets):
        with xlsxwriter.Workbook(path, {"in_memory": True}) as workbook:
            money = "#,##0" + ("." + "0" * self.decimals) * bool(self.decimals)
            styles = {
                kind: workbook.add_format({"num_format": code})
                for kind, code in {float: money, Ratio: "0.000", date: self.excel_dates}.items()
            }
            for name, rows in sheets.items():
                sheet = workbook.add_worksheet(safe_name(name)[:31])
                if isinstance(rows, HiddenSheet):
                    sheet.hide()
                for r, row in enumerate(rows):
                    for c, value in enumerate(row):
                        if isinstance(value, Merged):
                            last = r + value.rows - 1, c + value.columns - 1
                            sheet.merge_range(r, c, *last, value.text)
                        elif isinstance(value, str):
                            sheet.write_string(r, c, value)
                        elif value is not None:
                            sheet.write(r, c, value, styles.get(type(value)))


def safe_name(text):
    return re.sub(r"[/\\:*?\[\]]", "", text)


def choose_format(rng, names, decimals, containers):
    """Choose how files are written. `containers` maps each kind of file to its weight."""
    (container,) = rng.choices(list(containers), list(containers.values()))
    form = Format(container, decimals, dates=rng.choice(DATE_FORMATS[names.dialect]))
    form.excel_dates = EXCEL_DATES.get(names.dialect, "yyyy-mm-dd")
    form.encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "cp1252"])
    if names.language != "en":
        form.delimiter, form.decimal = ";", ","
        if rng.random() < 0.5 and (decimals or names.language == "fr"):
            form.thousands = "." if names.language == "de" else " "
    elif names.dialect in ("us", "uk"):
        if rng.random() < 0.35:
            form.thousands, form.brackets = ",", rng.random() < 0.4
            form.symbol = rng.choice(["", "", "$" if names.dialect == "us" else "£"])
        if rng.random() < 0.08:
            form.delimiter, form.encoding = "\t", "utf-16"
    else:
        form.delimiter = rng.choice([",", ",", ",", "|", "\t", ";"])
    return form


def choose_inputs(rng, files):
    """What a user would type for these files: their names, a glob or the folder."""
    if len(files) == 1:
        return rng.choice([files, files, files, ["."]])
    return rng.choice([sorted(files), ["."], ["*." + files[0].rsplit(".", 1)[1]]])


def with_titles(titles, rows):
    return [*([title] for title in titles), [], *rows] if titles else rows


def add_other_sheets(rng, names, sheets):
    """Sometimes add a sheet of notes and a hidden sheet of look-ups to a workbook."""
    if rng.random() < 0.25:
        notes = {names("notes"): [[names.company], [], ["Version", 3], ["Status", "Final"]]}
        sheets = notes | sheets if rng.random() < 0.6 else sheets | notes
    if rng.random() < 0.12:
        rows = [["Code", "Region"], [10, "North"], [20, "South"], [30, "West"]]
        sheets = sheets | {"Lookups": HiddenSheet(rows)}
    return sheets
