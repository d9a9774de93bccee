"""What Geotab's rows name only by id. Each thing is fetched once, and remembered."""

from datetime import UTC, datetime
from math import inf
from typing import Any

from pitplan.connectors.vendors import name_or_none
from pitplan.connectors.vendors.geotab_api import GeotabApi, geotab_time
from pitplan.connectors.vendors.pace import now
from pitplan.messages.feeds.geotab_faults import NO_ENTITY
from pitplan.messages.feeds.shape import dig, id_of, listed
from pitplan.runtime.trouble import Trouble

REFRESH_SECONDS = 3600  # after which the devices are read again, and anything that was not found
_TYPE_OF_FIELD = {"diagnostic": "Diagnostic", "controller": "Controller", "failureMode": "FailureMode"}
_FIELDS_KEPT = ("id", "name", "code", "diagnosticType", "source", "controller")


async def get_if_allowed(api: GeotabApi, type_name: str, **params: Any) -> list[Any]:
    """Return what `Get` finds, or nothing if it is refused. A user may be allowed only some types."""
    try:
        return listed(await api.call("Get", typeName=type_name, **params))
    except Trouble as trouble:
        if trouble.cause in ("rejected", "missing") or trouble.status == 403:
            return []
        raise


class Devices:
    """The database's devices."""

    def __init__(self, api: GeotabApi) -> None:
        self._api = api
        self._names: dict[str, str | None] = {}  # by id
        self._archived: set[str] = set()
        self._read_at = -inf

    async def names_in(self, rows: list[Any]) -> dict[str, str | None]:
        """Return the names of the devices that these rows are from."""
        ids = [id_of(dig(row, "device")) for row in rows]
        devices = {device for device in ids if device}
        if devices:
            await self._refresh(wanted=devices)
        return {device: self._names[device] for device in devices}

    async def in_use(self) -> dict[str, str | None]:
        """Return the name of each device that is not archived."""
        await self._refresh(wanted=set())
        return {device: name for device, name in self._names.items() if device not in self._archived}

    async def _refresh(self, wanted: set[str]) -> None:
        """Read the list if it is old, or lacks a wanted device. One that it never lists is noted too."""
        if wanted <= self._names.keys() and now() < self._read_at + REFRESH_SECONDS:
            return
        selector = {"fields": ["id", "name", "activeTo"], "isIncluded": True}
        entities = await get_if_allowed(self._api, "Device", propertySelector=selector)
        self._read_at = now()
        self._names = dict.fromkeys(wanted) | self._names
        self._archived = set()
        today = geotab_time(datetime.now(UTC))
        for entity in entities:
            device = id_of(entity)
            if device is None:
                continue
            self._names[device] = name_or_none(dig(entity, "name"))
            if str(dig(entity, "activeTo") or today) < today:
                self._archived.add(device)


class FaultEntities:
    """The diagnostics, controllers and failure modes of which fault codes are made."""

    def __init__(self, api: GeotabApi) -> None:
        self._api = api
        self._found: dict[tuple[str, str], dict[str, Any]] = {}  # by type and id
        self._missed_at: dict[tuple[str, str], float] = {}

    @property
    def notice(self) -> str:
        """Say which types could not be looked up, if any."""
        if not self._missed_at:
            return ""
        types = " and ".join(sorted({type_name for type_name, _ in self._missed_at}))
        return f"A Get of {types} found nothing or was refused, so some faults lack their usual codes."

    async def filled_in(self, row: dict[str, Any]) -> dict[str, Any]:
        """Return a row of FaultData with entities in place of its ids, where they can be found."""
        entities = {}
        for field, type_name in _TYPE_OF_FIELD.items():
            entity_id = id_of(row.get(field))
            if entity_id is None or entity_id in NO_ENTITY:
                continue
            entity = await self._look_up(type_name, entity_id)
            if entity:
                entities[field] = entity
        return row | entities

    async def _look_up(self, type_name: str, entity_id: str) -> dict[str, Any] | None:
        key = (type_name, entity_id)
        if key in self._found or now() < self._missed_at.get(key, -inf) + REFRESH_SECONDS:
            return self._found.get(key)
        for entity in await get_if_allowed(self._api, type_name, search={"id": entity_id}):
            if dig(entity, "id") == entity_id:
                self._found[key] = {name: entity[name] for name in _FIELDS_KEPT if name in entity}
                self._missed_at.pop(key, None)
                return self._found[key]
        self._missed_at[key] = now()
        return None
