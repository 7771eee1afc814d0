"""Copying the lessons out of the installed package."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# In a wheel the lessons are inside the package; in a checkout they are beside it.
FOLDERS = (_PACKAGE / "example_notebooks", _PACKAGE.parent / "example_notebooks")


def copy_lessons(destination: Path) -> Iterator[tuple[Path, bool]]:
    """Each lesson's new path, and whether it was written. Nothing that exists is replaced."""
    origin = next((folder for folder in FOLDERS if folder.is_dir()), None)
    if origin is None:
        raise FileNotFoundError("This installation of dpgen-lab has no lessons.")
    for path in sorted(origin.rglob("*")):
        relative = path.relative_to(origin)
        if path.is_dir() or any(part.startswith((".", "__")) for part in relative.parts):
            continue
        target = destination / relative
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("xb") as copy:
                copy.write(path.read_bytes())
        except FileExistsError:
            yield target, False
        else:
            yield target, True
