"""Which entries a run obeys: those that hold for its data, under those that its flags give."""

from collections.abc import Iterable, Mapping
from typing import Any

from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.catalogue import Holds, meaning_of, place_in_a_run
from demultiple_cli.estimates.entries import GIVEN, Ledger, Section, digest
from demultiple_cli.estimates.file import Contents
from demultiple_cli.estimates.identity import Kinship
from demultiple_cli.messages import either, flag, log

NAMED = 4  # entries that a message names


def ledger_for(contents: Contents, kinship: Kinship, data_name: str) -> Ledger:
    """The entries that hold for data of this kinship to their own. What the user gave always holds."""
    ledger = Ledger(dict(contents.entries))
    local = _fitted(ledger, Holds.HERE, Holds.AS_MODELLED) + _holding(ledger.entries, Holds.BY_TRACE)
    if local and kinship == Kinship.OTHER:
        raise DemultipleError(
            f"{contents.name} is from another survey than {data_name}, for which {_some(local)} do not hold: give "
            f"this survey's own, or {either('delete the [input] table', 'set only the values that you want')} to keep "
            "only what holds for any line that was shot alike"
        )
    if local and kinship == Kinship.PART:
        log.warning(
            "%s was not made from these very traces of %s, so %s are fitted again",
            contents.name,
            data_name,
            _some(local),
        )
        for key in local:
            del ledger.entries[key]
    edited = sorted(contents.edited & ledger.entries.keys(), key=place_in_a_run)
    if edited and (stale := _after(ledger, edited[0])):
        text = "%s: %s changed, but %s are obeyed as they were fitted before; delete them to fit them again"
        log.warning(text, contents.name, _some(edited), _some(stale, len(stale)))
    return ledger


def overruled(ledger: Ledger, name: str, given: Mapping[str, Any]) -> Section:
    """The section, with the `given` values in place of its own. Filters that were fitted under those are dropped."""
    section, saved = Section(name, ledger), any(key.rpartition(".")[0] == name for key in ledger.entries)
    changed = [
        one for one, value in given.items() if section.get(one) is None or digest(section.get(one)) != digest(value)
    ]
    for one, value in given.items():
        section.put(one, list(value) if type(value) is tuple else value, GIVEN)
    if saved and changed and (stale := _after(ledger, f"{name}.{changed[0]}")):
        log.info("the estimates have another %s, so %s are fitted again", flag(changed[0]), _some(stale))
        for key in stale:
            del ledger.entries[key]
    return section


def _fitted(ledger: Ledger, *holds: Holds) -> list[str]:
    return _holding((key for key, entry in ledger.entries.items() if entry.origin != GIVEN), *holds)


def _holding(keys: Iterable[str], *holds: Holds) -> list[str]:
    return sorted((key for key in keys if (meaning := meaning_of(key)) and meaning.holds in holds), key=place_in_a_run)


def _after(ledger: Ledger, changed: str) -> list[str]:
    """The entries that were fitted to a model which this one helped to make."""
    return [key for key in _fitted(ledger, Holds.AS_MODELLED) if place_in_a_run(key) > place_in_a_run(changed)]


def _some(keys: Iterable[str], most: int = NAMED) -> str:
    keys = list(keys)
    return ", ".join(keys[:most]) + (f" and {len(keys) - most} more entries" if len(keys) > most else "")
