"""Decodes text files, whichever editor or spreadsheet saved them."""

import json


def decode(data: bytes) -> str:
    """Decode UTF-8, -16 or -32. Invalid bytes become U+FFFD, which is harmless in a comment."""
    return data.decode(json.detect_encoding(data), errors="replace")
