"""The package's one exception and one warning."""

import sys
import warnings
from collections.abc import Iterable
from traceback import walk_stack


class InputError(ValueError):
    """Input that cannot be used. The message is one sentence that names the cause."""


class LprlnWarning(UserWarning):
    """Something that a reader of the results should know."""


def warn(message: str) -> None:
    """Issue an `LprlnWarning`, which cites the line that called the package."""
    modules = (frame.f_globals.get("__name__") for frame, _ in walk_stack(sys._getframe()))
    ours = [depth for depth, name in enumerate(modules) if str(name).startswith("lprln.")]
    warnings.warn(message, LprlnWarning, stacklevel=max(ours) + 2)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse an option that is not one of its choices."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def check_count(name: str, value: object, least: int = 1) -> None:
    """Refuse an option that is not a whole number of at least `least`."""
    if not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def split_names(given: str | Iterable[str] | None) -> list[str]:
    """One name, several with commas between them, or a list of either."""
    if given is None:
        return []
    parts = [given] if isinstance(given, str) else given
    return [name.strip() for part in parts for name in str(part).split(",") if name.strip()]


def listing(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if texts[most:] else "")


def counted(count: int, noun: str) -> str:
    """A number of things, such as "1 area" or "2,100 areas"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
