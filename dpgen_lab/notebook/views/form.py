"""The controls for tuning, each tied to one option."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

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
from ...privacy.budgets import PURE
from ...privacy.distributions import GAUSSIAN
from ...render.card import prose
from ...render.gutter import Gutter
from ...render.markup import note, tag
from ...render.shown import shown
from ..controls import Mute, Widget, close, html, set_visible, styled
from ..run import CellRun

if TYPE_CHECKING:
    from ...results.mechanism import Mechanism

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
_FIRST = ("shares", "without", "noise", "scale_bounds", "typical")  # the rest are under More
_TITLES = {
    "shares": "Split of the budget, in per cent",
    "without": "Where noise may go",
    "scale_bounds": "Scale bounds",
    "typical": "Typical values",
    "alignment_bounds": "Alignment bounds (shifts)",
    "scale_parameters": "What a scale may use",
}
_DEFAULT = "default"
_LEAST_SHARE, _MOST_SLIDERS = 0.005, 12
_NOTHING_TO_SPLIT = "There is only one part, so there is nothing to split."
_TOO_MANY_DRAWS = "There are too many draws for sliders. Use the flag `--shares`."


class Form:
    """Controls filled from one run. `changed` is called when the user alters any of them."""

    def __init__(
        self, run: CellRun, typical: Mapping[str, Any], changed: Callable[[], None]
    ) -> None:
        self._given = run.request.options
        self._mute, self._report = Mute(), changed
        self._readers: dict[str, Callable[[], Any]] = {}
        self._sliders: dict[tuple[str, ...], Widget] = {}  # by the draws whose share each sets
        self._shares_now: dict[str, float] = {}
        self._is_pure = run.request.gutter.program.guarantee.kind == PURE.name
        self._fields: dict[str, _Field] = {}
        makers: dict[str, Callable[[], list[Widget]]] = {
            "shares": self._shares,
            "typical": lambda: self._typical(typical),
            "without": lambda: self._sites(run),
            "scale_parameters": self._scale_parameters,
            **{name: partial(self._bounds, name) for name in _RANGES},
        }
        for name in sorted(OPTIONS, key=lambda name: (*_FIRST, name).index(name)):
            if name in OBJECT_OPTIONS or (run.request.check and name not in _FOR_CHECK):
                continue
            if controls := makers[name]() if name in makers else [self._plain(name)]:
                self._fields[name] = _Field(name, controls, self._about(name))
        self.more = styled(widgets.ToggleButton(description="More options"), "more-options")
        self.more.observe(lambda _: self._arrange(), "value")
        self._first, self._rest = (styled(widgets.Box(), "form") for _ in range(2))
        self._first.children = [x.widget for name, x in self._fields.items() if name in _FIRST]
        self._rest.children = [x.widget for name, x in self._fields.items() if name not in _FIRST]
        self.widget = widgets.VBox([self._first, self.more, self._rest])
        self._is_swarm = False
        self.follow(run)

    def follow(self, run: CellRun) -> None:
        """Shows what a run came to: how it split the budget, and which options cannot apply."""
        self._is_swarm = run.request.options.get("search") == "swarm"
        if run.result is not None and not run.result.stopped:
            with self._mute():
                if run.mechanism is not None and "shares" in self._fields:
                    self._show_shares(run.mechanism, run.request.gutter)
            unused = dict(run.result.unused_options)
            if run.mechanism is not None and not self._sliders:
                is_one = len(self._shares_now) <= max(map(len, [*run.mechanism.pools, "1"]))
                unused.setdefault("shares", _NOTHING_TO_SPLIT if is_one else _TOO_MANY_DRAWS)
            for name, field in self._fields.items():
                # One that was given stays in reach, so that it can be taken back.
                field.explain(unused.get(name, ""), name not in run.request.options)
        self._arrange()

    def _about(self, name: str) -> str:
        if name == "noise" and self._is_pure:
            return "Gaussian noise needs a bound with delta or rho."
        return "They count in units of a draw's sensitivity, over ε." * (name == "scale_bounds")

    def _arrange(self) -> None:
        set_visible(self._rest, self.more.value)
        for name, field in self._fields.items():
            set_visible(field.widget, self._is_swarm or not name.startswith("swarm_"))

    def _changed(self) -> None:
        if not self._mute.on:
            self._report()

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
        label = name.replace("_", " ").capitalize()
        if name in CHOICES:
            barred = {GAUSSIAN.option} - {value} if self._is_pure else set()
            menu = [_DEFAULT] * (OPTIONS[name].default is None)
            menu += [choice for choice in CHOICES[name] if choice not in barred]
            control = widgets.Dropdown(options=menu, value=value or _DEFAULT, description=label)
            self._readers[name] = lambda: None if control.value == _DEFAULT else control.value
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

    def _shares(self) -> list[Widget]:
        self._is_chosen = widgets.Checkbox(
            "shares" not in self._given, description="Let the search choose", indent=False
        )
        self._split = widgets.VBox()

        def read() -> Any:
            if self._is_chosen.value or not self._sliders:
                return None if self._is_chosen.value else self._given.get("shares")
            # A pool's part goes to its draws in the proportions that they have now.
            parts = {
                name: slider.value * self._shares_now[name] / sum(self._shares_now[x] for x in pool)
                for pool, slider in self._sliders.items()
                for name in pool
            }
            return _summing_to_one([parts[name] for name in self._shares_now])

        self._readers["shares"] = read
        return [self._split, self._watched(self._is_chosen, "shares", "free")]

    def _show_shares(self, mechanism: Mechanism, gutter: Gutter) -> None:
        """A slider for each draw, or for each pool of draws that have one part between them."""
        self._shares_now = {each.name: max(each.share, _LEAST_SHARE) for each in mechanism.draws}
        pooled = {name: tuple(dict.fromkeys(pool)) for pool in mechanism.pools for name in pool}
        pools = list(dict.fromkeys(pooled.get(name, (name,)) for name in self._shares_now))
        if not 1 < len(pools) <= _MOST_SLIDERS:
            pools = []
        if list(self._sliders) != pools:
            for slider in self._sliders.values():
                close(slider)
            self._sliders = {pool: self._share_slider() for pool in pools}
            self._split.children = list(self._sliders.values())
        subjects, total = shown(mechanism, gutter).subjects, sum(self._shares_now.values())
        for pool, slider in self._sliders.items():
            slider.description = _label(", ".join(subjects.get(name) or name for name in pool))
            slider.value = round(100 * sum(self._shares_now[name] for name in pool) / total)

    def _share_slider(self) -> Widget:
        slider = widgets.IntSlider(min=1, max=99, continuous_update=False)

        def moved(_: object) -> None:
            if self._mute.on:
                return
            others = [each for each in self._sliders.values() if each is not slider]
            factor = (100 - slider.value) / sum(each.value for each in others)
            with self._mute():
                for each in others:
                    each.value = round(each.value * factor)
                self._is_chosen.value = False
            self._changed()

        slider.observe(moved, "value")
        return styled(slider, "option-shares")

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

        def unfix_shares(_: object) -> None:
            """They are for the draws that there were."""
            if "shares" in self._fields:
                with self._mute():
                    self._is_chosen.value = True

        for box in boxes.values():
            box.observe(unfix_shares, "value")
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


class _Field:
    """An option's controls, under their title and above any reason why they do not apply."""

    def __init__(self, name: str, controls: list[Widget], about: str) -> None:
        self._about = about
        titles = (
            [html("group", tag("p.heading", tag("b", _TITLES[name])))] if name in _TITLES else []
        )
        self._controls, self._reason = controls, html(f"unused-{name.replace('_', '-')}")
        self.widget = widgets.VBox([*titles, *controls, self._reason])
        self.explain("", may_disable=False)

    def explain(self, reason: str, may_disable: bool) -> None:
        self._reason.value = note(prose(reason or self._about)) if reason or self._about else ""
        for control in self._controls:
            for each in getattr(control, "children", [control]):
                each.disabled = bool(reason) and may_disable


def _summing_to_one(shares: list[float]) -> list[float]:
    rounded = [round(share / sum(shares), 3) or 0.001 for share in shares]
    largest = rounded.index(max(rounded))
    rounded[largest] = round(rounded[largest] + 1 - sum(rounded), 3)
    return rounded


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
