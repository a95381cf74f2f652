"""Web pages and XML spreadsheets that are saved as .xls."""

from datetime import datetime

import pytest

from ultimo.config import InputError
from ultimo.ingest.readers.sheets import Sheet, file_type, read_sheets


def rows(project, content):
    (sheet,) = read_sheets(project.write("a.xls", content), "a.xls")
    return sheet.rows


def test_a_web_page_is_a_source(project):
    project.write(
        "a.xls",
        "\n<TABLE><TR><TH>AY<TH>Day<TH>Paid<TR><TD>2022<TD>2022-02-01<TD><b>1,234</b>.50&nbsp;</TABLE>",
    )
    columns = 'columns = { origin = "AY", date = "Day", paid = "Paid" }'
    book = project.read(f'[[sources]]\nkind = "transactions"\npath = "a.xls"\n{columns}')
    assert book.cells() == [[1234.5]]


def test_tables_are_stacked_under_their_titles_and_spans_leave_blanks(project):
    page = """<html><head><title>x</title><style>td {}</style></head><h1>Fire &amp; theft</h1>
    <table><caption>Paid</caption><tr><th rowspan=2>AY<th colspan="2">Age<br>months
    <tr><td>12<td>24<tr><td>007<td><td><table><tr><td>$<td>5</table></table>
    <table><tr><td><h2>Case</h2><table><tr><td>a<tr><td>b</table></table>"""
    assert [",".join(row) for row in rows(project, page)] == [
        *("Fire & theft,,", "Paid,,", "AY,Age months,", ",12,24", "007,,$ 5"),
        *(",,", "Case,,", ",,", "a,,", "b,,"),
    ]


@pytest.mark.parametrize(
    ("head", "encoding"),
    [
        ('<meta http-equiv=Content-Type content="text/html; charset=windows-1250">', "cp1250"),
        ("<meta charset='utf-8'>", "utf-16"),
        ("", "utf-8"),
    ],
)
def test_a_web_page_is_decoded_as_it_declares(project, head, encoding):
    assert rows(project, f"{head}<table><td>Majątek</table>".encode(encoding)) == [["Majątek"]]


@pytest.mark.parametrize(
    ("page", "message"),
    [("<table><tr><td>12", "cut off"), ("<html><p>Please log in</html>", "no table in it")],
)
def test_a_web_page_without_a_whole_table_is_refused(project, page, message):
    with pytest.raises(InputError, match=message):
        rows(project, page)


def test_text_that_mentions_a_table_stays_text(project):
    assert file_type(project.write("a.csv", "<1 year,Note\n1,<table>\n")) == "text"


def test_an_xml_spreadsheet(project):
    space = '"urn:schemas-microsoft-com:office:spreadsheet"'
    content = f"""<?xml version="1.0"?><Workbook xmlns={space} xmlns:ss={space}>
    <Worksheet ss:Name="Old"><WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions>
    </Worksheet><Worksheet ss:Name="Data"><Table><Row ss:Index="2">
    <Cell ss:MergeAcross="1"><Data ss:Type="String">007</Data></Cell>
    <Cell><Data ss:Type="Number">1.234</Data></Cell></Row><Row>
    <Cell><Data ss:Type="DateTime">2022-02-01T00:00:00.000</Data></Cell>
    <Cell ss:Index="3"><Data ss:Type="Error">#N/A</Data></Cell></Row></Table>
    </Worksheet></Workbook>"""
    cells = [["", "", ""], ["007", "", 1.234], [datetime(2022, 2, 1), "", "#N/A"]]
    sheets = read_sheets(project.write("a.xls", content), "a.xls")
    assert sheets == [Sheet("Old", [], hidden=True), Sheet("Data", cells)]
