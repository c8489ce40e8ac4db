"""Expressions against Python's arithmetic, on each path by which the core evaluates them."""

import math
import random
import re

import numpy as np
import pytest

import siminf_rs as si
from siminf_rs import _core
from support.arithmetic import FUNCTIONS, FURTHER, parse

ROWS = 19
_values = np.random.default_rng(1)
COLUMNS = {
    "x": _values.integers(0, 5, ROWS).astype(float),
    "y": _values.integers(-6, 7, ROWS) / 2,
    "z": _values.uniform(-3, 3, ROWS),
    "g": np.full(ROWS, 1.5),
    "t": np.full(ROWS, 3.0),
    "dt": np.full(ROWS, 0.5),
}
ATOMS = [*"xxyyzz", *COLUMNS, "pi", "0", "1", "2", "3", "0.5", ".25", "2.", "1e-1", "1.5E+1"]
TWO_ARGUMENTS = {"pow", "fmod", "min", "max", "fmin", "fmax", "hypot", "atan2"}
ROUNDED = ["exp", "log", "log10", "sin", "cos", "tan", "tanh", "pow", *FURTHER]


class Writer:
    """Writes a random expression for us and for Python, so that Python's parser is the judge.

    Only what Python has no operator for gets brackets of its own there.
    """

    def __init__(self, seed):
        self.chance = random.Random(seed)

    def series(self, part, signs, lengths):
        ours, pythons = part()
        for _ in range(self.chance.choice(lengths)):
            sign, (our_part, pythons_part) = self.chance.choice(signs), part()
            ours += f" {sign} {our_part}"
            pythons += f" {({'^': '**', '&&': 'and', '||': 'or'}).get(sign, sign)} {pythons_part}"
        return ours, pythons

    def expression(self, depth):
        first = self.series(
            lambda: self.negation(depth), ["&&", "||", "and", "or"], [0] * 9 + [1, 2]
        )
        if depth == 0 or self.chance.random() > 0.15:
            return first
        parts = zip(first, self.expression(depth - 1), self.expression(depth - 1), strict=True)
        return "{} ? {} : {}".format(*next(parts)), "ifelse({}, {}, {})".format(*next(parts))

    def negation(self, depth):
        prefix = self.chance.choice([""] * 20 + ["not ", "not not "])
        signs = ["<", "<=", ">", ">=", "==", "!="]
        texts = self.series(lambda: self.terms(depth), signs, [0] * 7 + [1])
        return tuple(prefix + text for text in texts)

    def terms(self, depth):
        return self.series(lambda: self.factor(depth), "++--**//%", [0, 0, 1, 1, 2, 3])

    def factor(self, depth):
        (ours, pythons), roll = self.atom(depth), self.chance.random()
        if roll < 0.05:
            return f"!{ours}", f"(not {pythons})"
        if roll < 0.17:
            exponent = self.factor(0)
            ours += self.chance.choice(["^", "**"]) + exponent[0]
            pythons += "**" + exponent[1]
        sign = self.chance.choice([""] * 12 + ["-", "-", "+", "- -"])
        return sign + ours, sign + pythons

    def atom(self, depth):
        if depth == 0 or self.chance.random() < 0.5:
            return (self.chance.choice(ATOMS),) * 2
        name = self.chance.choice([*FUNCTIONS, "ifelse", "", "", "", ""])
        count = 3 if name == "ifelse" else 1 + (name in TWO_ARGUMENTS)
        arguments = [self.expression(depth - 1) for _ in range(count)]
        return tuple(f"{name}({', '.join(texts)})" for texts in zip(*arguments, strict=True))


def nudged(factor):
    def nudge(function):
        def inexact(*arguments):
            value = function(*arguments)
            return value if value == round(value) else value * factor

        return inexact

    return {name: nudge(FUNCTIONS[name]) for name in ROUNDED}


LIBRARIES = [{}, nudged(1 + 1e-14), nudged(1 - 1e-14)]


def pythons_values(text):
    """NaN where Python refuses, or where the last digit of a library function would matter."""
    values = np.full(ROWS, np.nan)
    for row in range(ROWS):
        scope = {name: float(column[row]) for name, column in COLUMNS.items()}
        try:
            value, *others = (parse(text, **library)(scope) for library in LIBRARIES)
        except (ArithmeticError, ValueError):
            continue
        if abs(value) < 1e100 and all(math.isclose(value, o, rel_tol=1e-11) for o in others):
            values[row] = value
    return values


