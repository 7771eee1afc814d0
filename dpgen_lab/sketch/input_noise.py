"""The sketch that every program has: noise on each input, once, before anything reads it.

All that follows is then post-processing. It is seldom accurate, so it is only a fallback.
"""

from __future__ import annotations

from dataclasses import replace

from ..language import tree as t
from ..language import variable_types, walk
from .instrument import Sketch, with_noise
from .names import Names
from .prepare import copy_loop


def input_noise_sketch(program: t.Program) -> Sketch:
    names, opening = Names(program), list[t.Statement]()
    copies: dict[str, str] = {}
    read = {
        p.name if isinstance(p, t.Name) else p.sequence
        for p in walk.expressions_in(program.body)
        if isinstance(p, t.Name | t.Index)
    }
    for parameter in program.parameters:
        name, scalar = parameter.name, parameter.type.scalar
        if not parameter.private or name not in {*read, program.output}:
            continue
        draw = t.Draw(names.numbered("eta"), walk.constant(1))
        if parameter.type.is_list:
            copies[name], index = names.fresh(f"noisy_{name}"), names.fresh("k")
            item = with_noise(t.Index(name, t.Name(index)), draw.target, scalar)
            opening += copy_loop(name, copies[name], index, item, (draw,))
        else:
            opening += [draw, t.Assign(name, with_noise(t.Name(name), draw.target, scalar))]

    def rewrite(expr: t.Expr) -> t.Expr:
        expr = walk.map_children(expr, rewrite)
        if isinstance(expr, t.Index):
            return replace(expr, sequence=copies.get(expr.sequence, expr.sequence))
        return expr

    def block_of(block: t.Block) -> t.Block:
        return tuple(walk.map_blocks(walk.map_expression(s, rewrite), block_of) for s in block)

    noisy = replace(program, body=(*opening, *block_of(program.body)))
    return Sketch(replace(noisy, output_type=variable_types(noisy)[program.output]), {})
