"""The errors that a user is meant to read."""

from collections.abc import Iterable, Mapping

OUT_OF_MEMORY = (
    "This machine ran out of memory. Close other programs, or leave out rare codes with the "
    "prevalence screen."
)


class InputError(ValueError):
    """The data or a setting cannot be used. The message says what is wrong, where, and what to do."""


class NeedsChoice(InputError):
    """The data can be read in more than one way. `choices` maps each value of `setting` to its meaning."""

    def __init__(self, message: str, setting: str = "", choices: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.setting, self.choices = setting, dict(choices or {})


def some(values: Iterable[object], most: int = 5) -> str:
    """The first few values for a message, and how many more there are."""
    texts = [text if len(text := str(value)) <= 40 else text[:39] + "…" for value in values]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
