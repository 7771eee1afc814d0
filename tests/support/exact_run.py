"""An exact interpreter that shares only the syntax tree with the package."""

import math
import operator
from fractions import Fraction

from dpgen_lab.language import tree as t
from dpgen_lab.language import variable_types

_MOST_ITERATIONS = 3000
_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": Fraction,
    "mod": operator.mod,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}
_FUNCTIONS = {
    "abs": abs,
    "min": min,
    "max": max,
    "floor": math.floor,
    "round": lambda x: math.floor(x + Fraction(1, 2)),
    "clip": lambda x, low, high: min(max(x, low), high),
}


class Failed(Exception):
    """The run stopped with an error, which an observer can see."""


class _Returned(Exception):
    pass


def value(expr, store, special=None):
    """Lists are tuples. `special` gives meaning to the calls that only an alignment has."""

    def of(part):
        return value(part, store, special)

    def place(name, index):
        if not 0 <= (position := of(index)) < len(store[name]):
            raise Failed("index", name, expr.span.line)
        return int(position)

    match expr:
        case t.Number(constant) | t.Boolean(constant):
            return constant
        case t.Name(name):
            return store[name]
        case t.Length(name):
            return len(store[name])
        case t.Index(name, index, column):
            item = store[name][place(name, index)]
            return item[column] if column else item
        case t.Stored(name, index, item):
            position = place(name, index)
            return (*store[name][:position], of(item), *store[name][position + 1 :])
        case t.Zeros(size):
            return (0,) * int(of(size))
        case t.Unary(op, operand):
            return -of(operand) if op == "-" else not of(operand)
        case t.Binary("and", left, right):
            return of(left) and of(right)
        case t.Binary("or", left, right):
            return of(left) or of(right)
        case t.Binary(op, left, right):
            try:
                return _OPERATORS[op](of(left), of(right))
            except ZeroDivisionError:
                raise Failed("division", expr.span.line) from None
        case t.Power(base, exponent) if exponent.denominator == 1:
            return of(base) ** exponent.numerator
        case t.Conditional(test, then, otherwise):
            return of(then if of(test) else otherwise)
        case t.Call(function, arguments) if function in _FUNCTIONS:
            return _FUNCTIONS[function](*map(of, arguments))
        case t.Call():
            return special(expr)
        case t.EmptyList():
            return ()
        case t.Append(item, sequence):
            last = of(item)
            return (*of(sequence), last)
    raise NotImplementedError(expr)


class Run:
    """One run of `body`. `noise(draw, store)` supplies each draw."""

    def __init__(self, program, body, inputs, noise):
        self.store = {
            name: () if kind.is_list else False if kind.scalar == "bool" else 0
            for name, kind in variable_types(program).items()
        } | inputs
        self.loops = []  # a new (loop, token) for each entry into a loop that is under way
        self._output, self._body, self._noise = program.output, body, noise
        self._iterations = 0

    def output(self):
        """What an observer sees, in a form that tells `false` from 0."""
        try:
            self._block(self._body)
        except Failed as failure:
            return "error", failure.args
        except _Returned:
            pass
        result = self.store[self._output]
        items = result if isinstance(result, tuple) else (result,)
        return "value", tuple(str(item) for item in items)

    def starting(self, statement):
        """Called once before each statement."""

    def evaluating(self, statement):
        """Called each time that a statement is about to evaluate its own expression."""

    def _value(self, statement, expr):
        self.evaluating(statement)
        return value(expr, self.store)

    def _block(self, block):
        for statement in block:
            self.starting(statement)
            match statement:
                case t.Assign(target, expr):
                    self.store[target] = self._value(statement, expr)
                case t.Draw(target):
                    self.store[target] = self._noise(statement, self.store)
                case t.Return(expr):
                    self.store[self._output] = self._value(statement, expr)
                    raise _Returned
                case t.If(test, then, otherwise):
                    self._block(then if self._value(statement, test) else otherwise)
                case t.While():
                    self._loop(statement)

    def _loop(self, loop):
        self.loops.append((loop.id, object()))
        while self._value(loop, loop.test):
            self._iterations += 1
            if self._iterations > _MOST_ITERATIONS:
                raise Failed("endless", loop.span.line)
            self._block(loop.body)
        self.loops.pop()
