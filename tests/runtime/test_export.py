import inspect
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from dpgen_lab import runtime
from dpgen_lab.language import parse
from runtime.builders import exported, load, program


def test_the_function_is_typed_and_checks_its_precondition():
    function = exported(runtime.to_python(load("private/gap_svt")))
    signature = inspect.signature(function)
    assert list(signature.parameters) == ["T", "N", "size", "q", "epsilon", "rng"]
    assert signature.return_annotation == list[float | bool]
    assert "for study" in function.__doc__
    output = function(0, 1, 2, np.array([-1e6, 1e6]), rng=np.random.default_rng(0))
    assert [type(item) for item in output] == [bool, float]
    for arguments in [(0, 0, 1, [0]), (0, 1, 2, [0]), (0, 1, 1, [np.nan]), (0, 1, 1, [0], -1)]:
        with pytest.raises(ValueError, match=r"precondition|finite"):
            function(*arguments)


@pytest.mark.parametrize(
    "name",
    ["lambda", "class", "max", "rng", "Fraction", "_laplace", "ValueError", "log", "item", "é"],
)
def test_any_name_is_safe(name):
    subject = parse(
        f"function {name}({name}: real, {name}_: int, q: private list real)\nreturns out: real\n"
        f"precondition all_differ(q, 1) and {name} > 0\n"
        f"eta := Lap(1 / epsilon)\nout := max({name}, 0.5) + {name}_ / 2 + q[len(q) - 1] + 0 * eta"
    )
    function = exported(runtime.to_python(subject))
    assert function(2, 3, [0, 10]) == 13.5
    with pytest.raises(ValueError, match="precondition"):
        function(0, 3, [0])


def test_a_name_that_hides_nothing_is_kept():
    assert "max = i" in runtime.to_python(load("private/noisy_max"))


def test_latex_escapes_everything():
    subject = program("my_noise := Lap(2 ^ 2 / epsilon)\nσ2 := x\n数 := σ2\nout := 数 + my_noise")
    listing = runtime.to_latex(subject, {"my_noise": "\\input{secret} % $ & # ~ \n\n <b>"})
    assert r"my\_noise := Lap(2 \textasciicircum{} 2 / $\varepsilon$);" in listing
    assert r"\textbackslash{}input\{secret\} \% \$ \& \# \textasciitilde{}" in listing
    assert listing.isascii()
    assert "\n\n" not in listing
    bare = re.sub(r"\\.", "", listing)
    assert bare.count("{") == bare.count("}")
    assert not set(bare) & set("_%&#^~")
    assert "$<$b$>$" in listing


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_with_no_package(tmp_path):
    odd = program("my_é := Lap(2 ^ 2 / epsilon)\nσ2 := x\n数 := σ2\nout := 数 + my_é")
    listings = [runtime.to_latex(odd, {"my_é": '\\input{secret} % $ & # ~ | ` " \n\n <b>'})]
    folder = Path(__file__).parents[1] / "programs"
    for path in sorted([*folder.glob("private/*.dp"), *folder.glob("statistics/*.dp")]):
        listings.append(runtime.to_latex(parse(path.read_text(encoding="utf-8")), {"eta": "-1"}))
    body = "\n".join(listings)
    document = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}\n"
    (tmp_path / "all.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Missing character" not in (tmp_path / "all.log").read_text(errors="replace")


def test_latex_knows_loops_and_every_draw():
    subject = parse(
        "function F(q: private list real, in: int)\nreturns out: real\nbound rho\n"
        "precondition one_differ(q, 1)\nfor x in q\n  eta := Gauss(1 / rho); out += eta + in"
    )
    lines = runtime.to_latex(subject, {"eta": "-1"}).splitlines()
    assert lines[-5].endswith(r"\textrm{\bfseries for} x \textrm{\bfseries in} q\par")
    assert r"Gauss(1 / $\rho$)" in lines[-4]
    assert "alignment: -1" in lines[-3]
    assert lines[-2].endswith("eta + in;")


@pytest.mark.parametrize("name", ["range", "int", "float", "floor", "mu", "_rows", "list"])
def test_any_name_is_safe_beside_a_table(name):
    subject = parse(
        f"function F({name}: real, "
        't: private table("a\'\\"b": real, c: category("\'", "\\n"), n: int))\n'
        "returns out: real\nprecondition add_remove(t)\nfor p in t\n  for j in range(p.n)\n"
        f'    out += p.c = "\\n" ? round(p."a\'\\"b" * sqrt({name})) : 0'
    )
    rows = [{"a'\"b": 1.25, "c": category, "n": 2} for category in "'\n"]
    assert exported(runtime.to_python(subject))(4, rows) == 6
