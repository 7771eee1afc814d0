"""The values that a loop carries from pass to pass, each as a function of the pass.

Such a function is first taken to be no more hidden than its start. If the pass shows otherwise,
the pass is run again, so the roles that remain hold by induction.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum

from ...logic import terms as T
from ...logic.terms import Role, Sort, Term
from .run import Run
from .transcript import Carried, LoopSummary
from .values import PLACE, role_of


class Part(Enum):
    """What there is to carry of a variable."""

    SCALAR = "scalar"
    SIZE = "size"
    PRESENT = "present"
    VALUE = "value"
    FLAG = "flag"


Key = tuple[str, Part]
Reader = Callable[[], Term]  # looks at the run, wherever that has come to


class Carrier:
    """For one attempt at a pass. `roles` holds what the attempts before it have found."""

    def __init__(self, run: Run, loop: LoopSummary, roles: dict[Key, Role]) -> None:
        self._run, self._loop, self._roles = run, loop, roles
        self._assumed: dict[Key, tuple[Term, Reader]] = {}
        self._starts: dict[Key, Term] = {}

    def carry(self, name: str, part: Part, sort: Sort, read: Reader) -> Term:
        """A function that starts as `read` is now, and goes on as it is when the pass ends."""
        start = self._starts[name, part] = read()
        return self.assume(name, part, sort, read, role_of((start,)))

    def assume(self, name: str, part: Part, sort: Sort, read: Reader, role: Role) -> Term:
        """A function of which only this is known: it is as hidden as `read` when the pass ends."""
        role = max(role, self._roles.get((name, part), role), key=_ORDER.index)
        place = () if part in (Part.SCALAR, Part.SIZE) else (PLACE,)
        params = (*self._run.indices[:-1], *place, self._loop.index)
        stem = f"{name}.{part.value}.{self._loop.line}"  # so that other loops leave its name alone
        function = self._run.claims.declare(role, stem, params, sort).term
        self._assumed[name, part] = function, read
        return function

    def roles_hold(self) -> bool:
        """Called when the pass has ended. If they do not hold, the next attempt knows better."""
        found = {key: role_of((own, read())) for key, (own, read) in self._assumed.items()}
        self._roles |= found
        return all(found[key] == role_of((own,)) for key, (own, _) in self._assumed.items())

    def define(self) -> dict[Key, Carried]:
        loop, defined = self._loop, {}
        for key, start in self._starts.items():
            before, read = self._assumed[key]
            defined[key] = carried = Carried(key[0], before, start, read())
            loop.carried.append(carried)
            self._run.definitions[before] = loop, carried
            facts = self._run.claims.function_of(before).facts
            facts.append(T.implies(T.equal(loop.index, T.ZERO), T.equal(before, start)))
            if carried.after.is_public:  # such as a flag for the first pass
                facts.append(T.implies(T.less(T.ZERO, loop.index), T.equal(before, carried.after)))
        return defined


_ORDER: tuple[Role, ...] = ("state", "private", "noise")
