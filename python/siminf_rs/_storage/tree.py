"""The tree of plain data and arrays that a file holds, and the checked reading of it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

from siminf_rs._common.arguments import finite_number, whole_number
from siminf_rs._common.wording import shown
from siminf_rs._errors import InputError
from siminf_rs._storage.arrays import type_name, widened

# Dicts with fixed keys, lists, strings, finite numbers, truth values and numpy arrays. A key whose
# value is `None` is left out, so a file without some later optional part opens in earlier releases.
Tree: TypeAlias = Mapping[str, Any]

ARRAY = "$array"
UPGRADE = "If a later release saved the file, upgrade siminf-rs"


def named(pairs: Iterable[tuple[str, Any]]) -> list[Tree]:
    """Values under the user's names, in order. `Section.named` reads them."""
    return [{"name": name, "value": value} for name, value in pairs]


@dataclass(frozen=True)
class Section:
    """A place in a file's tree. Each method gives what is there, or an error that names the place.

    `fields` is the only way into a dict, so a key that a reader does not know is always an error.
    """

    place: str
    _value: Any
    _member: Callable[[str], NDArray[Any]]

    @property
    def is_array(self) -> bool:
        return isinstance(self._value, dict) and ARRAY in self._value

    @property
    def is_number(self) -> bool:
        return type(self._value) in (int, float)

    @property
    def has_parts(self) -> bool:
        return isinstance(self._value, dict)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    @contextmanager
    def error_context(self) -> Iterator[None]:
        """Add this place to the `InputError` of a check that knows nothing of files."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def fields(self, *required: str, optional: Collection[str] = ()) -> dict[str, Section]:
        """The parts of a dict, which has all of `required` and nothing else but `optional`."""
        held = self._of_type(dict, "named parts")
        for key in held:
            if key not in required and key not in optional:
                raise self.error(f"this release does not know the part {shown(key)}. {UPGRADE}")
        for key in required:
            if key not in held:
                raise self.error(f"the part {key!r} is missing")
        return {key: self._at(f".{key}", value) for key, value in held.items()}

    def items(self) -> list[Section]:
        """The parts of a list."""
        held = self._of_type(list, "a list")
        return [self._at(f"[{index}]", value) for index, value in enumerate(held)]

    def named(self) -> dict[str, Section]:
        """What `named` wrote."""
        values = {}
        for item in self.items():
            entry = item.fields("name", "value")
            name = entry["name"].text()
            if name in values:
                raise self.error(f"{shown(name)} stands here twice")
            values[name] = self._at(f"[{shown(name)}]", entry["value"]._value)
        return values

    def named_texts(self) -> dict[str, str]:
        return {name: value.text() for name, value in self.named().items()}

    def text(self) -> str:
        text: str = self._of_type(str, "text")
        try:
            text.encode()
        except UnicodeEncodeError:
            raise self.error("the text is not valid Unicode") from None
        return text

    def texts(self) -> list[str]:
        return [item.text() for item in self.items()]

    def names(self) -> tuple[str, ...]:
        """Texts that all differ."""
        names = tuple(self.texts())
        if len(set(names)) < len(names):
            raise self.error("a name stands here twice")
        return names

    def flag(self) -> bool:
        return bool(self._of_type(bool, "true or false"))

    def number(self) -> float:
        """A finite number. One that may be infinite or NaN is kept in an array."""
        if not self.is_number:
            raise self.error(f"expected a number, not {shown(self._value)}")
        return finite_number(self._value, self.place)

    def whole(self, lowest: int, highest: int) -> int:
        return whole_number(self._of_type(int, "a whole number"), self.place, lowest, highest)

    def whole_or_text(self) -> int | str:
        return self.whole(-(2**63), 2**63 - 1) if self.is_number else self.text()

    def array(self, *types: str, shape: tuple[int | None, ...] = (None,)) -> NDArray[Any]:
        """An array, which can be read only once.

        Args:
            *types: Those that will do: `"text"`, `"date"`, or names such as `"int32"`.
            shape: The length of each axis, or `None` for any.
        """
        if not self.is_array:
            raise self.error(f"expected an array, not {shown(self._value)}")
        reference = self.fields(ARRAY, optional=["type"])
        member = reference[ARRAY].text()
        with self.error_context():
            array = self._member(member)
            if "type" in reference:
                array = widened(array, reference["type"]._value)
        if (found := type_name(array.dtype)) not in types:
            raise self.error(f"expected an array of {' or '.join(types)}, not of {found}")
        axes = zip(shape, array.shape, strict=False)
        if array.ndim != len(shape) or any(wanted not in (None, length) for wanted, length in axes):
            expected = str(shape).replace("None", "any")
            raise self.error(f"expected an array of the shape {expected}, not {array.shape}")
        return array

    def positions(self, dtype: str, among: int, length: int | None = None) -> NDArray[Any]:
        """An array of positions, from 0, among so many things."""
        array = self.array(dtype, shape=(length,))
        if len(array) and not 0 <= array.min() <= array.max() < among:
            raise self.error(f"expected whole numbers from 0 to {among - 1:,}")
        return array

    def _at(self, step: str, value: Any) -> Section:
        return Section(self.place + step, value, self._member)

    def _of_type(self, kind: type, expected: str) -> Any:
        if type(self._value) is not kind:
            raise self.error(f"expected {expected}, not {shown(self._value)}")
        return self._value
