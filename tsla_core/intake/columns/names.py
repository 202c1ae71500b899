"""What a column's name says about the codes in it."""

import re
from dataclasses import dataclass
from typing import Literal

# UK Biobank's columns have a field's number for a name, spelled in the way of each of its tools.
_FIELD = re.compile(r"(?i)(?:^|[\W_])[fpnsx]?(4\d{4}|2000\d)(?:[\W_]+[ia]?\d+){0,2}$")
_FIELDS = {
    **dict.fromkeys(("41270", "41271", "41202", "41203", "41204", "41205"), "diagnoses"),
    **dict.fromkeys(("41272", "41273", "41200", "41210", "41256", "41258"), "operations"),
    **dict.fromkeys(("40001", "40002"), "cause of death"),
    **dict.fromkeys(("40006", "40013"), "cancer register"),
    **dict.fromkeys(("40011", "40012", "20001", "20002", "20003", "20004"), "id"),
    "41201": "external cause",
}
_ASIDE = {
    "procedures": r"proced|\bproc|prcdr|prozedur|\bopera|opertn|opcs|\bsurg|hcpcs|"
    r"\b(pr|pc|px|ops?|cpt|pcs)\b",
    "causes of death": r"death|\bdth|\bu?cod\b(?! ?(diag|cie|cid))|underlying|todes|"
    r"morte|muerte|obito|d[eé]c[eè]s|\brecord axis|\bmcod",
    "external causes": r"\be ?(code|cause|cd)|external|\bcause\b|\binjury cause",
    "diagnoses on admission or referral": r"\badm(it\w*|ission|tg|dx|diag\w*)?\b|refer|aufnahme|einweis|"
    r"reason|\brsn\b|\brfv|complaint",
    "diagnoses that are made later": r"\bhd ?diag|re ?adm|follow ?up|\boutcome",
    "diagnoses of relatives": r"famil|mother|father|sibling|\bfhx?\b",
    "the cancer register's diagnoses": r"cancer register",
}
_NOT_CODES = re.compile(
    r"offset|minute|\bmins?\b|hour|\bdays?\b|month|\byears?\b|\byr\b|date|datum|\bdt\b|time|duration|dauer|"
    r"\bage\b|count\b|\bcnt\b|\bn ?(dx|diag\w*)\b|\bseq|\brank|priority|position|\bindex\b$|\bpoa\b|\bdxpoa|"
    r"version|\bvrsn|\bdxver|concept|\btype\b|\bzip|\bpost ?(al|code)|hosp ?code|patcode|\b(id|key|num|nr)\b|"
    r"ccsr?\b|drg\b|\bhrg|\bmdc|cost|charge|score|weight|height|\bward|\bbed\b|\broom|provider|clinic\b|"
    r"physician|doctor|\bgp\b|practice|region|county|specialty|chapter|location|\bunit\b|department"
)
_DIAGNOSIS = re.compile(
    r"dx|diag|\bdgns?\b|\bdg\b|icd|\bci[med]\b|condition|comorb|morbid|disease|problem|\b[hb]?dia\b|"
    r"tilstand|\bsick\b|\b(principal|primary|main|secondary)$|диагноз|诊断|診断|傷病"
)
_PLAIN = re.compile(
    r"[pshbocia]{0,2}(diagn[oó][sz]\w{0,4}?|diag|dia|dgns|dgn|dx|dg|icd|ci[med]|cm|gm|codes?|cd|kode?|c[oó]digo|"
    r"princip\w{2,3}?|princ|prncpal|prin|pal|primary|prim|pri|main|haupt|hoved|huvud|hoofd|secondary|"
    r"secondaires?|secundari[oa]s?|second|secun|sec|neben|neven|bi|others?|oth|additional|addl|add|extra|"
    r"associ\w{1,4}?|assoc|asso|comorbid\w{0,5}?|comorb|conditions?|problems?|diseases?|tilstand|discharge|"
    r"final|first|third|all|concat|list|source|value|array|instance|sick|sub|sym|of)+[psa]?"
)


@dataclass(frozen=True)
class Hint:
    """`plain` diagnoses have nothing in their name that sets them apart, as "prior_dx" has."""

    kind: Literal["plain", "diagnoses", "codes", "aside", "no codes", "none"]
    aside: str = ""  # what they are, if they are not the patient's own diagnoses


def family(name: str) -> str:
    """The same for dx1 and dx2, for dx1_code and dx2_code, and for 41270-0.0 and 41270-0.1."""
    if field := _FIELD.search(name):
        return field[1]
    guarded = re.sub(r"(?i)(icd|\bi)[\W_]?(9|10)(?!\d)", lambda m: "icd" + "nt"[m[2] == "10"], name.lower())
    return re.sub(r"[\W_]*\d+(?=\D*$)", "", guarded)


def number_in(name: str) -> int | None:
    """A column's place in its family."""
    numbers = re.findall(r"\d+", re.sub(r"(?i)(icd|\bi)[\W_]?(9|10)(?=\D)", "", name))
    return int(numbers[-1]) if numbers else None


def words_of(name: str) -> str:
    """In lower case, with a space for all that is no letter."""
    return re.sub(r"[\W\d_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()).strip()


def speaks_of_diagnoses(name: str) -> bool:
    return bool(_DIAGNOSIS.search(words_of(name))) or hint(name).kind == "plain"


def hint(name: str) -> Hint:
    field = _FIELD.search(name)
    words = _FIELDS[field[1]] if field and field[1] in _FIELDS else words_of(name)[:60]
    words = re.sub(r"^(participant|f) ", "", words)
    if _NOT_CODES.search(words):
        return Hint("no codes")
    if aside := next((what for what, pattern in _ASIDE.items() if re.search(pattern, words)), ""):
        return Hint("aside", aside)
    if _DIAGNOSIS.search(words):
        return Hint("plain" if _PLAIN.fullmatch(words.replace(" ", "")) else "diagnoses")
    return Hint("codes" if re.search(r"code|\bkode?\b|\bcd\b|atc", words) else "none")


def first_named(names: list[str], *patterns: str) -> str | None:
    """The first name that fits the earliest pattern."""
    return next((name for pattern in patterns for name in names if re.fullmatch(pattern, name, re.I)), None)
