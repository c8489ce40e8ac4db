"""A choice of nodes, written in the model language with comparisons of labels added.

`DataFrame.query` would run any code that a saved file put in the text.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._arguments import Floats, listed, nearest, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.values import Label

_TEXT = r"""'[^']*'|"[^"]*\""""
_ITEM = rf"{_TEXT}|-?\d+(?:\.\d*)?"
_LIST = rf"[\[(]\s*(?:{_ITEM})\s*(?:,\s*(?:{_ITEM})\s*)*(?:,\s*)?[\])]"
_MEMBERSHIP = re.compile(rf"\b(\w+)(?:\s*(==|!=)\s*({_TEXT})|\s+(not\s+in|in)\s*({_LIST}))")
_BINDS_TIGHTER = re.compile(r"[-+*/%^<>=]\s*$")
_PANDAS_SIGNS = re.compile(r"&+|\|+|~")
_SIGNS = {"&": "&&", "|": "||", "~": " not "}
_CONTEXT = "import_cases: where"


@dataclass(frozen=True)
class Query:
    """Such as `"county in ['A', 'B'] and age >= 18"`."""

    text: str
    _expression: str = field(init=False, compare=False, repr=False)
    # For each comparison that the language lacks, by its stand-in: the name and the items.
    _memberships: dict[str, tuple[str, list[str]]] = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise InputError(f"{_CONTEXT} must be text such as 'age >= 18', not {shown(self.text)}")
        memberships: dict[str, tuple[str, list[str]]] = {}

        def stand_in(match: re.Match[str]) -> str:
            if _BINDS_TIGHTER.search(self.text, 0, match.start()):
                raise InputError(
                    f"{_CONTEXT}, {self.text!r}: only a single name can stand before "
                    f"{match[2] or match[4]!r}. Compare a sum with == and join the cases with or"
                )
            key = f"_{match[1]}_{len(memberships)}"
            memberships[key] = match[1], re.findall(_ITEM, match[3] or match[5])
            return key if (match[2] or match[4]) in ("==", "in") else f"(!{key})"

        expression = _MEMBERSHIP.sub(stand_in, self.text)
        expression = _PANDAS_SIGNS.sub(lambda sign: _SIGNS[sign[0][0]], expression)
        _core.names_in(expression, context=_CONTEXT)
        vars(self).update(_expression=expression, _memberships=memberships)

    def names(self) -> list[str]:
        """All that it reads."""
        read = _core.names_in(self._expression, context=_CONTEXT)
        return [self._memberships[key][0] if key in self._memberships else key for key in read]

    def holds(self, columns: Mapping[str, Callable[[], Any]], nodes: int) -> NDArray[np.bool_]:
        """Its truth in each node."""
        values = self.values(columns, nodes)
        if np.isnan(values).any():
            raise InputError(f"{_CONTEXT}, {self.text!r}, is NaN in some node")
        return np.broadcast_to(values != 0, nodes)

    def values(self, columns: Mapping[str, Callable[[], Any]], nodes: int) -> Floats:
        """Its value in each node, or in all. A column is a number, one a node, or a `Label`."""
        inputs: dict[str, Floats] = {}
        for key in _core.names_in(self._expression, context=_CONTEXT):
            name, items = self._memberships.get(key, (key, None))
            if name not in columns:
                if name == "pi":
                    continue
                raise InputError(f"{_CONTEXT} cannot read {name!r}. {nearest(name, columns)}")
            column = columns[name]()
            if items is not None:
                column = _is_among(name, column, items)
            elif isinstance(column, Label):
                raise InputError(f"{_CONTEXT}: {name!r} is text: compare it as in {name} == '...'")
            inputs[key] = np.ascontiguousarray(np.broadcast_to(column, nodes), np.float64)
        return _core.evaluate(self._expression, inputs, context=_CONTEXT)


def _is_among(name: str, column: Any, items: list[str]) -> NDArray[np.bool_]:
    texts = [item.strip(item[0]) if item[0] in "'\"" else item for item in items]
    if not isinstance(column, Label):
        try:
            return np.isin(column, [float(text) for text in texts])
        except ValueError:
            raise InputError(f"{_CONTEXT}: {name!r} is numbers, not {listed(texts)}") from None
    known = column.names.tolist()
    for text in texts:
        if text not in known:
            raise InputError(f"{_CONTEXT}: no node has the {name} {text!r}. {nearest(text, known)}")
    return np.isin(column.names, texts)[column.codes]