@pytest.fixture(scope="module")
def cases():
    texts = [Writer(seed).expression(depth=seed % 3) for seed in range(1200)]
    return [(ours, pythons_values(pythons)) for ours, pythons in texts]


def evaluate(text, **columns):
    recorded = _core.Recorded(
        [(k, k) for k in columns], [("pi", repr(np.pi))], [], _core.Strata([], []), None
    )
    expression = recorded.expression(text, "a test")
    values = [np.array(column, dtype=float) for column in columns.values()]
    read = [values[index] for index in expression.columns]
    return expression.evaluate(read, np.zeros(1), len(values[0]) if values else 1, 1.0)


def assert_agrees(values, expected, text):
    known = ~np.isnan(expected)
    np.testing.assert_allclose(values[known], expected[known], rtol=1e-9, atol=1e-13, err_msg=text)


def test_random_expressions_over_columns(cases):
    assert np.mean(np.isnan([expected for _, expected in cases])) < 0.4
    for text, expected in cases:
        assert_agrees(evaluate(text, **COLUMNS), expected, text)


def test_random_expressions_in_a_model(cases):
    """Many at once, so that they share subexpressions, and each name is of another kind."""
    defined = [case for case in cases if not np.isnan(case[1]).any()]
    assert len(defined) > 400
    for start in range(0, len(defined), 40):
        batch = dict(enumerate(defined[start : start + 40]))
        model = si.Model(
            ["x -> 0 -> @", *(f"variable{k} <- {text}" for k, (text, _) in batch.items())],
            ["x"],
            u0={"x": COLUMNS["x"].astype(int)},
            tspan=[2, 3],
            dt=0.5,
            gdata={"g": 1.5},
            ldata={"y": COLUMNS["y"]},
            v0={"z": COLUMNS["z"]} | {f"state{k}": np.zeros(ROWS) for k in batch},
            post_step={f"state{k}": f"t == 3 ? variable{k} : 0" for k in batch},
        )
        record = {f"text{k}": f"t == 3 ? ({text}) : 0" for k, (text, _) in batch.items()}
        recorded, updated = model.run(seed=1, record=record), model.run(seed=1)
        for k, (text, expected) in batch.items():
            assert_agrees(recorded[f"text{k}"][1], expected, text)
            assert_agrees(updated[f"state{k}"][1], expected, text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("10 - 3 - 2", 5),
        ("12 / 3 / 2", 2),
        ("2 * 7 % 4", 2),
        ("-7 % 3", 2),
        ("7 % -3", -2),
        ("fmod(-7, 3)", -1),
        ("!0 + 1", 2),
        ("not 0 + 1", 0),
        ("!1 == 2", 0),
        ("not 1 == 2", 1),
        ("1 || 0 && 0", 1),
        ("2 && 3", 1),
        ("0 or -0.5", 1),
        ("1 ? 2 : 0 ? 3 : 4", 2),
        ("0 || 1 ? 2 + 3 : 4", 5),
        ("0 / 0", 0),
        ("1 / 0", math.inf),
        ("-1 / 0", -math.inf),
        ("log(0)", -math.inf),
        ("sqrt(-1)", math.nan),
        ("(1 / 0) / (1 / 0)", math.nan),
        ("0^0", 1),
        ("1 ? 2 : sqrt(-1)", 2),
        ("ifelse(0, 1 / 0, 3)", 3),
    ],
)
def test_the_rules_of_the_language(text, value):
    np.testing.assert_equal(evaluate(text)[0], value)
    # The same with every digit in a column, where nothing can be folded.
    digits = {f"d{digit}": [digit] for digit in range(13)}
    np.testing.assert_equal(
        evaluate(re.sub(r"(?<![\d.])(\d+)(?![\d.])", r"d\1", text), **digits)[0], value
    )


@pytest.mark.parametrize("text", ["1 < x < 3", "x == 1 == 1", "x < 1 != 0"])
def test_comparisons_cannot_be_chained(text):
    with pytest.raises(si.InputError, match="chain"):
        evaluate(text)


def test_an_int_variable_is_truncated_toward_zero():
    model = si.Model(
        ["X -> 0 -> @", "(int)whole <- part"],
        ["X"],
        u0={"X": [0] * 4},
        ldata={"part": [2.9, -2.9, 0.5, 1e10 + 0.5]},
        tspan=[1],
    )
    assert model.run(seed=1, record={"w": "whole"})["w"].tolist() == [[2, -2, 0, 1e10]]
