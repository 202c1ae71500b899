"""The flags, by topic. They import nothing heavy, so that help and mistakes are answered at once."""


def names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",") if name.strip())
