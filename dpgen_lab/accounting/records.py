"""What a budget has paid for, in memory or in a file. docs/budget.md has the format."""

from __future__ import annotations

import hashlib
import json
import os
import secrets
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from filelock import FileLock

from ..privacy.budgets import BUDGETS
from .costs import BudgetError, PrivacyCost

FORMAT = "dpgen-lab budget"
# Version 2 adds `accounting`. A file that needs none is still written as version 1.
VERSIONS = (1, 2)
_LOCK_SECONDS = 60  # a holder only reads and writes a small file

Adjacencies = tuple[tuple[str, str, str], ...]  # each one's kind, input and distance


@dataclass(frozen=True)
class Terms:
    total: PrivacyCost
    in_rho: bool = False  # the total has a delta, and releases are charged in rho

    def __str__(self) -> str:
        return f'{self.total} with accounting="rho"' if self.in_rho else str(self.total)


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
        self._process = os.getpid()

    def read(self) -> list[Release]:
        return list(self._releases)

    @contextmanager
    def editing(self) -> Iterator[list[Release]]:
        if os.getpid() != self._process:
            raise BudgetError(
                "This budget was made in another process, which would not learn of this release. "
                "Give it a path to share it."
            )
        with self._lock:
            yield (releases := self.read())
            self._releases = releases

    def __reduce__(self) -> Any:
        raise BudgetError("A copy of a budget could be spent again. Give it a path to share it.")


class InFile:
    """Writers take turns under a lock, and replace the file whole wherever they may."""

    def __init__(self, path: Path, terms: Terms) -> None:
        self._path, self._terms = path, terms
        if not os.path.exists(path):
            with self._locked():
                if not os.path.exists(path):
                    self._write([])
        self.read()

    @contextmanager
    def editing(self) -> Iterator[list[Release]]:
        with self._locked():
            yield (releases := self._read())
            self._write(releases)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            if not self._path.parent.is_dir():
                raise BudgetError(f"The budget's folder, {self._path.parent}, does not exist.")
            # The lock holds nothing, and whoever may charge the budget must be able to take it.
            with FileLock(f"{self._path}.lock", timeout=_LOCK_SECONDS, mode=0o666):
                yield
        except OSError as error:
            raise BudgetError(f"The budget in {self._path} cannot be written: {error}") from None

    def read(self) -> list[Release]:
        try:
            return self._read()
        except BudgetError as error:  # perhaps as it is being written in place
            with suppress(BudgetError), self._locked():
                return self._read()
            raise error from None

    def _read(self) -> list[Release]:
        terms, releases = contents(self._path)
        if terms != self._terms:
            raise BudgetError(f"{self._path} was made for a total of {terms}, not {self._terms}.")
        return releases

    def _write(self, releases: list[Release]) -> None:
        text = json.dumps(_encoded(self._terms, releases), indent=1) + "\n"
        old = self._path.stat() if self._path.exists() else None
        if old and not (old.st_mode & 0o222 and os.access(self._path, os.W_OK)):
            raise BudgetError(f"The budget in {self._path} is read-only. Nothing was released.")
        draft = self._path.with_name(f"{self._path.name}.{secrets.token_hex(4)}.tmp")
        try:
            _write_through(draft, text)
        except OSError:
            draft.unlink(missing_ok=True)
            raise
        try:
            if old:
                _take_access_of(old, draft)
            os.replace(draft, self._path)
        except PermissionError:
            # Another user's file is written in place. After a crash, the draft can restore it.
            _write_through(self._path, text)
            draft.unlink()
        if os.name == "posix":  # or a power cut could undo the renaming
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def contents(path: Path) -> tuple[Terms, list[Release]]:
    try:
        record = json.loads(path.read_bytes())
        version = record["version"] if record["format"] == FORMAT else None
        if version in VERSIONS:
            terms, releases = _decoded(record)
    except OSError as error:
        raise BudgetError(f"The budget in {path} cannot be read: {error}") from None
    except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
        version = None
    if version is None:
        raise BudgetError(
            f"{path} is damaged, or is not a budget's file. Restore it from a copy: "
            "starting afresh would forget what was spent."
        )
    if version not in VERSIONS:
        raise BudgetError(
            f"{path} has format version {version!r}, and this dpgen-lab reads up to "
            f"version {VERSIONS[-1]}; upgrade dpgen-lab to open it."
        )
    return terms, releases


def _write_through(path: Path, text: str) -> None:
    with path.open("r+" if path.exists() else "x", encoding="utf-8") as file:
        file.write(text)
        file.truncate()
        file.flush()
        os.fsync(file.fileno())


def _take_access_of(old: os.stat_result, draft: Path) -> None:
    """Raises PermissionError unless all who could use the old file can use the new one."""
    os.chmod(draft, stat.S_IMODE(old.st_mode))
    new = draft.stat()
    if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
        os.chown(draft, old.st_uid, old.st_gid)


def _encoded(terms: Terms, releases: list[Release]) -> dict[str, Any]:
    def cost(each: PrivacyCost) -> dict[str, str]:
        return {"kind": each.kind.name, "amount": str(each.amount), "delta": str(each.delta)}

    entries = [
        vars(each) | {"claimed": cost(each.claimed), "charged": cost(each.charged)}
        for each in releases
    ]
    record = {"format": FORMAT, "version": 1, "total": cost(terms.total), "releases": entries}
    record |= {"version": 2, "accounting": "rho"} if terms.in_rho else {}
    return record | {"sha256": _digest(record)}


def _decoded(record: dict[str, Any]) -> tuple[Terms, list[Release]]:
    def cost(each: dict[str, str]) -> PrivacyCost:
        return PrivacyCost(BUDGETS[each["kind"]], Fraction(each["amount"]), Fraction(each["delta"]))

    if record.pop("sha256") != _digest(record):
        raise ValueError
    return Terms(cost(record["total"]), record.get("accounting") == "rho"), [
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
