"""From a user's words to a cohort's codes. Outcomes, patterns and the codes in play all come here."""

import re
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from tsla_core.arrays import Bools
from tsla_core.codes import detection
from tsla_core.codes.catalogues import gem
from tsla_core.codes.hierarchy import ROOT, Hierarchy, lineage
from tsla_core.codes.spelling import loosely, split_prefix, tidy_text
from tsla_core.codes.systems import NAMES, UNRECOGNISED, to_icd10cm
from tsla_core.codes.terms import Term, read_term

_ALONE = re.compile(r"(?i)(.*\S)\s*\(NFS\)")
_ICD9_CHAPTER = re.compile(r"\d{3}-\d{3}|V01-V91|E000-E999")


def select(
    hierarchy: Hierarchy, codes: Sequence[str], words: Sequence[str], either_version: bool = False
) -> Bools:
    """Words × codes: which of `codes`, all nodes of the hierarchy, each word names.

    A word is a node with all below it, a node alone ("F31 (NFS)"), the start of a code (F, F3), a range in
    the catalogue's order (C77-C80) or a pattern (T39.?X2*). An ICD-9 word without "ICD9:" also names the
    ICD-10 codes that it is converted to, and those all of whose GEM targets it holds. Where the codes are
    ICD-9 alone, or with `either_version`, an ICD-10 word names those all of whose targets it holds.
    """
    nodes = np.array([hierarchy.index[code] for code in codes], np.int32)
    above = lineage(hierarchy.parent, nodes)
    main, places = main_system(hierarchy), list[tuple[str, str]]()
    masks = np.zeros((len(words), len(codes)), bool)
    if not len(codes):
        return masks
    for mask, word in zip(masks, map(str.strip, words), strict=True):
        alone = None if word in hierarchy.index else _ALONE.fullmatch(word)
        word = alone[1] if alone else word
        named = _named_nodes(hierarchy, word)
        is_enough = named.any() and not (either_version and NAMES["icd9cm"] in hierarchy.index)
        terms = read_term(word, main)[:1] if main and not is_enough else []
        if terms and not places:
            places = [place_of(code, main) for code in codes]
        if alone:
            mask |= named[nodes]
            for term in terms:
                mask |= [(key, code) == (term.system, term.low) for key, code in places]
            continue
        mask |= above @ named
        for term in terms:
            crosses = not split_prefix(tidy_text(word))[0] and (
                either_version or "icd9cm" in (term.system, main)
            )
            mask |= [_holds(term, key, code, crosses) for key, code in places]
            if crosses and main != term.system == "icd9cm":
                converted = {(main, to_icd10cm(code)) for code in gem() if term.holds(code)}
                mask |= [place in converted for place in places]
    return masks


def split_words(text: str) -> list[str]:
    """The words of a list that is separated by spaces, commas or semicolons."""
    text = re.sub(r"(?<=[\w.])(?:\s+[-–—]\s+|\s+to\s+)(?=\w)", "-", text)
    return re.findall(r"[^\s,;]+(?:\s*\((?i:NFS)\))?", text)


def place_of(node: str, main: str) -> tuple[str, str]:
    """A node's system, as a Term has it, and its name there without dots. Headings have no system."""
    if node in (ROOT, *NAMES.values()) or node.endswith(UNRECOGNISED):
        return "", node
    key, code = split_prefix(node.upper())
    return "icd10cm" if key == "icd10" else key or main, code.replace(".", "")


def main_system(hierarchy: Hierarchy) -> str:
    """The system of the nodes that have no prefix, as a Term has it; "" for a tree of other things."""
    tops = [hierarchy.code[node] for node in np.flatnonzero(hierarchy.parent == 0)]
    if hierarchy.code[0] == ROOT and hierarchy.description[0] == "All codes":
        if any(map(_ICD9_CHAPTER.fullmatch, tops)):
            return "icd9cm"
        return "atc" if tops and all(len(top) == 1 for top in tops) else "icd10cm"
    leaves = [tidy_text(code) or "?" for code in hierarchy.code[-200:]]
    found = Counter(key for leaf in leaves for key in detection.families(leaf))
    return next((key for key, count in found.most_common(1) if count > 0.8 * len(leaves)), "")


def _holds(term: Term, key: str, code: str, crosses: bool) -> bool:
    return bool(key) and (key == term.system or crosses) and term.share(key, code) == 1


def _named_nodes(hierarchy: Hierarchy, word: str) -> Bools:
    """The node of that name. In a user's tree also by a loose spelling, a pattern, or a run of siblings."""
    named = np.zeros(len(hierarchy), bool)
    if word in hierarchy.index:
        named[hierarchy.index[word]] = True
    elif hierarchy.description[0] != "All codes":
        plain, names = loosely(word), list(map(loosely, hierarchy.code))
        named |= [name == plain for name in names]
        if set(word) & set("*?["):
            named |= [fnmatchcase(name, tidy_text(word).replace(".", "")) for name in names]
        ends = [names.index(end) for end in map(loosely, plain.split("-")) if end in names]
        siblings = len(ends) == 2 and hierarchy.parent[ends[0]] == hierarchy.parent[ends[1]]
        if siblings and not named.any() and not main_system(hierarchy):
            between = slice(min(ends), max(ends) + 1)
            named[between] = hierarchy.parent[between] == hierarchy.parent[ends[0]]
    return named
