"""Where a code stands in its system, and what it is called."""

from dataclasses import dataclass
from functools import cache, cached_property

from tsla_core.codes.catalogues import Catalogue, catalogue, gem

NAMES = {"icd10cm": "ICD-10-CM", "icd10": "WHO ICD-10", "icd9cm": "ICD-9-CM", "atc": "ATC"}
UNRECOGNISED = "Unrecognised"


@dataclass(frozen=True)
class System:
    """Takes codes as `spelling.spell` gives them."""

    key: str

    @cached_property
    def _catalogue(self) -> Catalogue:
        return catalogue(self.key)

    @cached_property
    def _branches(self) -> set[str]:
        return {code[:-1] for code in self._catalogue.description if "-" not in code}

    @cached_property
    def _endings(self) -> set[tuple[str, str]]:
        return {(code[:3], last) for code, endings in self._catalogue.seventh.items() for last in endings}

    @cached_property
    def rank(self) -> dict[str, int]:
        """The official order of chapters, blocks and categories."""
        return {name: place for place, name in enumerate(self._catalogue.parent)}

    def category(self, code: str) -> str:
        return code[: 4 if self.key == "icd9cm" and code.startswith("E") else 3]

    def dotted(self, code: str) -> str:
        category = self.category(code)
        if self.key == "atc" or code in (category, UNRECOGNISED) or "-" in code:
            return code
        return f"{category}.{code[len(category) :]}"

    def has_category(self, code: str) -> bool:
        return self.key == "atc" or self.category(code) in self._catalogue.parent

    def is_known(self, code: str) -> bool:
        if self.key == "atc" or code in self._catalogue.description:
            return True
        stem = code[:6].rstrip("X")
        return bool(self._ending(code)) and self.is_complete(stem)

    def is_complete(self, code: str) -> bool:
        """Is it in the code set, with nothing below it?"""
        return code in self._catalogue.description and code not in self._branches

    def takes_ending(self, category: str, character: str) -> bool:
        """Is this a seventh character anywhere in the category?"""
        return (category, character) in self._endings

    def describe(self, code: str) -> str:
        known = self._catalogue.description
        if code == UNRECOGNISED:
            return f"Not in {NAMES[self.key]}"
        if code in known or self.key == "atc":
            return known.get(code, "")
        stem = next((code[:end] for end in range(len(code) - 1, 2, -1) if code[:end] in known), None)
        if stem is None:
            return ""
        if (ending := self._ending(code)) and stem == code[:6].rstrip("X"):
            return f"{known[stem]}, {ending}"
        return f"{known[stem]} (subcode not in the {'WHO' if self.key == 'icd10' else 'current'} list)"

    def path(self, code: str) -> list[str]:
        """From the chapter down to the code. Below the category it follows the code's own characters."""
        if self.key == "atc":
            return [code[:end] for end in (1, 3, 4, 5, 7) if end <= len(code)]
        parent = self._catalogue.parent
        path = [code if "-" in code else self.category(code)]
        above = parent[path[0]] if path[0] in parent else self._range_around(path[0])
        while above:
            path.insert(0, above)
            above = parent.get(above, "")
        if "-" not in code:
            path += [code[:end] for end in range(len(path[-1]) + 1, len(code) + 1) if code[end - 1] != "X"]
        return path

    def _range_around(self, category: str) -> str:
        spans = [name.split("-") for name in self._catalogue.parent if "-" in name]
        around = [span for span in spans if len(span[0]) == len(category) and span[0] <= category <= span[1]]
        return "-".join(around[-1]) if around else UNRECOGNISED

    def _ending(self, code: str) -> str:
        seventh = self._catalogue.seventh
        stems = [code[:end] for end in range(6, 2, -1) if len(code) == 7 and code[:end] in seventh]
        return seventh[stems[0]].get(code[6], "") if stems else ""


@cache
def system(key: str) -> System:
    return System(key)


def is_national(code: str) -> bool:
    """Is it in the WHO's ICD-10, or one of its codes with the digits that national editions add?"""
    who, stem = system("icd10"), code[:4]
    if not (added := code[3:].replace("X", "")).isdigit() or len(code) > 6:
        return not added and who.is_known(code[:3])
    is_filled = who.is_complete(code[:3]) and (stem[3] in "09X" or code[0] in "VWXY")
    return is_filled or who.is_known(stem)


def to_who(code: str) -> str | None:
    """The WHO's code or block in which a code or block of ICD-10-CM lies."""
    steps = [step for step in system("icd10cm").path(code) if system("icd10").is_known(step)]
    return steps[-1] if steps else None


def to_icd10cm(icd9: str) -> str | None:
    """The nearest common ancestor of a code's GEM targets. None if it has none, or they share no chapter."""
    paths = [system("icd10cm").path(target) for target in set(gem().get(icd9, ()))]
    shared = [steps[0] for steps in zip(*paths, strict=False) if len(set(steps)) == 1]
    return shared[-1] if shared else None
