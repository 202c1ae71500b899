"""From what stands in a cell to its would-be codes, apart from descriptions and with their marks."""

import html
import re
from typing import NamedTuple

from tsla_core.codes import detection
from tsla_core.codes.others import ANY_NAME, ICDO, PCS, other_form, system_named
from tsla_core.codes.spelling import NO_CODE, WRAPPING, spell, tidy_text
from tsla_core.codes.systems import system

RULED_OUT, SUSPECTED, PAST, IN_FAMILY = "ruled out", "suspected", "history", "family history"


class Token(NamedTuple):
    text: str  # in upper case, without padding
    named: str = ""  # what `others.system_named` makes of the system that the cell names
    mark: str = ""  # a letter or a phrase that stands beside the code
    in_prose: bool = False  # it has a code's form, but is part of a description


_PHRASES = {
    IN_FAMILY: r"FAMILY (?:HISTORY|HX)(?: OF)?|FHX",
    RULED_OUT: r"RULED[- ]OUT|EXCLUDED|REFUTED|AUSGESCHLOSSEN|AUSSCHLUSS|AUSSCHL\.?|NO EVIDENCE OF",
    SUSPECTED: r"RULE[- ]OUT|R/O|SUSPECT(?:ED)?|SUSP\.?|SUSPICION OF|POSSIBLE|PROBABLE|QUERY|V\. ?A\.|"
    r"VERDACHT(?: AUF)?|UNLIKELY|UNCONFIRMED|NOT CONFIRMED",
    PAST: r"H/O|HX(?: OF)?|HISTORY OF|S/P|STATUS POST|Z\. ?N\.|ZUSTAND NACH",
}
_ADDRESSES = {
    r"HTTPS?://HL7\.ORG/FHIR/SID/(ICD[-\w]+)": r"\1",
    r"HTTPS?://FHIR\.DE/CODESYSTEM/\w+/(ICD[-\w]+)": r"\1",
    r"HTTPS?://SNOMED\.INFO/SCT": "SNOMED",
    r"(?:URN:OID:)?2\.16\.840\.1\.113883\.6\.90": "ICD10CM",
    r"(?:URN:OID:)?2\.16\.840\.1\.113883\.6\.103": "ICD9CM",
    r"(?:URN:OID:)?2\.16\.840\.1\.113883\.6\.96": "SNOMED",
    r"DIAGNOSIS//ICD//(9|10)//": r"ICD\1:",
    r"PROCEDURE//ICD//(9|10)//": r"ICD\1PROC:",
    r"^(0?9|10)[_:](?=[A-Z\d]\d\d)": r"ICD\1:",
}
_PLAIN = re.compile(r"[A-Z]\d\d\.?\d{0,3}(?<!\.)|[1-9]\d{2,4}(\.\d\d?)?", re.ASCII)
_PIECES = re.compile(
    rf"(?P<system>(?:{ANY_NAME})(?:[-:/_#=]+|(?![\w.])))"
    rf"|(?P<phrase>(?:{'|'.join(_PHRASES.values())})(?!\w)|\?+)"
    r"|(?P<none>#?N/A\b)"
    r"|(?P<date>\d{1,4}([-/.])\d{1,2}\5\d{2,4}\b(?:[ T]\d\d?:[\d:]+)?)"
    r"|(?P<tumour>M?-?[89]\d{3}/[0-369]\d?\b)"
    r"|(?P<open>[(\[{])"
    r"|(?P<gap>[,/&#+†‡*:=)\]}]|(?<!\S)-+(?!\S)|(?:AND|UND|ET|OCH|OG|EN|WITH|PLUS)(?= )"
    r"|(?:DUE TO|SECONDARY TO|AS WELL AS)(?= ))"
    r"|(?P<word>[^\s,/&#+†‡*:=()\[\]{}?\"`‘’“”]+)"
)
_PADDING = re.compile(r"^'+|^-(?=[A-Z]$)|[-!._~']+$")
_EXTENSION = re.compile(r"\b([A-Z]\d\d(?:\.?\d)?)\.?(?:\+\d\d?|(?<=\d)(\d\d)X\d{3})\b")  # France's, China's
_DECIMAL_COMMA = re.compile(r"(?<![\w.])([A-Z]\d{2,3}|\d{1,5}),(\d{1,2})(?![\w.])")
_THOUSANDS = re.compile(r"(?<=[ (-])(\d),(\d{3})\b")
_INNER_SPACE = re.compile(r"(^|[,/] ?)([A-Z]\d[\dA-Z]|E?\d{3}) ?\.? (\d{1,2})(?=$|[,/])")
_GLUED = re.compile(r"\b([A-Z]\d\d(?:\.?\d+)?|\d{3}(?:\.?\d+)?)[-_](?=[^\W\d_]{3})")
_CERTAINTY = re.compile(r"[GVAZ][LRB]?|[LRB][GVAZ]")
# Alone after a code, these are hardly its description.
_REMARK = re.compile(
    r"[A-Z]|NEG|NEGATIVE|RO|DD|PROVISIONAL|DIFFERENTIAL|PREVENTION|PROPHYLAXIS|SCREENING|OLD|RESOLVED|POST|PAST"
)
_UNIT = re.compile(r"G|GRAMS?|MG|KG|ML|MM|CM|MMHG|WEEKS?|DAYS?|%|OR|TO")
_REFERRING = re.compile(r"IN|TO|OF|AS|AT|UNDER|SEE|THAN|EXCEPT|EXCL\.?|NOT|CATEGORY|CATEGORIES")
# Vertebrae, trisomies, vitamins, germs and markers.
_LOOKALIKE = re.compile(r"T1[0-38]|T21|B1[29]|B27|C19|P16|P53|O157|O104|[A-Z]\d[A-Z]")


