"""Letters before and after ICD-10 codes. What a letter means shows only among all the codes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from tsla_core.codes.cells import IN_FAMILY, PAST, RULED_OUT, SUSPECTED, Token
from tsla_core.codes.spelling import spell
from tsla_core.codes.systems import system

PREVENTION = "prevention"
_GERMAN = {"G": "", "A": RULED_OUT, "V": SUSPECTED, "Z": PAST}
_LETTERED = re.compile(r"([A-Z]\d\d(?:\.?\d{1,3})?)(\.?[-X]{0,2})([A-WYZ][A-Z]?)")
_CODED = re.compile(r"[A-Z]{1,2}\d")
_DANISH = re.compile(r"D[A-Z]\d\d[\dA-Z.]{0,4}")
_ASTERISKS = re.compile(
    r"D63|D77|E35|E90|F0[02]|G(0[1257]|13|2[26]|32|46|5[359]|63|73|9[49])|"
    r"H(0[36]|1[39]|2[28]|3[26]|4[258]|58|6[27]|75|82|94)|I(3[29]|4[13]|52|68|79|98)|J(17|9[19])|"
    r"K(23|[678]7|93)|L(14|45|54|62|86|99)|M(0[1379]|14|36|49|6[38]|73|82|90)|"
    r"N(08|16|2[29]|3[37]|51|74)|P75"
)


@dataclass(frozen=True)
class Marked:
    text: str  # to be read if the code counts
    mark: str = ""  # as the user names it, if it may change the meaning
    meaning: str = ""  # why the code is no diagnosis; "" where the mark is not understood
    named: str = ""  # its system, where the other codes show it


@dataclass(frozen=True)
class Marks:
    of: dict[Token, Marked]
    is_national: bool  # the letters are those of a national edition of the WHO's ICD-10
    notes: list[str] = field(default_factory=list)


def read_marks(tokens: Mapping[Token, int]) -> Marks:
    coded = {t: count for t, count in tokens.items() if not t.in_prose and _CODED.match(t.text)}
    total = sum(coded.values())
    found = {token: _apart(token) for token in tokens}
    danish = [token for token in coded if _DANISH.fullmatch(token.text)]
    if sum(coded[token] for token in danish) > 0.5 * total:
        found |= {token: _apart(token._replace(text=token.text[1:])) for token in danish}
        found |= {token: Marked(token.text, named="ICD-8") for token in tokens if token.text.isdigit()}
        return Marks(
            found, True, ["The D that the Danish registers put before each ICD-10 code is left off."]
        )

    split = {token: parts for token in coded if (parts := _split(token))}
    certain = {token: parts for token, parts in split.items() if re.fullmatch(r"[GVAZLRB]+", parts[1])}
    if (
        any("G" in letters for _, letters in certain.values())
        and sum(coded[token] for token in certain) > 0.3 * total
        and sum(len(stem) > 3 for stem, _ in certain.values()) >= 0.2 * len(certain)  # unlike ATC's N05A
    ):
        for token, (stem, letters) in certain.items():
            letter = letters.strip("LRB")
            is_confirmed = letter in ("", "G")
            found[token] = Marked(stem) if is_confirmed else Marked(stem, letter, _GERMAN.get(letter, ""))
        found |= {
            token: Marked(token.text, parts[1]) for token, parts in split.items() if token not in certain
        }
        note = "The codes end in German letters of certainty. G, confirmed, counts; L, R and B name the side."
        return Marks(found, True, [note])

    strange = {token: parts for token, parts in split.items() if token.mark or not _is_official(token.text)}
    letters_seen = {letters for token, (_, letters) in strange.items()}
    is_prevention = any(token.text.endswith(".P") for token in strange)
    are_sides = {"L", "R"} <= letters_seen
    attached = {letters for token, (stem, letters) in strange.items() if not token.mark and len(stem) > 3}
    are_subcodes = not are_sides and bool(attached & set("BCEFHW")) and len(attached) > 1
    are_subcodes &= not attached & set("VZ")
    for token, (stem, letters) in strange.items():
        if letters == "P" and is_prevention:
            found[token] = Marked(token.text, letters, PREVENTION)
        elif are_sides and letters in ("L", "R", "B"):
            found[token] = Marked(stem)
        elif are_subcodes and not token.mark and letters in set("ABCDEFGHW"):
            continue
        elif not token.mark and _is_dagger_or_asterisk(token.text):
            found[token] = Marked(stem)
        else:
            found[token] = Marked(token.text.replace("-", ""), letters)
    notes = ["Final letters are read as national subcodes of ICD-10."] * are_subcodes
    return Marks(found, are_subcodes, notes + ["The letters L, R and B name the side."] * are_sides)


def _apart(token: Token) -> Marked:
    is_phrase = token.mark in (RULED_OUT, SUSPECTED, PAST, IN_FAMILY)
    return Marked(token.text, token.mark, token.mark if is_phrase else "")


def _split(token: Token) -> tuple[str, str] | None:
    """The code and the letters after it, be they joined to it or not."""
    if token.mark:
        return (token.text, token.mark) if token.mark.isupper() else None
    match = _LETTERED.fullmatch(token.text)
    if not match or (len(token.text.replace(".", "")) == 7 and _is_official(token.text)):
        return None
    return match[1], match[3]


def _is_official(text: str) -> bool:
    """Is the final letter ICD-10-CM's own? A seventh character may have lost the X's before it."""
    rules, code = system("icd10cm"), spell(text, "icd10cm") or ""
    return bool(code) and (rules.is_known(code) or rules.takes_ending(code[:3], code[-1]))


def _is_dagger_or_asterisk(text: str) -> bool:
    """The English hospital statistics write † as D and * as A, in the fifth or sixth place."""
    code = text.replace(".", "")
    return len(code) in (5, 6) and (code[-1] == "D" or (code[-1] == "A" and bool(_ASTERISKS.match(code))))
