"""The text of a table, in whichever encoding it was saved."""

import codecs
import re
import unicodedata

# Western code pages: of Windows, of Excel on a Mac, and of DOS.
_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
_USUAL_SIGNS = "–—‘’“”µ°±²³\xa0"


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Return a file's text, and its code page if that had to be guessed."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(
            "this is a workbook. Save its sheet as CSV or tab-separated text."
        )
    guess = None
    if encoding is not None:
        text = content.decode(encoding)
    elif content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = content.decode("utf-32")
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16")
    elif content.count(0) > len(content) / 3:
        bits = 32 if content.count(0) > 0.6 * len(content) else 16
        little = content[1::2].count(0) > content[::2].count(0)
        text = content.decode(f"utf-{bits}-{'le' if little else 'be'}")
    else:
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            texts = {page: content.decode(page, "replace") for page in _CODE_PAGES}
            guess = min(texts, key=lambda page: oddities(texts[page]))
            text = texts[guess]
    text = re.sub("[\ufeff\u200b\x1a]", "", unicodedata.normalize("NFC", text))
    return re.sub("\r\n?", "\n", text), guess


def oddities(text: str) -> int:
    """Count the characters that Western European words would not have where they are."""
    count = len(re.findall(r"[^\x00-\x7f]{3,}|[^\W\d][‘“”–—°±²³](?=[a-z])", text))
    for found in re.finditer(r"[^\x00-\x7f]", text):
        char, before = found[0], text[found.start() - 1 : found.start()]
        if "À" <= char <= "ÿ" or char == "œ":
            count += char.isupper() and before.islower()
        else:
            count += char not in _USUAL_SIGNS
    return count
