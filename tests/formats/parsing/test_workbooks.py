"""Requests, services and links from .xlsx."""

import io
import zipfile

import openpyxl
import pytest

from oktopus_ryu.formats.parsing.limits import MAX_FILE_BYTES
from oktopus_ryu.model.session import Session

SHEET = "xl/worksheets/sheet1.xml"
HEADER = ["Address", "Source", "Destinations", "Bandwidth\n(Mbit/s)", "Chain", "IGMP"]
ROW = ["232.1.1.1", 1, "New York\nZürich", 7.2, "fw", True]
SESSION = Session("232.1.1.1", "1", ("New York", "Zürich"), 7_200_000, ("fw",), igmp=True)


def workbook(edit=lambda book: None, **sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(data)
    return data.getvalue()


def with_sheet(change):
    """A workbook of one request, with a change to the XML of its sheet."""
    source, data = zipfile.ZipFile(io.BytesIO(workbook(a=[HEADER, ROW]))), io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            target.writestr(name, change(source.read(name)) if name == SHEET else source.read(name))
    return data.getvalue()


def test_requests_under_a_title(files):
    rows = [["Streams"], [], HEADER, [*ROW, None, "a note"], [], ["x", "a", 1, "2 Gbps"]]
    expected = [SESSION, Session("x", "a", ("1",), 2 * 10**9)]
    assert files.sessions("s.xlsx", workbook(Notes=[["Hello"]], Streams=rows)) == expected
    assert not files.notices


def test_one_workbook_holds_links_services_and_requests(files):
    content = workbook(
        Requests=[["address", "source", "destination", "bandwidth"], ["x", "p", "q", "1M"]],
        Links=[["source", "target", "capacity_gbps", "delay"], ["p", "q", 2.5, 3]],
        Services=[["node", "services", "cpu"], ["q", "fw, ids", 100]],
    )
    network = files.network("lab.xlsx", content, services=files.folder / "lab.xlsx")
    assert (network.links[0].capacity, network.instances[1].resources) == (2.5e9, {"cpu": 100})
    assert files.sessions("lab.xlsx", content, network) == [Session("x", "p", ("q",), 10**6)]
    assert files.count_notices('read the sheet "Links", and not "Requests"') == 1


def test_a_fault_names_the_sheet_and_the_row(files):
    content = workbook(Notes=[], Streams=[HEADER, [], ["x", "a", "Zurich", 1]])
    [fault] = files.faults(files.sessions, "s.xlsx", content)
    assert fault.startswith('s.xlsx, sheet "Streams", line 3: destination "Zurich" is not a node')


def test_cells_that_only_look_filled_get_a_notice(files):
    rows = [HEADER, ROW, ["x", "a", 1, 1], ["y", "a", 1, 1, "=E2"]]
    content = workbook(lambda book: book["a"].merge_cells("E2:E3"), a=rows)
    assert [each.chain for each in files.sessions("s.xlsx", content)] == [("fw",), (), ()]
    assert files.count_notices('"E2:E3"') == files.count_notices('formulas in "E4"') == 1


@pytest.mark.parametrize(
    ("old", "new"), [(b"<v>7.2</v>", b"<f>72/10</f><v>7.2000000000000002</v>"), (b"A1:F2", b"A1")]
)
def test_a_saved_formula_and_a_wrong_size(files, old, new):
    assert files.sessions("s.xlsx", with_sheet(lambda xml: xml.replace(old, new))) == [SESSION]
    assert not files.notices


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda xml: xml + b" " * MAX_FILE_BYTES, "unpacked, it is larger than the limit"),
        (lambda xml: b'<!DOCTYPE w [<!ENTITY a "aa">]>' + xml, "XML entities"),
        (lambda xml: b"<a>" * 40 + xml + b"</a>" * 40, "nested deeper than the limit"),
        (lambda xml: xml.replace(b'row r="2"', b'row r="99999999999"'), "1,000,000 rows"),
        (lambda xml: xml.replace(b'r="F2"', b'r="XFD2"'), "limit of 1,000 columns"),
        (lambda xml: xml.replace(b"7.2", b"seven"), "damaged"),
    ],
)
def test_a_harmful_or_damaged_workbook_is_refused(files, change, fault):
    [found] = files.faults(files.sessions, "s.xlsx", with_sheet(change))
    assert fault in found
