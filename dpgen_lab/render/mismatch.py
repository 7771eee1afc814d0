"""An input on which an answer and its task differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from .listing import code
from .markup import Html, note, row, section, table, tag
from .wording import count, value_text

if TYPE_CHECKING:
    from ..results.marks import Difference

_MOST_ROWS, _MOST_ITEMS, _FEW_ITEMS = 8, 30, 3


def difference_view(difference: Difference) -> Html:
    inputs = (_input_view(name, value) for name, value in difference.inputs.items())
    outputs = (row([label, code(text)]) for label, text in _outputs(difference))
    return section("An input on which they differ", inputs, table(["", "output"], outputs))


def difference_lines(difference: Difference) -> Iterator[str]:
    shown = (f"{name} = {value_text(v, _MOST_ITEMS)}" for name, v in difference.inputs.items())
    for label, text in (("input", ", ".join(shown)), *_outputs(difference)):
        yield f"{label:<13} {text}"


def difference_sentence(difference: Difference) -> str:
    shown = (f"{name} = {value_text(v, _FEW_ITEMS)}" for name, v in difference.inputs.items())
    (_, expected), (_, found) = _outputs(difference)
    return f"On {', '.join(shown)}, the task gives {expected} and it gives {found}."


def _input_view(name: str, value: Any) -> Html:
    if not (isinstance(value, list) and value and isinstance(value[0], Mapping)):
        return tag("p", code(f"{name} = {value_text(value, _MOST_ITEMS)}"))
    rows = (row(map(value_text, each.values())) for each in value[:_MOST_ROWS])
    some = f", {_MOST_ROWS} shown" if len(value) > _MOST_ROWS else ""
    return tag(
        "div", note(f"{name}: {count(len(value), 'row')}{some}"), table(list(value[0]), rows)
    )


def _outputs(difference: Difference) -> list[tuple[str, str]]:
    """Both outputs, in full if their usual short forms would look the same."""
    texts = [value_text(each, _MOST_ITEMS) for each in (difference.expected, difference.found)]
    if texts[0] == texts[1]:
        texts = [str(each).lower() for each in (difference.expected, difference.found)]
    if isinstance(difference.found, str):
        texts[1] = f"an error: {difference.found}"
    return [
        ("the task", texts[0]),
        ("its average" if difference.is_average else "this program", texts[1]),
    ]
