"""Guesses the code page of text that is not Unicode, as Excel saves a CSV file."""

import re

from ....errors import HyperACLError

LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850")
"""These are the code pages of the Latin alphabet, the likeliest first."""
ALPHABETS = {
    "cp1251": "(?i:(?=.*[аеёиоуыэюяіїєъ]))([Ѐ-ЯҐ]?[а-џґ]+|[Ѐ-ЯҐ]+)",
    "cp1253": "(?=.*[Ά-Ώά-ίόύώ])[Ά-Ω]?[ά-ώ]+|[Α-Ω]+",
    "cp1255": "[א-ת]+",
    "cp1256": "[ء-يپچژکگ]+",
    "cp874": "[ก-ฮเ-ไ][ก-์]+",
}
"""For each code page of another alphabet, the form of a word."""
COMMON_CHARACTERS = {
    "cp932": rb"[\x82\x83\x88-\x98].",
    "gb18030": rb"[\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa4-\xc6].",
}
"""For each East Asian code page, the bytes of the characters that its standard lists as frequent."""
OTHERS = (*ALPHABETS, *COMMON_CHARACTERS)
FEW_BYTES = 64
"""With fewer bytes than this in distinct words, the statistics of letters say nothing."""
NOT_IN = {"cp949": "[\u4e00-\u9fff]", "cp874": "[\u0e40-\u0e44]{3}|[\u0e01-\u0e4e][\u0e50-\u0e59]"}
"""What other scripts look like in these: Chinese characters among Korean; heaped vowels or digits in Thai words."""
SAMPLE_LINES = 2000
"""So many lines that are not ASCII are examined, which bounds the time."""
NEVER = "(?!)"
"""This pattern matches nothing."""
CAPITALISED_WORDS = rb"(?:[\x00-\x7f]|(?<![\x80-\xff])[\xa1-\xdf][\xb3\xb8\xba\xbf\xdc-\xff]{2,}+)*"
"""This matches text in which each word is a capital and then small letters, as Cyrillic and Greek have them."""
ENOUGH_KOREAN = 6
"""So many Chinese characters would hardly all lie in the narrower range of Korean."""


class UnknownEncodingError(HyperACLError):
    """The text fits several code pages equally well, or none."""


def guess(data: bytes, name: str = "The text") -> tuple[str, str] | None:
    """Return the likeliest code page and a line as it reads, or None for UTF-8, even if that is damaged."""
    if data.isascii() or data.startswith(b"\xef\xbb\xbf") or _decoded(data, "utf-8") is not None:
        return None
    lines = [line for line in data.splitlines() if not line.isascii()][:SAMPLE_LINES]
    utf8_lines = sum(_decoded(line, "utf-8") is not None for line in lines)
    if 3 * utf8_lines >= len(lines):  # a code page hardly ever gives valid UTF-8 by chance
        return None
    sample = b"\n".join(lines)
    page = _best_latin_page(sample)
    runs = re.findall(rb"[\x80-\xff]+", sample)
    bytes_in_long_runs = sum(len(run) for run in runs if len(run) > 2)
    if 2 * bytes_in_long_runs > sum(map(len, runs)):  # whole words, and so not the accented letters of Latin
        pages = [other for other in OTHERS if _is_possible(sample, other)]
        if sum(map(len, set(runs))) < FEW_BYTES:
            page = _by_form_of_words(sample, pages, page, name)
        elif pages:
            from charset_normalizer import from_bytes

            best = from_bytes(sample, cp_isolation=pages).best()
            page = best.encoding if best else pages[0]
    return page, lines[0].decode(page, "replace")


def _best_latin_page(sample: bytes) -> str:
    """Return the code page of the Latin alphabet that puts the fewest symbols within words."""
    readings = {page: reading for page in LATIN if (reading := _decoded(sample, page)) is not None}
    page = min(readings, key=lambda page: _misplaced_signs(readings[page]))
    if page == "cp1252" and re.search("[ðýþÝÞ]", readings[page]) and not re.search("[áéíóúæ]", readings[page]):
        return "cp1254"  # Turkish ğ, ı and ş, as there is no other letter of Icelandic
    return page


def _is_possible(sample: bytes, page: str) -> bool:
    """Return whether the bytes are text in a code page, and do not look there as another script would."""
    text = _decoded(sample, page)
    return text is not None and not re.search(NOT_IN.get(page, NEVER), text)


def _by_form_of_words(sample: bytes, pages: list[str], latin: str, name: str) -> str:
    """Return the one code page in which a few words look like words, or else ask for the encoding."""

    def fits(page: str) -> bool:
        """Return whether all words have the form of words, or only frequent characters, in a code page."""
        if page in COMMON_CHARACTERS:
            return re.sub(COMMON_CHARACTERS[page], b"", sample).isascii()
        words = [word for word in re.findall(r"[a-zA-Z\x80-\U0010ffff]+", sample.decode(page)) if not word.isascii()]
        return all(re.fullmatch(ALPHABETS.get(page, NEVER), word) for word in words)

    fitting = list(filter(fits, pages))
    if not fitting and re.search(rb"[a-zA-Z][\x80-\xff]|[\x80-\xff][a-zA-Z]", sample):
        return latin
    if re.fullmatch(CAPITALISED_WORDS, sample):
        fitting = [page for page in fitting if page in ("cp1251", "cp1253")] or fitting
    if len(fitting) == 1:
        return fitting[0]
    if "cp949" in fitting and len(re.findall("[가-힣]", sample.decode("cp949"))) >= ENOUGH_KOREAN:
        return "cp949"
    line = sample.partition(b"\n")[0]
    readings = "; ".join(
        f"--encoding {page} gives {line.decode(page)[:40]!r}" for page in (fitting or [latin, *pages])[:5]
    )
    raise UnknownEncodingError(
        f"{name} is not Unicode, and has too few words to tell its code page. Name it: {readings}."
    )


def _decoded(data: bytes, page: str) -> str | None:
    """Decode the bytes, or return None if they are not text in that code page."""
    try:
        return data.decode(page)
    except UnicodeDecodeError:
        return None


def _misplaced_signs(text: str) -> int:
    """Count how often a symbol or a capital stands within a word, where a wrong code page puts them."""
    odd = 0
    for found in re.finditer(r"[^\x00-\x7f]", text):
        before = text[max(found.start() - 1, 0) : found.start()]
        after = text[found.end() : found.end() + 1]
        if found[0].isalpha():
            is_misplaced = found[0].isupper() and before.islower()
        elif found[0] in "’´–—·\u00a0\u00ad":  # these may stand within a word
            is_misplaced = False
        elif found[0] in "“”„‘«»®™©°²¿¡…€":  # these may stand beside one
            is_misplaced = before.isalpha() and after.isalpha()
        else:
            is_misplaced = before.isalpha() or after.isalpha()
        if is_misplaced:
            odd += 1
    return odd