def read_cell(cell: str) -> list[Token]:
    if _PLAIN.fullmatch(cell):
        return [Token(cell)]
    text = tidy_text(_without_markup(cell))
    if NO_CODE.fullmatch(text):
        return []
    if re.match(
        r"[\w.]+\^(?![A-Z]?\d\d[\w.]*(\^|$))", text
    ):  # HL7 has code^description^system, and its name for ICD-10 is I10
        text = ";".join(part.partition("^")[0] for part in re.split(r"[~;|]", text))
    if re.search(r"//|2\.16\.840|^\d\d?[_:]", text):
        for address, name in _ADDRESSES.items():
            text = re.sub(address, name, text)
        if re.match(r"[A-Z_]+//", text):  # another kind of event, such as LAB//51221
            return [Token(text)]
    if "|" in text:
        text = re.sub(rf"\b({ANY_NAME})\|", r"\1:", text)
    text = _GLUED.sub(r"\1 ", _DECIMAL_COMMA.sub(r"\1.\2", _EXTENSION.sub(r"\1\2", text)))
    text, reader = _THOUSANDS.sub(r"\1'\2", text), _Reader()
    for part in re.split(r"[;|^\n\r]", text):
        if not NO_CODE.fullmatch(part := part.strip(WRAPPING)):
            reader.read(_INNER_SPACE.sub(r"\1\2.\3", part))
    return reader.tokens


def _without_markup(cell: str) -> str:
    if "<" not in cell and "&" not in cell and "\x1b" not in cell:
        return cell
    cell = re.sub(r"(?i)<br ?/?>|</(li|p|div)>", ";", cell)
    return html.unescape(
        re.sub(r"(?i)</?(b|i|u|em|strong|span|font|p|div|ul|li)\b[^<>]*>|\x1b\[[\d;]*m", "", cell)
    )


def split_cell(cell: str) -> list[str]:
    """The texts of a cell's codes."""
    return [token.text for token in read_cell(cell) if not token.in_prose]


