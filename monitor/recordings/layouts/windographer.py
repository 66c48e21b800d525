"""Windographer's text export: notes on the site above a plain table."""

import re

from monitor.recordings.sheet import Sheet
from monitor.recordings.text.header import Header


def refine(sheet: Sheet, header: Header) -> bool:
    if "windographer" not in header.titles.lower():
        return False
    sheet.layout = "windographer"
    if re.search(r"indicate the end of the time step", header.titles, re.IGNORECASE):
        sheet.notes.append("Each stamp marks the end of its step, and is kept as written.")
    return True
