"""The brokers file: where events come from, and where updates go."""

import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import quote, unquote, urlsplit

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    model_validator,
)

from pitplan.messages.events import MODELS, Topic
from pitplan.messages.feeds import FEEDS
from pitplan.messages.wire import MAPS

Transport = Literal["kafka", "mqtt", "http"]
_SCHEMES: dict[str, tuple[Transport, bool, int]] = {
    "kafka": ("kafka", False, 9092),
    "kafkas": ("kafka", True, 9093),
    "mqtt": ("mqtt", False, 1883),
    "mqtts": ("mqtt", True, 8883),
    "http": ("http", False, 80),
    "https": ("http", True, 443),
}
Stream = Literal["plan-update", "workshop-update", "visit-update"]
KEYED_BY = {"plan-update": "vehicle_id", "workshop-update": "workshop", "visit-update": "vehicle_id"}
# What each vendor that is polled needs: all of any one of these.
_LOGINS: dict[str, list[tuple[str, ...]]] = {
    "samsara": [("token",)],
    "geotab": [("database", "username", "password")],
    "rfms": [("token",), ("token_url", "client_id", "client_secret"), ("username", "password")],
    "traccar": [("token",), ("username", "password")],
}
_FROM_THE_ENVIRONMENT = (
    "url",
    "username",
    "password",
    "token",
    "secret",
    "database",
    "token_url",
    "client_id",
    "client_secret",
)
_Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]


class BrokersError(ValueError):
    """One line a fault. It holds no password."""


class Address(NamedTuple):
    """A broker's URL, taken apart."""

    transport: Transport
    tls: bool
    hosts: list[tuple[str, int]]
    username: str | None
    password: str | None

    def __repr__(self) -> str:
        return f"{self.transport}{'s' * self.tls}://{','.join(f'{host}:{port}' for host, port in self.hosts)}"


class Endpoint(BaseModel):
    """What a source and a sink both have."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    url: SecretStr | None = None
    topic: str | None = Field(None, min_length=1)
    username: str | None = None
    password: SecretStr | None = None
    sasl: Literal["plain", "scram-sha-256", "scram-sha-512"] = "plain"
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    client_id: str | None = None
    mqtt_version: Literal["5.0", "3.1.1"] = "5.0"
    token: SecretStr | None = Field(None, description="Sent as a bearer token.")
    timeout_seconds: float = Field(30, gt=0, le=3600, description="For one whole answer over HTTP.")

    @property
    def web_url(self) -> str:
        """Without any login."""
        parts = urlsplit(self.url.get_secret_value() if self.url else "")
        return parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="").geturl()

    @property
    def secrets(self) -> list[str]:
        given = [
            each.get_secret_value() for name, each in self if isinstance(each, SecretStr) and name != "url"
        ]
        url = urlsplit(self.web_url)
        path = url.path.strip("/") if isinstance(self, Sink) and self.address.transport == "http" else ""
        return [each for each in (*given, self.address.password, url.query, path) if each]

    @property
    def address(self) -> Address:
        scheme, _, rest = (self.url.get_secret_value() if self.url else "").partition("://")
        rest = re.split("[/?#]", rest)[0] if scheme.startswith("http") else rest
        login, _, hosts = rest.rstrip("/").rpartition("@")
        try:
            transport, tls, port = _SCHEMES[scheme]
            nodes = [urlsplit(f"//{host}") for host in hosts.split(",")]
            found = [
                (node.hostname, node.port or port)
                for node in nodes
                if node.hostname and not node.path + node.query
            ]
        except (KeyError, ValueError):
            found = []
        if not found or len(found) < len(nodes) or (transport != "kafka" and len(found) > 1):
            raise ValueError(
                "url must be kafka://HOST:PORT, mqtt://HOST:PORT or http://HOST/PATH; for TLS, add an s to "
                "any"
            )
        username, _, password = map(unquote, login.partition(":"))
        password = self.password.get_secret_value() if self.password else password
        return Address(transport, tls, found, self.username or username or None, password or None)

    @model_validator(mode="after")
    def _is_reachable(self) -> Self:
        if self.url is None:
            return self
        if not self.address.tls and (self.ca_file or self.cert_file):
            raise ValueError(
                f"a certificate is only used with TLS; begin the url with {self.address.transport}s://"
            )
        if self.address.transport == "http":
            return self
        if self.topic is None:
            raise ValueError("topic is missing; add it")
        if self.address.transport == "kafka" and not re.fullmatch(r"[\w.-]{1,249}", self.topic, re.ASCII):
            raise ValueError(
                "a Kafka topic has only letters, digits, `.`, `_` and `-`; ids go in each message's key"
            )
        return self


def _flattened(table: Any) -> Any:
    """TOML reads `gauges.pad_mm = …` as a table inside a table."""
    if not isinstance(table, dict):
        return table
    inner = {name: _flattened(value) for name, value in table.items()}
    return {
        f"{name}{dot}{key}": each
        for name, value in inner.items()
        for dot, entries in [(".", value) if isinstance(value, dict) else ("", {"": value})]
        for key, each in entries.items()
    }


class Source(Endpoint):
    """Messages to read. With no `url`, it only serves HTTP and `send`."""

    format: str = "events"
    into: Topic | None = None
    fields: Annotated[dict[str, str], BeforeValidator(_flattened)] = Field(
        {}, description="JMESPath, by field."
    )
    scale: Annotated[dict[str, float], BeforeValidator(_flattened)] = Field(
        {}, description="Multiplies, by field."
    )
    group: str | None = Field(None, pattern=r"^[\w.-]+$")
    sessions: int = Field(1, ge=1, le=64, description="MQTT connections that share its messages.")
    quiet_seconds: float = Field(
        3 * 86_400, ge=0, description="It is down once it has brought nothing for so long. 0 is never."
    )
    every_seconds: float = Field(300, gt=0, le=86_400, description="Between two polls.")
    database: str | None = Field(None, description="Geotab's.")
    token_url: str | None = Field(None, pattern=r"^https?://", description="For OAuth2's client credentials.")
    client_secret: SecretStr | None = None
    scope: str | None = None

    @model_validator(mode="after")
    def _can_be_polled(self) -> Self:
        if not self.url or self.address.transport != "http":
            return self
        if self.format not in _LOGINS:
            raise ValueError(f"an http url is polled, so format must be one of {', '.join(_LOGINS)}")
        given = dict(self) | self.address._asdict()
        if not any(all(given[key] for key in keys) for keys in _LOGINS[self.format]):
            raise ValueError(
                f"{self.format} needs {'; or '.join(' and '.join(keys) for keys in _LOGINS[self.format])}"
            )
        return self

    @property
    def feed(self) -> str:
        return "pitplan" if self.format == "events" else self.format

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if self.feed not in FEEDS:
            raise ValueError(f"format must be one of events, {', '.join(list(FEEDS)[1:])}")
        if self.fields and self.feed != "pitplan":
            raise ValueError("give `format` or `fields`, not both")
        known = MODELS[self.into or "telemetry"].model_fields
        for name in self.fields:
            outer, dot, _ = name.partition(".")
            if outer not in known or (dot and outer not in MAPS):
                raise ValueError(
                    f"fields: {self.into or 'telemetry'} has no field {name!r}{_nearest(name, known)}"
                )
        if (
            self.fields
            and (needed := "workshop" if self.into == "workshop" else "vehicle_id") not in self.fields
        ):
            raise ValueError(f"fields: say where {needed} is")
        if unknown := self.scale.keys() - self.fields.keys():
            raise ValueError(f"scale: {min(unknown)} is not in `fields`")
        levels = (self.topic or "").split("/") if self.url and self.address.transport == "mqtt" else []
        if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & {*level} for level in levels):
            raise ValueError("topic: `+` must be a whole level, and `#` the last one")
        return self


class Sink(Endpoint):
    """Where one stream's updates go."""

    url: SecretStr
    stream: Stream = "plan-update"
    secret: SecretStr | None = Field(None, description="A webhook's. Give two, with a space, to change it.")
    retain: bool = False

    def topic_for(self, key: str) -> str:
        """Percent-encoded, so that an id is always one level and never a wildcard."""
        return (self.topic or "").replace(f"{{{KEYED_BY[self.stream]}}}", quote(key, safe=""))

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        keys = (self.secret.get_secret_value() if self.secret else "").split() or [""]
        is_signed = all(
            re.fullmatch(r"(whsec_)?([A-Za-z0-9+/]{4}){4,}([A-Za-z0-9+/]{2,3}={0,2})?", key) for key in keys
        )
        if self.address.transport == "http" and not is_signed:
            raise ValueError(
                "a webhook needs a secret: whsec_ and then base64, as from `openssl rand -base64 32`"
            )
        if re.search(r"[{}+#$\x00]", self.topic_for("id").removeprefix("$")):
            raise ValueError(
                f"topic: it may hold {{{KEYED_BY[self.stream]}}}, but no other braces and no wildcard"
            )
        return self


