"""Strata as a tree."""

from siminf_rs._inputs.strata import Family, Level, Levels, Strata, read_strata
from siminf_rs._storage.tree import Section, Tree, named


def levels_tree(levels: Levels) -> list[Tree] | None:
    return named(levels) or None


def read_levels(section: Section) -> dict[str, list[Level]]:
    def level(item: Section) -> Level:
        return item.whole(-(2**63), 2**63 - 1) if item.is_number else item.text()

    return {name: list(map(level, own.items())) for name, own in section.named().items()}


def strata_tree(strata: Strata) -> Tree | None:
    """A result's strata. Those of a model follow from its levels and its text."""
    families = [family._asdict() for family in strata.families]
    return {"levels": levels_tree(strata.levels), "names": families} if strata else None


def read_result_strata(section: Section) -> Strata:
    saved, families = section.fields("levels", "names"), []
    for item in saved["names"].items():
        name, kind, strata, absent = map(item.fields(*Family._fields).__getitem__, Family._fields)
        places = [place.whole(0, 2**32) for place in absent.items()]
        families.append(Family(name.text(), kind.text(), strata.texts(), places))
    levels = read_levels(saved["levels"])
    with section.error_context():
        read = Strata(read_strata(levels), tuple(families))
        read.core  # noqa: B018 (The core checks them.)
    return read
