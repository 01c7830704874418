"""The sites that an account is granted. Names are compared in any letter case."""

import csv
from collections.abc import Iterable

from smile_core.errors import InvalidError
from smile_core.folding import fold

Sites = list[str] | None
"""None stands for every site, with the patients who have none."""

ALL = "all"
"""How the command line says that."""
MAX_SITES = 200


def includes(sites: Sites, others: Sites) -> bool:
    return sites is None or (others is not None and {*map(fold, others)} <= {*map(fold, sites)})


def in_common(sites: Sites, *others: Sites) -> Sites:
    for other in others:
        sites = other if sites is None else [site for site in sites if includes(other, [site])]
    return sites


def together(each: Iterable[Sites]) -> Sites:
    found: list[str] = []
    for sites in each:
        if sites is None:
            return None
        found += sites
    return checked(found)


def checked(sites: Sites) -> Sites:
    """In order, and each once."""
    if sites is None:
        return None
    names = {fold(site): " ".join(site.split()) for site in reversed(sites)}
    if "" in names or not all(name.isprintable() for name in names.values()):
        raise InvalidError("A site's name is one line, and not empty. Check the list of sites.")
    return [names[folded] for folded in sorted(names)]


def parse_sites(text: str) -> Sites:
    """From `A,B`, where a name with a comma stands in double quotes."""
    if fold(text) == ALL:
        return None
    cells = next(csv.reader([" ".join(text.split())], skipinitialspace=True), [])
    if not (names := [name for name in cells if name.strip()]):
        raise InvalidError(f"The list of sites is empty. Give A,B, or {ALL}.")
    return checked(names)


def sites_text(sites: Sites) -> str:
    return "all sites" if sites is None else ", ".join(sites) or "no site"
