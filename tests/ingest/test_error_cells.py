"""An error cell reaches the rows as its text in every kind of workbook, and never as a zero."""

import io
import struct
import zipfile

import pytest
import xlsxwriter

from ultimo.ingest.readers.sheets import read_sheets

LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def sheets(project, content):
    return read_sheets(project.write("book", content), "book")


def xlsx(sheet_xml, **options):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), options) as book:
        book.add_worksheet("Data")
    with zipfile.ZipFile(buffer) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return zipped(members | {"xl/worksheets/sheet1.xml": sheet_xml})


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ('<c t="e" r="B2"><v>#N/A</v></c>', "#N/A"),
        ("<c r='B2' t='e'>\n<f>1/0</f>\n<v>#DIV/0!</v></c>", "#DIV/0!"),
        ('<c/><c t="e"><v>#REF!</v></c>', "#REF!"),
        ('<c s="0" r="B2"><f>A1</f></c>', "#UNCALCULATED"),
    ],
)
@pytest.mark.parametrize("prefix", ["", "x:"])
def test_xlsx_of_any_writer(project, cell, text, prefix):
    empty = '<c r="B1" t="str"><f>""</f><v></v></c>'
    rows = f'<row r="1"><c r="A1"><v>5</v></c>{empty}</row><row>{cell}</row>'
    xml = f'<worksheet xmlns="{MAIN}" xmlns:x="{MAIN}"><sheetData>{rows}</sheetData></worksheet>'
    xml = xml.replace("<", f"<{prefix}").replace(f"<{prefix}/", f"</{prefix}")
    assert sheets(project, xlsx(xml))[0].rows == [[5, ""], ["", text]]


@pytest.mark.parametrize("from_1904", [False, True])
def test_the_epoch_of_xlsx(project, from_1904):
    (sheet,) = sheets(project, xlsx("<worksheet><sheetData/></worksheet>", date_1904=from_1904))
    assert sheet.counts_from_1904 is from_1904


def test_xls_with_a_theme_scattered_sectors_and_sheets_stored_in_another_order(project):
    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def substream(kind, body):
        return record(0x809, struct.pack("<HH12x", 0x600, kind)) + body + record(0xA)

    def entry(name, kind, child, start, size):
        title = (name + "\0").encode("utf-16-le")
        fields = title, len(title), kind, 1, -1, -1, child, start, size
        return struct.pack("<64sHBBiii36xiQ", *fields)

    number = record(0x203, struct.pack("<HHHd", 0, 0, 0, 5))
    failed = record(0x06, struct.pack("<HHHBxB3xH6xH3s", 0, 1, 0, 2, 0x2A, 0xFFFF, 3, b"\x1e\0\0"))
    constant = record(0x205, struct.pack("<HHHBB", 1, 0, 0, 0x17, 1))
    # The first sheet's formula lies across the end of the third sector.
    tabs = [(1536 - 48, b"A"), (600, b"B")]
    head = b"".join(record(0x85, struct.pack("<IHBB", at, 0, 1, 0) + name) for at, name in tabs)
    stream = substream(5, record(0x22, b"\1\0") + head).ljust(600, b"\0")
    stream = (stream + substream(0x10, number + constant)).ljust(tabs[0][0], b"\0")
    stream = (stream + substream(0x10, number + failed) + zipped({"theme": ""})).ljust(4096, b"\0")
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x9i109i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0, *[-1] * 108
    )
    backwards = struct.pack("<128i", -3, -2, -2, *range(2, 9), *[-1] * 118)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 9, 4096)
    sectors = b"".join(stream[at : at + 512] for at in range(3584, -1, -512))
    first, second = sheets(project, header + backwards + directory.ljust(512, b"\0") + sectors)
    assert zipfile.is_zipfile(project.folder / "book")
    assert (first.rows, second.rows) == ([[5, "#N/A"]], [[5], ["#REF!"]])
    assert first.counts_from_1904


def test_xlsb(project):
    def record(kind, body=b""):
        start = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*start, len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    book = record(131) + record(153, struct.pack("<III", 1, 0, 0)) + record(143)
    book += record(156, struct.pack("<II", 0, 1) + wide("rId1") + wide("Data"))
    book += record(144) + record(157, bytes(26)) + record(132)
    cells = record(0, bytes(25)) + record(5, struct.pack("<IId", 0, 0, 5))
    cells += record(3, struct.pack("<IIB", 1, 0, 0x2A)) + record(0, struct.pack("<I21x", 1))
    cells += record(11, struct.pack("<IIB10x", 0, 0, 7))
    sheet = record(129) + record(148, struct.pack("<4I", 0, 1, 0, 1)) + record(145) + cells
    link = f'<Relationship Id="rId1" Type="{LINKS}/worksheet" Target="worksheets/sheet1.bin"/>'
    root = f'<Relationship Id="rId1" Type="{LINKS}/officeDocument" Target="xl/workbook.bin"/>'
    members = {
        "_rels/.rels": f"<Relationships>{root}</Relationships>",
        "xl/workbook.bin": book,
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
    }
    (read,) = sheets(project, zipped(members))
    assert (read.rows, read.counts_from_1904) == ([[5, "#N/A"], ["#DIV/0!", ""]], True)


def test_ods(project):
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"'
        for each in ("office", "table", "text")
    )
    zero = '<table:table-cell table:formula="of:=A1" office:value-type="float" office:value="0"'
    content = (
        f'<office:document-content {spaces}><table:table table:name="Data">'
        '<table:table-row table:number-rows-repeated="2">'
        f'{zero} table:number-columns-repeated="2"><text:p>0</text:p></table:table-cell>'
        f"{zero}><text:p>#DIV/0!</text:p></table:table-cell>"
        "</table:table-row></table:table></office:document-content>"
    )
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": content,
    }
    assert sheets(project, zipped(members))[0].rows == [[0, 0, "#DIV/0!"]] * 2
