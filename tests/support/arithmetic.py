"""The part of the model language that Python can parse, evaluated with Python's arithmetic."""

import ast
import functools
import math
import operator


def _divide(top, bottom):
    return 0.0 if top == bottom == 0 else top / bottom


def _round(value):
    """Halves go away from zero, as in C."""
    return math.copysign(math.floor(abs(value)) + (abs(value) % 1 >= 0.5), value)


FURTHER = ["log2", "log1p", "expm1", "lgamma", "erf", "hypot"]
FURTHER += ["asin", "acos", "atan", "atan2", "sinh", "cosh"]
FUNCTIONS = {
    **{name: getattr(math, name) for name in FURTHER},
    **{"round": _round, "trunc": lambda value: math.copysign(math.trunc(value), value)},
    **{name: getattr(math, name) for name in ["exp", "log", "log10", "sin", "cos", "tan", "tanh"]},
    **{name: getattr(math, name) for name in ["sqrt", "pow", "fabs", "fmod", "floor", "ceil"]},
    **{"abs": abs, "min": min, "max": max, "fmin": min, "fmax": max},
}
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: _divide,
    ast.Mod: operator.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


@functools.cache
def parse(text, **replaced):
    """A function from a scope, which maps names to numbers, to the expression's value.

    For `neighbors` and `total`, the scope's entry of that name is called with the parsed argument.
    `replaced` stands in for some of `FUNCTIONS`.
    """
    return _build(ast.parse(text.strip(), mode="eval").body, FUNCTIONS | replaced)


def _build(tree, functions):
    def build(*trees):
        return [_build(tree, functions) for tree in trees]

    def call(function, *trees):
        arguments = build(*trees)
        return lambda scope: float(function(*[argument(scope) for argument in arguments]))

    match tree:
        case ast.Constant(value):
            return lambda scope: float(value)
        case ast.Name("pi"):
            return lambda scope: math.pi
        case ast.Name() | ast.Attribute():
            return operator.itemgetter(ast.unparse(tree))
        case ast.BinOp(left, ast.Pow(), right):
            return call(functions["pow"], left, right)
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
            return call(OPERATORS[type(sign)], left, right)
        case ast.UnaryOp(sign, operand):
            return call(OPERATORS[type(sign)], operand)
        case ast.BoolOp(sign, operands):
            join, parts = all if isinstance(sign, ast.And) else any, build(*operands)
            return lambda scope: float(join(part(scope) for part in parts))
        case ast.Call(ast.Name("ifelse"), arguments):
            condition, then, otherwise = build(*arguments)
            return lambda scope: then(scope) if condition(scope) else otherwise(scope)
        case ast.Call(ast.Name("neighbors" | "total" as name), [argument], keywords):
            (term,), labels = build(argument), [keyword.value.id for keyword in keywords]
            return lambda scope: scope[name](term, *labels)
        case ast.Call(ast.Name(name), arguments):
            return call(functions[name], *arguments)
    raise SyntaxError(f"not in the model language: {ast.unparse(tree)}")
