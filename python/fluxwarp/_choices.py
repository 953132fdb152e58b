"""Options that are given by name."""


def is_choice(given: str, name: str) -> bool:
    """Whether the engine reads `given` as `name`. The engine ignores case, and spaces at either end."""
    return given.strip().lower() == name
