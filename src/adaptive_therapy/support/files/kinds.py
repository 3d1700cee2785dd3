"""Telling spreadsheets' file formats apart by their contents, whatever the file is called."""

import re

ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""The first bytes of a zip archive, such as .xlsx, and of Microsoft's older files, such as .xls."""

_ZIPPED = {
    b"opendocument.spreadsheet": "an OpenDocument spreadsheet (.ods)",
    b"xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    b"Index/Document.iwa": "a spreadsheet of Apple's Numbers",
}


def foreign_spreadsheet(data: bytes) -> str | None:
    """Say what a file is, if it is a spreadsheet in a format other than .xlsx or plain text."""
    if data.startswith(ZIP):  # the names of an archive's members are not compressed
        return next((kind for mark, kind in _ZIPPED.items() if mark in data), None)
    if data.startswith(COMPOUND_FILE):
        if "EncryptedPackage".encode("utf-16-le") in data:
            return "a workbook with a password"
        return "an old Excel workbook (.xls)"
    if re.match(rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", data):
        return "a page of HTML or XML, such as some programs export as .xls or .fods"
    return None
