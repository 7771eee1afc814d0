"""The ways in: text or a Python function, to synthesize or to check."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

from ..engine.job import Job
from ..engine.repair import find_repair
from ..engine.tasks import check_or_refute, synthesize_and_score
from ..language import SourceError, decode, parse, walk
from ..language import tree as t
from ..language.samples import only_samples
from ..options import OptionError, Options
from ..proof.failures import Failure
from ..results.result import Mode, Result
from ..search.verdicts import why_unknown


def synthesize(source: str | bytes, **options: Any) -> Result:
    """Add noise to a noise-free program, and prove the result private.

    The options are the fields of `dpgen_lab.options.Options`.
    """
    program, text = _parsed(source)
    for draw in () if only_samples(program) else walk.noise_sites(program).values():
        message = "This program already draws noise. Use `check` to prove it, or remove the noise."
        raise SourceError.at(draw.span, message, text)
    return _run(program, text, "synthesize", options)


def check(source: str | bytes, **options: Any) -> Result:
    """Prove a noisy program private as it is written or, failing that, try to refute it."""
    return _run(*_parsed(source), "check", options)


def privatize(
    function: Callable[..., object],
    *,
    precondition: str | None = None,
    bound: str | float | None = None,
    private: str | Iterable[str] | None = None,
    columns: Mapping[str, object] | str | None = None,
    **options: Any,
) -> Result:
    """`synthesize` for a Python function, or `check` if it draws noise.

    Once it has been read, the function is run on made-up data to check that reading.
    """
    if isinstance(function, str):
        raise SourceError("Expected a function defined with `def`, but got str.", 1, 1)
    header = precondition, bound, private, columns
    return _privatized(function, None, header, False, True, options)


def privatize_source(
    source: str,
    namespace: Mapping[str, object] | None = None,
    *,
    check: bool = False,
    compare: bool = False,
    precondition: str | None = None,
    bound: str | float | None = None,
    private: str | Iterable[str] | None = None,
    columns: Mapping[str, object] | str | None = None,
    **options: Any,
) -> Result:
    """`privatize` for the text of a `def`. With `check`, no noise is added even if it has none.

    Only with `compare` is the function run, to check its reading.
    """
    header = precondition, bound, private, columns
    return _privatized(source, namespace, header, check, compare, options)


def _privatized(
    source: Callable[..., object] | str,
    namespace: Mapping[str, object] | None,
    header: tuple[Any, Any, Any, Any],
    is_check: bool,
    compare: bool,
    keywords: dict[str, Any],
) -> Result:
    started, options = time.monotonic(), Options.from_keywords(keywords)
    from ..language.python_source import OutOfTime, lowered, module_of

    def is_stopped() -> bool:
        return options.stop is not None and options.stop.is_set()

    def must_stop() -> bool:
        return time.monotonic() - started > options.timeout or is_stopped()

    try:
        found = lowered(module_of(source, namespace), *header, must_stop, is_check)
        program = found.program
        if compare:
            from .fidelity import compared

            program = compared(found)
    except OutOfTime as late:
        stopped: Literal["stop", "timeout"] = "stop" if is_stopped() else "timeout"
        mode: Mode = "check" if is_check else "synthesize"
        reason = why_unknown(Failure(), mode, None, stopped, options.timeout)
        elapsed, options = time.monotonic() - started, replace(options, on_event=None, stop=None)
        return Result(
            reason, late.text, late.program, mode, options=options, elapsed=elapsed, stopped=stopped
        )
    notes = program.python or t.PythonNotes()
    is_noisy = notes.draws_noise and not only_samples(program)
    mode = "check" if is_check or is_noisy else "synthesize"
    result = _run(program, found.text, mode, keywords, time.monotonic() - started)
    if is_noisy and result.status == "verified":
        return replace(result, reason=f"{result.reason} {notes.caveat}")
    return result


def _parsed(source: str | bytes) -> tuple[t.Program, str]:
    if not isinstance(source, str | bytes):
        hint = "for a file, pass its contents; for a mechanism, its .source"
        hint = "use dpgen_lab.privatize for a function" if callable(source) else hint
        raise TypeError(
            f"The source must be a program's text, not {type(source).__name__}; {hint}."
        )
    if isinstance(source, str) and source.endswith(".dp") and "\n" not in source:
        raise SourceError("This is a file's name. Pass the file's contents.", 1, 1, None, source)
    text = decode(source)
    return parse(text), text


def _run(
    program: t.Program,
    text: str,
    mode: Mode,
    keywords: dict[str, Any],
    reading_time: float | None = None,
) -> Result:
    """`reading_time` is the seconds that a Python function took to read, if this is one."""
    options = Options.from_keywords(keywords)
    _check_scale_parameters(program, options)
    work = check_or_refute if mode == "check" else synthesize_and_score
    job = Job(program, text, mode, options, work, reading_time is not None, spent=reading_time or 0)
    return replace(job.run(), _find_repair=find_repair)


def _check_scale_parameters(program: t.Program, options: Options) -> None:
    allowed = options.scale_parameters
    if allowed is None or allowed == "own":
        return
    known = [
        f"len({p.name})" if p.type.is_list else p.name
        for p in program.parameters
        if p.type.is_list or not p.private
    ]
    for names in allowed.values() if isinstance(allowed, Mapping) else [allowed]:
        if not isinstance(names, Iterable):
            raise OptionError(
                "scale_parameters must be 'own', a list of names, or a dict of lists."
            )
        for name in [names] if isinstance(names, str) else names:
            if name not in known:
                raise OptionError(
                    f"scale_parameters names {name!r}, but the public values are: "
                    f"{', '.join(known) or 'none'}."
                )
