"""Telling the files that hold other files. Their modules are loaded only when one is met."""

import re
from types import ModuleType

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_TAR_MAGIC_AT = 257
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
# By the name of the first member of the ZIP.
_NEW_OFFICE = (
    rb"PK\x03\x04.{26}(\[Content_Types\]\.xml|_rels/|docProps/|xl/|mimetype.{0,60}spreadsheet)"
)


def container_of(head: bytes) -> ModuleType | None:
    """The module whose `members` are the files in this one."""
    if not (head.startswith((*ZIP, _OLD_OFFICE)) or head.startswith(b"ustar", _TAR_MAGIC_AT)):
        return None
    from analyzer.readers.folders import archives, workbooks
    from analyzer.readers.waveform import sigrok

    if sigrok.recognises(head):  # a ZIP, but one capture
        return None
    is_workbook = head.startswith(_OLD_OFFICE) or re.match(_NEW_OFFICE, head, re.S)
    return workbooks if is_workbook else archives
