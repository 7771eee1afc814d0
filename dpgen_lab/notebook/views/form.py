"""The controls for tuning, each tied to one option."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as widgets

from ...cli.flags import (
    CHOICES,
    OBJECT_OPTIONS,
    OPTIONS,
    help_of,
    kind_of,
    number,
    read_scale_parameters,
    read_typical_value,
    value_words,
)
from ...options import OptionError
from ...render.markup import tag
from ..controls import Widget, html, styled
from ..run import CellRun

# Where a bounds slider rests while the search picks the range, and how far it goes.
_RANGES = {"alignment_bounds": ((-10, 10), (-20, 20)), "scale_bounds": ((0, 10), (0, 40))}
_FOR_CHECK = ("typical", "seed", "timeout", "query_length", "alignment_bounds")
_SCALE_CHOICES: dict[str, Any] = {
    "any parameter": None,
    "its own (textbook)": "own",
    "no parameter": [],
}
_CAPTIONS = {"exact": "Exact split, not whole coefficients"}
_CUSTOM = "those named below"
_BOUNDS = {"alignment_bounds": "Alignment bounds (shifts)", "scale_bounds": "Scale bounds"}
_SWARM = "Swarm (when the search is swarm)"
_GROUPS = (
    "Search",
    "Typical values",
    *_BOUNDS.values(),
    "What a scale may use",
    "Where noise may go",
    _SWARM,
)


class Form:
    """Controls filled from one run. `changed` is called when the user alters any of them."""

    def __init__(
        self, run: CellRun, typical: Mapping[str, Any], changed: Callable[[], None]
    ) -> None:
        self._given = run.request.options
        self._changed = changed
        self._readers: dict[str, Callable[[], Any]] = {}
        groups: dict[str, list[Widget]] = {title: [] for title in _GROUPS}
        for name in OPTIONS:
            if name in OBJECT_OPTIONS or (run.request.check and name not in _FOR_CHECK):
                continue
            if name == "typical":
                groups["Typical values"] += self._typical(typical)
            elif name == "without":
                groups["Where noise may go"] += self._sites(run)
            elif name == "scale_parameters":
                groups["What a scale may use"] += self._scale_parameters()
            elif name in _RANGES:
                groups[_BOUNDS[name]] += self._bounds(name)
            else:
                groups[_SWARM if name.startswith("swarm_") else "Search"].append(self._plain(name))
        boxes = [
            widgets.VBox([html("group", tag("p.heading", tag("b", title))), *controls])
            for title, controls in groups.items()
            if controls
        ]
        self.widget = styled(widgets.Box(boxes), "form")

    def options(self) -> dict[str, Any]:
        """The run's options, as the controls now have them."""
        merged = {**self._given, **{name: read() for name, read in self._readers.items()}}
        return {name: value for name, value in merged.items() if value is not None}

    def _watched(self, control: Widget, option: str, part: str = "") -> Widget:
        control.observe(lambda _: self._changed(), "value")
        setattr(
            control,
            "tooltip" if control.has_trait("tooltip") else "description_tooltip",
            help_of(option),
        )
        return styled(control, "-".join(filter(None, ["option", option.replace("_", "-"), part])))

    def _plain(self, name: str) -> Widget:
        value = self._given.get(name, OPTIONS[name].default)
        label = name.removeprefix("swarm_").replace("_", " ").capitalize()
        if name in CHOICES:
            menu: list[tuple[str, Any]] = [("default", None)] * (OPTIONS[name].default is None)
            menu += [(choice, choice) for choice in CHOICES[name]]
            control = widgets.Dropdown(options=menu, description=label)
            control.index = [choice for _, choice in menu].index(value)
        elif kind_of(name) == "bool":
            control = widgets.Checkbox(
                value=value, description=_CAPTIONS.get(name, label), indent=False
            )
        else:
            text = "" if value is None else value_words(name, value)[0]
            control = _text(label, text, "automatic")
            self._readers[name] = lambda: _read_number(label, control.value)
        self._readers.setdefault(name, lambda: control.value)
        return self._watched(control, name)

    def _bounds(self, name: str) -> list[Widget]:
        given = self._given.get(name)
        resting, (least, most) = _RANGES[name]
        low, high = given or resting
        slider = widgets.FloatRangeSlider(
            value=(low, high),
            min=min(least, low),
            max=max(most, high),
            step=1,
            readout_format=".0f" if low == int(low) and high == int(high) else ".2f",
            continuous_update=False,
        )
        free = widgets.Checkbox(given is None, description="Widen if nothing fits", indent=False)

        def moved(_: object) -> None:
            # Either way there is exactly one change to report.
            if free.value:
                free.value = False
            else:
                self._changed()

        slider.observe(moved, "value")
        self._readers[name] = lambda: None if free.value else tuple(map(_tidy, slider.value))
        return [
            styled(slider, f"option-{name.replace('_', '-')}"),
            self._watched(free, name, "free"),
        ]

    def _typical(self, typical: Mapping[str, Any]) -> list[Widget]:
        shown = {name: value_words("typical", value)[0] for name, value in typical.items()}
        boxes = {name: _text(name, text, "automatic") for name, text in shown.items()}

        def read() -> dict[str, Any] | None:
            # Only what the user set is passed on, so that the engine can fit the rest to it.
            values = dict(self._given.get("typical") or {})
            for name, box in boxes.items():
                if not (text := box.value.strip()):
                    values.pop(name, None)
                elif text != shown[name]:
                    values[name] = read_typical_value(name, text)
            return values or None

        self._readers["typical"] = read
        return [self._watched(box, "typical") for box in boxes.values()]

    def _sites(self, run: CellRun) -> list[Widget]:
        if run.sketch is None:
            return []
        boxes = {
            site.key: widgets.Checkbox(
                site.key not in self._given.get("without", ()),
                description=_label(
                    f"{site.key}: {run.request.gutter.renumbered(site.description)}"
                ),
                indent=False,
            )
            for site in run.sketch.sites
        }
        self._readers["without"] = lambda: [k for k, box in boxes.items() if not box.value] or None
        return [self._watched(box, "without", key) for key, box in boxes.items()]

    def _scale_parameters(self) -> list[Widget]:
        given = self._given.get("scale_parameters")
        chosen = next((label for label, value in _SCALE_CHOICES.items() if value == given), _CUSTOM)
        menu = widgets.Dropdown(
            options=[*_SCALE_CHOICES, _CUSTOM], value=chosen, description="Parameters"
        )
        words = " ".join(value_words("scale_parameters", given)) if chosen == _CUSTOM else ""
        listed = _text("By name", words, "N, or eta1= eta2=N")

        def typed(_: object) -> None:
            if menu.value != _CUSTOM:
                menu.value = _CUSTOM
            else:
                self._changed()

        def read() -> Any:
            if menu.value != _CUSTOM:
                return _SCALE_CHOICES[menu.value]
            return read_scale_parameters(listed.value.split()) if listed.value.strip() else None

        listed.observe(typed, "value")
        self._readers["scale_parameters"] = read
        return [
            self._watched(menu, "scale_parameters"),
            styled(listed, "option-scale-parameters-listed"),
        ]


def _text(label: str, value: str, placeholder: str) -> Widget:
    # A text box can be empty, and keeps a seed too large for a browser's numbers.
    return widgets.Text(value, description=label, placeholder=placeholder, continuous_update=False)


def _label(text: str) -> str:
    # ipywidgets 7 reads a description as HTML and 8 as text, so it must be harmless as both.
    return text.replace("<", "\N{FULLWIDTH LESS-THAN SIGN}")


def _read_number(label: str, text: str) -> float | None:
    try:
        return number(text) if text.strip() else None
    except ValueError:
        raise OptionError(f"{label} must be a number, not {text!r}.") from None


def _tidy(value: float) -> float:
    return int(value) if value == int(value) else value
