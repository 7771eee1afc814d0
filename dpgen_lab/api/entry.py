"""The ways in: text or a Python function, to synthesize or to check."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..engine.job import Job
from ..engine.repair import find_repair
from ..engine.tasks import check_or_refute, synthesize_and_score
from ..language import SourceError, decode, parse, walk
from ..language import tree as t
from ..options import OptionError, Options
from ..results.result import Mode, Result


def synthesize(source: str | bytes, **options: Any) -> Result:
    """Add noise to a noise-free program, and prove the result private.

    The options are the fields of `dpgen_lab.options.Options`.
    """
    program, text = _parsed(source)
    for draw in walk.noise_sites(program).values():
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
    """`synthesize` for a Python function, or `check` if it draws noise. It is never run."""
    from ..language.python_source import lower_function

    program, text = lower_function(
        function, precondition=precondition, bound=bound, private=private, columns=columns
    )
    return _run_lowered(program, text, False, options)


def privatize_source(
    source: str,
    namespace: Mapping[str, object] | None = None,
    *,
    check: bool = False,
    precondition: str | None = None,
    bound: str | float | None = None,
    private: str | Iterable[str] | None = None,
    columns: Mapping[str, object] | str | None = None,
    **options: Any,
) -> Result:
    """`privatize` for the text of a `def`. With `check`, no noise is added even if it has none."""
    from ..language.python_source import lower_source

    program, text = lower_source(
        source,
        precondition=precondition,
        bound=bound,
        private=private,
        columns=columns,
        outer=namespace,
    )
    return _run_lowered(program, text, check, options)


def _run_lowered(program: t.Program, text: str, is_check: bool, options: dict[str, Any]) -> Result:
    notes = program.python or t.PythonNotes()
    mode: Mode = "check" if is_check or notes.draws_noise else "synthesize"
    result = _run(program, text, mode, options, is_lowered=True)
    if notes.draws_noise and result.status == "verified":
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
    program: t.Program, text: str, mode: Mode, keywords: dict[str, Any], is_lowered: bool = False
) -> Result:
    options = Options.from_keywords(keywords)
    _check_scale_parameters(program, options)
    work = check_or_refute if mode == "check" else synthesize_and_score
    return replace(
        Job(program, text, mode, options, work, is_lowered).run(), _find_repair=find_repair
    )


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