class Brokers(BaseModel):
    """The whole file."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    sources: dict[_Name, Source] = {}
    sinks: dict[_Name, Sink] = {}


def _nearest(name: str, known: Mapping[str, Any]) -> str:
    return "".join(f"; did you mean {close}?" for close in get_close_matches(name, known, 1))


def parse_brokers(text: str, environment: Mapping[str, str] | None) -> Brokers:
    """`${NAME}` in a url or a login is from `environment`. With none, no broker is to be
    reached."""
    try:
        document = tomllib.loads(text)
        for role in ("sources", "sinks"):
            tables = document.get(role)
            for name, table in tables.items() if isinstance(tables, dict) else ():
                if isinstance(table, dict):
                    _fill_in(f"{role}.{name}", table, environment)
        return Brokers.model_validate(document if environment is not None else document | {"sinks": {}})
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BrokersError(f"not valid TOML: {error}") from None
    except ValidationError as error:
        lines = []
        for fault in error.errors(include_input=False):
            where, message = fault["loc"], fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "extra_forbidden":
                model: type[BaseModel] = (
                    Brokers if len(where) == 1 else Sink if where[0] == "sinks" else Source
                )
                message = f"unknown key{_nearest(str(where[-1]), model.model_fields)}"
            elif where[-1] == "[key]":
                where, message = where[:-1], "a name has only letters, digits, `_` and `-`"
            lines.append(f"{'.'.join(map(str, where))}: {message}")
        raise BrokersError("\n".join(lines)) from None


def _fill_in(where: str, table: dict[str, Any], environment: Mapping[str, str] | None) -> None:
    for key in [key for key in _FROM_THE_ENVIRONMENT if isinstance(table.get(key), str)]:
        if environment is None:
            del table[key]
            continue
        parts = re.split(r"\$\{(\w+)\}", table[key])
        if missing := [name for name in parts[1::2] if name not in environment]:
            raise BrokersError(f"{where}.{key}: the environment has no {missing[0]}")
        parts[1::2] = [environment[name] for name in parts[1::2]]
        table[key] = "".join(parts).strip("\r\n")