class _Reader:
    """Takes the parts of a cell between semicolons, piece by piece."""

    def __init__(self) -> None:
        self.tokens: list[Token] = []
        self._was_described = self._is_code_first = False

    def read(self, part: str) -> None:
        pieces = [
            (kind, _PADDING.sub("", match[0]) if kind == "word" else match[0])
            for match in _PIECES.finditer(part)
            if (kind := match.lastgroup or "") != "none"
        ]
        self._pieces = [piece for piece in pieces if piece[0] != "word" or not NO_CODE.fullmatch(piece[1])]
        self._first, self._last = len(self.tokens), -1  # places in `tokens`
        self._named, self._waiting, self._code_at, self._in_prose = "", "", -2, False
        for at, (kind, text) in enumerate(self._pieces):
            if kind == "system":
                self._name(system_named(text.rstrip("-:/_#=")), at)
            elif kind == "phrase":
                self._phrase(text, at)
            elif kind == "tumour":
                self.tokens.append(Token(text, ICDO))
            elif kind == "word":
                self._word(text, at)
            elif text == ",":
                self._waiting = ""
        if len(self.tokens) == self._first and (self._pieces or not pieces):
            self.tokens.append(Token(part))
        self._was_described = self._in_prose and self._last >= 0

    def _piece(self, at: int) -> tuple[str, str]:
        return self._pieces[at] if 0 <= at < len(self._pieces) else ("gap", "")

    def _follows_code(self, at: int) -> bool:
        between = self._pieces[self._code_at + 1 : at]
        return self._last >= 0 and all(kind == "open" or text in ("-", ":", "/") for kind, text in between)

    def _name(self, named: str, at: int) -> None:
        if self._last >= 0 and not _has_digit(self._piece(at + 1)[1]):  # "I10 (ICD-10)"
            self.tokens[self._last] = self.tokens[self._last]._replace(named=named)
        else:
            self._named = named

    def _phrase(self, text: str, at: int) -> None:
        mark = next((mark for mark, words in _PHRASES.items() if re.fullmatch(words, text)), SUSPECTED)
        following = self._piece(at + 1)
        is_before_code = _has_digit(following[1]) and (text[0] != "?" or at > self._code_at + 1)
        if self._last < 0 or is_before_code or (self._piece(at - 1)[1] == "," and following[0] == "word"):
            self._waiting = mark
        elif self._follows_code(at) or following[0] != "word":
            self._mark(mark, is_alone=self._follows_code(at) and following[0] != "word")

    def _mark(self, mark: str, is_alone: bool = True) -> None:
        token = self.tokens[self._last]
        if is_alone or not _describes_itself(token.text):
            self.tokens[self._last] = token._replace(mark=token.mark or mark)

    def _word(self, word: str, at: int) -> None:
        following = self._piece(at + 1)
        if _has_digit(word):
            if self._is_code(word, at):
                self._add(word, at)
                return
            if re.search(r"[A-Z]\d\d|[A-Z]\w\w\.\d", word) or (len(word) > 3 and detection.families(word)):
                self.tokens.append(Token(word, in_prose=True))
            self._in_prose = True
        elif word in ("NO", "NOT", "DENIES", "KEIN") and (
            at == 0 or (_has_digit(following[1]) and not self._in_prose)
        ):
            self._waiting, self._in_prose = RULED_OUT, not _has_digit(following[1])
        elif word in ("OR", "VS", "VERSUS") and self._follows_code(at) and _has_digit(following[1]):
            self._mark(SUSPECTED)
            self._waiting = SUSPECTED
        elif self._follows_code(at) and (
            _CERTAINTY.fullmatch(word) or (_REMARK.fullmatch(word) and following[0] != "word")
        ):
            self._mark(word)
        elif word in ("Y", "E") and self._follows_code(at) and _has_digit(following[1]):  # "and"
            return
        elif len(self._pieces) == 1:
            self._add(word, at)
        else:
            self._in_prose = True

    def _add(self, word: str, at: int) -> None:
        mark = "" if self._in_prose and _describes_itself(word) else self._waiting
        named = self._named or (PCS if len(word) == 7 and other_form(word) == PCS else "")
        self.tokens.append(Token(word, named, mark))
        self._last, self._code_at, self._waiting = len(self.tokens) - 1, at, ""
        self._is_code_first, self._in_prose = not self._in_prose or self._starts(at), False

    def _starts(self, at: int) -> bool:
        return self._piece(at - 1)[0] == "gap" and self._piece(at + 1)[0] == "word"

    def _is_code(self, word: str, at: int) -> bool:
        """Is a word with a digit meant as a code, or as a part of a description?"""
        (before, previous), (after, following) = self._piece(at - 1), self._piece(at + 1)
        is_first, is_bracketed = self._last < 0, before == "open"
        is_remark = not is_first and (
            is_bracketed or (before == after == "word" and not _has_digit(following))
        )
        if _LOOKALIKE.fullmatch(word) and (self._in_prose or is_remark or (self._was_described and is_first)):
            is_final = self._in_prose and is_first and is_bracketed and at >= len(self._pieces) - 2
            return is_final or self._has_own_description(word, at)
        if not self._in_prose:
            is_year = is_bracketed and not is_first and re.fullmatch(r"(19|20)\d\d", word)
            rest = (text for kind, text in self._pieces[at + 1 : at + 4] if kind == "word")
            opens_description = before != "system" and not _has_digit(next(rest, "0"))
            return not is_year and (not opens_description or _may_be_code(word))
        if before == "system":
            return True
        if not _may_be_code(word):
            return False
        stands_apart = before in ("gap", "open") or bool(self._waiting and before == "phrase")
        if word[0].isdigit():
            is_usual = is_first or not self.tokens[self._last].text[0].isalpha() or "." in word
            is_measure = _UNIT.fullmatch(following) or re.fullmatch(r"(19|20)\d\d|\d\d?(\.\d+)?", word)
            is_whole = not is_first and len(word) > 3 and system("icd9cm").is_complete(word)
            if not is_usual or is_measure or not (stands_apart or "." in word or is_whole):
                return False
        if is_first:
            return stands_apart or len(word) > 3 or at == len(self._pieces) - 1
        if self._is_code_first and is_bracketed:  # a cross-reference
            return False
        return stands_apart or not _REFERRING.fullmatch(previous)

    def _has_own_description(self, word: str, at: int) -> bool:
        official = {
            text
            for key in ("icd10", "icd10cm")
            for text in re.findall(r"\w{4,}", system(key).describe(word).upper())
        }
        return len(official & {text for _, text in self._pieces[at + 1 : at + 7]}) >= min(
            2, len(official) or 2
        )


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))


def _may_be_code(word: str) -> bool:
    return bool(
        detection.families(word) or re.fullmatch(r"D[A-Z]\d\d[\d.]{0,3}[A-Z]?|[A-Z]\d\d\.?-[A-Z]", word)
    )


def _describes_itself(text: str) -> bool:
    """Codes such as Z80.3 and Z03.89 have "history of" or "ruled out" in their own descriptions."""
    return any(
        re.search(
            r"(?i)history|suspect|rule|status|possible|probable|evidence|confirm|^not? ",
            system(key).describe(code),
        )
        for key in ("icd10cm", "icd10", "icd9cm")
        if (code := spell(text, key))
    )
