"""Which driver serves which scheme. Other packages add theirs through an entry point."""

from importlib import import_module
from importlib.metadata import entry_points
from typing import cast

from ..stream.errors import InputError
from .device import Device

ENTRY_POINT_GROUP = "synchroscope.drivers"
_BUILT_IN = {
    "serial": "text_board:TextBoard",
    "bitalino": "bitalino:Bitalino",
    "cyton": "cyton:Cyton",
    "olimex": "olimex:Olimex",
    "trigger": "trigger_box:TriggerBox",
    "biopac-ndt": "biopac_ndt:BiopacNdt",
    "biopac-api": "biopac_api:BiopacApi",
}


def schemes() -> list[str]:
    return [*_BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names - set(_BUILT_IN))]


def driver_for(scheme: str) -> type[Device] | None:
    if scheme in _BUILT_IN:
        module, _, name = _BUILT_IN[scheme].partition(":")
        return cast(type[Device], getattr(import_module(f".{module}", __package__), name))
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=scheme):
        try:
            return cast(type[Device], entry.load())
        except Exception as error:
            raise InputError(
                f"The driver for {scheme}: cannot be loaded ({error}). Reinstall its package."
            ) from error
    return None
