"""The numbers of each study as one self-contained HTML page."""
