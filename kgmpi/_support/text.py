"""Text files, whatever editor or spreadsheet saved them."""

import json


def decode(data: bytes) -> str:
    """UTF-8, -16 or -32. Bytes of another code page become U+FFFD, which matters in no comment."""
    return data.decode(json.detect_encoding(data), errors="replace")
