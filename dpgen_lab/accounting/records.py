"""What a budget has paid for, in memory or in a file. docs/budget.md has the format."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from filelock import FileLock

from ..privacy.budgets import BUDGETS
from .costs import BudgetError, PrivacyCost

FORMAT, VERSION = "dpgen-lab budget", 1
_LOCK_SECONDS = 60  # a holder only reads and writes a small file

Adjacencies = tuple[tuple[str, str, str], ...]  # each one's kind, input and distance


@dataclass(frozen=True)
class Release:
    name: str  # of the mechanism
    time: str  # in ISO 8601, at UTC
    claimed: PrivacyCost  # by the mechanism's bound
    charged: PrivacyCost  # the same, in the budget's own kind
    adjacencies: Adjacencies

    @property
    def adjacency(self) -> str:
        """As a precondition would write it, with the distance's value."""
        return " and ".join(
            f"{kind}({name}, {distance})" if distance else f"{kind}({name})"
            for kind, name, distance in self.adjacencies
        )


class InMemory:
    def __init__(self) -> None:
        self._releases: list[Release] = []
        self._lock = threading.Lock()

    def read(self) -> list[Release]:
        return list(self._releases)

    @contextmanager
    def editing(self) -> Iterator[list[Release]]:
        with self._lock:
            yield (releases := self.read())
            self._releases = releases

    def __reduce__(self) -> Any:
        raise BudgetError("A copy of a budget could be spent again. Give it a path to share it.")


class InFile:
    """Writers take turns under a lock, and replace the file whole, so a reader needs no lock."""

    def __init__(self, path: Path, total: PrivacyCost) -> None:
        self._path, self._total = path, total
        if not path.exists():
            with self._locked():
                if not path.exists():
                    self._write([])
        self.read()

    @contextmanager
    def editing(self) -> Iterator[list[Release]]:
        with self._locked():
            yield (releases := self.read())
            self._write(releases)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        if not self._path.parent.is_dir():
            raise BudgetError(f"The budget's folder, {self._path.parent}, does not exist.")
        try:
            with FileLock(f"{self._path}.lock", timeout=_LOCK_SECONDS):
                yield
        except OSError as error:
            raise BudgetError(f"The budget in {self._path} cannot be written: {error}") from None

    def read(self) -> list[Release]:
        try:
            record = json.loads(self._path.read_bytes())
            version = record["version"] if record["format"] == FORMAT else None
            if version == VERSION:
                total, releases = _decoded(record)
        except OSError as error:
            raise BudgetError(f"The budget in {self._path} cannot be read: {error}") from None
        except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
            version = None
        if version is None:
            raise BudgetError(
                f"{self._path} is damaged, or is not a budget's file. Restore it from a copy: "
                "starting afresh would forget what was spent."
            )
        if version != VERSION:
            raise BudgetError(
                f"{self._path} has format version {version!r}, and this dpgen-lab reads version "
                f"{VERSION}; upgrade dpgen-lab to open it."
            )
        if total != self._total:
            raise BudgetError(f"{self._path} was made for a total of {total}, not {self._total}.")
        return releases

    def _write(self, releases: list[Release]) -> None:
        draft = self._path.with_name(f"{self._path.name}.tmp")
        with draft.open("w", encoding="utf-8") as file:
            file.write(json.dumps(_encoded(self._total, releases), indent=1) + "\n")
            file.flush()
            os.fsync(file.fileno())
        if self._path.exists():
            shutil.copymode(self._path, draft)
        os.replace(draft, self._path)
        if os.name == "posix":  # or a power cut could undo the renaming
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def _encoded(total: PrivacyCost, releases: list[Release]) -> dict[str, Any]:
    def cost(each: PrivacyCost) -> dict[str, str]:
        return {"kind": each.kind.name, "amount": str(each.amount), "delta": str(each.delta)}

    entries = [
        vars(each) | {"claimed": cost(each.claimed), "charged": cost(each.charged)}
        for each in releases
    ]
    record = {"format": FORMAT, "version": VERSION, "total": cost(total), "releases": entries}
    return record | {"sha256": _digest(record)}


def _decoded(record: dict[str, Any]) -> tuple[PrivacyCost, list[Release]]:
    def cost(each: dict[str, str]) -> PrivacyCost:
        return PrivacyCost(BUDGETS[each["kind"]], Fraction(each["amount"]), Fraction(each["delta"]))

    if record.pop("sha256") != _digest(record):
        raise ValueError
    return cost(record["total"]), [
        Release(
            each["name"],
            each["time"],
            cost(each["claimed"]),
            cost(each["charged"]),
            tuple(map(tuple, each["adjacencies"])),
        )
        for each in record["releases"]
    ]


def _digest(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
