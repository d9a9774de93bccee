"""The brokers file: where events come from, and where updates go."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self
from urllib.parse import quote, quote_plus, urlsplit

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from pitplan.messages.addresses import Address, parse_address
from pitplan.messages.events import MODELS
from pitplan.messages.feeds import FEEDS
from pitplan.messages.http_logins import as_basic, secrets_in_url
from pitplan.messages.topics import Topic
from pitplan.messages.wire import MAPS

Stream = Literal["plan-update", "workshop-update", "visit-update"]
# The field that is the key of each stream's updates. Updates with the same key are delivered in order.
KEYED_BY = {"plan-update": "vehicle_id", "workshop-update": "workshop", "visit-update": "vehicle_id"}

# The ways to log in to each vendor that is polled. A source must have all the settings of one way.
_LOGINS: dict[str, list[tuple[str, ...]]] = {
    "samsara": [("token",)],
    "geotab": [("database", "username", "password")],
    "rfms": [("token",), ("token_url", "client_id", "client_secret"), ("username", "password")],
    "traccar": [("token",), ("username", "password")],
}
_LOGIN_SETTINGS = ("username", "password", "token", "secret", "database", "client_id", "client_secret")
# The settings in which `${NAME}` stands for an environment variable.
_FROM_THE_ENVIRONMENT = ("url", "token_url", *_LOGIN_SETTINGS)
_VARIABLE = re.compile(r"\$\{(?P<name>\w+)\}")
_KAFKA_TOPIC = re.compile(r"[\w.-]{1,249}", re.ASCII)
_SIGNING_KEY = re.compile(r"(whsec_)?([A-Za-z0-9+/]{4}){4,}([A-Za-z0-9+/]{2,3}={0,2})?")
_EndpointName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]


class BrokersError(ValueError):
    """A brokers file cannot be used. The message has a line for each mistake, and holds no password."""


def revealed(secret: SecretStr | None) -> str:
    """Return a secret's text, or "" if there is none."""
    return secret.get_secret_value() if secret else ""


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
    _secrets_of_file: list[str] = PrivateAttr([])

    @property
    def web_url(self) -> str:
        """Return the URL to send HTTP requests to: without any login or fragment."""
        parts = urlsplit(revealed(self.url))
        _, _, host = parts.netloc.rpartition("@")
        return parts._replace(netloc=host, fragment="").geturl()

    @property
    def secrets(self) -> list[str]:
        """Return the secrets to keep out of messages: the whole file's, as an endpoint may quote any."""
        return list(self._secrets_of_file) or self._own_secrets()

    def _own_secrets(self) -> list[str]:
        texts = [revealed(value) for name, value in self if isinstance(value, SecretStr) and name != "url"]
        if self.url:
            texts += [self.address.password or "", self.basic_login]
        texts += secrets_in_url(revealed(self.url), is_webhook=isinstance(self, Sink))
        if isinstance(self, Source) and self.token_url:
            texts += [self.client_login, *secrets_in_url(self.token_url, is_webhook=False)]
        return [text for text in texts if text]

    @property
    def basic_login(self) -> str:
        """Return the login as HTTP's Basic scheme sends it, or "" if there is no user name."""
        address = self.address
        return as_basic(address.username, address.password or "") if address.username else ""

    @property
    def address(self) -> Address:
        """Return the URL taken apart. The settings `username` and `password` come before the URL's."""
        address = parse_address(revealed(self.url))
        return address._replace(
            username=self.username or address.username,
            password=revealed(self.password) or address.password,
        )

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if self.url is None:
            return self
        address = self.address
        if not address.tls and (self.ca_file or self.cert_file):
            raise ValueError(
                f"a certificate is only used with TLS; begin the url with {address.transport}s://"
            )
        if address.transport == "http":
            return self
        if self.topic is None:
            raise ValueError("topic is missing; add it")
        if address.transport == "kafka" and not _KAFKA_TOPIC.fullmatch(self.topic):
            raise ValueError(
                "a Kafka topic has only letters, digits, `.`, `_` and `-`; ids go in each message's key"
            )
        return self


def _flattened(table: Any) -> Any:
    """Restore dotted keys, since TOML reads `gauges.pad_mm = …` as a table inside a table."""
    if not isinstance(table, dict):
        return table
    flat = {}
    for name, value in table.items():
        if isinstance(value, dict):
            for inner_name, inner_value in _flattened(value).items():
                flat[f"{name}.{inner_name}"] = inner_value
        else:
            flat[name] = value
    return flat


def _named_item(each: Any) -> Any:
    """Give the name `item` to the items of a lone expression."""
    return {"item": each} if isinstance(each, str) else each


class Source(Endpoint):
    """Messages to read. With no `url`, it only serves HTTP and `send`."""

    format: str = "events"
    into: Topic | None = None
    fields: Annotated[dict[str, str], BeforeValidator(_flattened)] = Field(
        {}, description="JMESPath, by field."
    )
    each: Annotated[dict[str, str], BeforeValidator(_named_item)] = Field(
        {}, description="JMESPath for lists, each inside the last, by the name that their items get."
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

    @property
    def feed(self) -> str:
        """Return the key of its format in `FEEDS`."""
        return "pitplan" if self.format == "events" else self.format

    @property
    def client_login(self) -> str:
        """Return OAuth2's client credentials as HTTP's Basic scheme sends them."""
        return as_basic(quote_plus(self.client_id or ""), quote_plus(revealed(self.client_secret)))

    @property
    def reaches_into_a_list(self) -> bool:
        """Tell whether its mapping takes a body that is a list as one message, and not as several."""
        return any("body[" in text for text in (*self.each.values(), *self.fields.values()))

    @model_validator(mode="after")
    def _check_settings(self) -> Self:
        transport = self.address.transport if self.url else None
        if transport == "http":
            self._check_vendor_login()
        self._check_format()
        if self.fields:
            self._check_mapped_fields()
        if self.each:
            self._check_each()
        unmapped = self.scale.keys() - self.fields.keys()
        if unmapped:
            raise ValueError(f"scale: {min(unmapped)} is not in `fields`")
        if "faults" in self.scale:
            raise ValueError("scale: faults are codes, and not amounts")
        if transport == "mqtt":
            _check_mqtt_wildcards(self.topic or "")
        return self

    def _check_vendor_login(self) -> None:
        """Raise ValueError unless the format is a vendor that can be polled, and the source can log in."""
        if self.format not in _LOGINS:
            raise ValueError(f"an http url is polled, so format must be one of {', '.join(_LOGINS)}")
        settings = dict(self) | self.address._asdict()  # The login may be in the URL.
        logins = _LOGINS[self.format]
        for keys in logins:
            if all(settings[key] for key in keys):
                return
        choices = "; or ".join(" and ".join(keys) for keys in logins)
        raise ValueError(f"{self.format} needs {choices}")

    def _check_format(self) -> None:
        if self.feed not in FEEDS:
            others = ", ".join(feed for feed in FEEDS if feed != "pitplan")
            raise ValueError(f"format must be one of events, {others}")
        if self.fields and self.feed != "pitplan":
            raise ValueError("give `format` or `fields`, not both")

    def _check_each(self) -> None:
        if not self.fields:
            raise ValueError("each: needs `fields`, to say what event each item makes")
        for name in self.each:
            if name in ("topic", "key", "body") or not (name.isascii() and name.isidentifier()):
                raise ValueError(f"each: {name!r} cannot name the items; use a word such as item or defect")

    def _check_mapped_fields(self) -> None:
        """Raise ValueError unless `fields` has only fields of its event, and says whom the event is about."""
        topic = self.into or "telemetry"
        known = MODELS[topic].model_fields
        for name in self.fields:
            field, dot, _ = name.partition(".")
            if field not in known or (dot and field not in MAPS):
                raise ValueError(f"fields: {topic} has no field {name!r}{_suggestion(name, known)}")
        addressee = "workshop" if topic == "workshop" else "vehicle_id"
        if addressee not in self.fields:
            raise ValueError(f"fields: say where {addressee} is")


def _check_mqtt_wildcards(topic: str) -> None:
    levels = topic.split("/")
    is_inside_a_level = any(len(level) > 1 and ("+" in level or "#" in level) for level in levels)
    if is_inside_a_level or "#" in levels[:-1]:
        raise ValueError("topic: `+` must be a whole level, and `#` the last one")


class Sink(Endpoint):
    """Where one stream's updates go."""

    url: SecretStr
    stream: Stream = "plan-update"
    secret: SecretStr | None = Field(None, description="A webhook's. Give two, with a space, to change it.")
    retain: bool = False

    @property
    def signing_keys(self) -> list[str]:
        """Return a webhook's secrets. It has two while one is being changed for the other."""
        return revealed(self.secret).split()

    @property
    def _placeholder(self) -> str:
        """Return what stands for an update's key in `topic`, such as `{vehicle_id}`."""
        return "{" + KEYED_BY[self.stream] + "}"

    def topic_for(self, key: str) -> str:
        """Return the topic for an update. Its key is percent-encoded, to be one level and no wildcard."""
        return (self.topic or "").replace(self._placeholder, quote(key, safe=""))

    @model_validator(mode="after")
    def _check_settings(self) -> Self:
        keys = self.signing_keys
        can_sign = bool(keys) and all(_SIGNING_KEY.fullmatch(key) for key in keys)
        if self.address.transport == "http" and not can_sign:
            raise ValueError(
                "a webhook needs a secret: whsec_ and then base64, as from `openssl rand -base64 32`"
            )
        sample_topic = self.topic_for("id").removeprefix("$")
        if re.search(r"[{}+#$\x00]", sample_topic):
            raise ValueError(f"topic: it may hold {self._placeholder}, but no other braces and no wildcard")
        return self


class Brokers(BaseModel):
    """The whole file."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    sources: dict[_EndpointName, Source] = {}
    sinks: dict[_EndpointName, Sink] = {}

    @model_validator(mode="after")
    def _share_secrets(self) -> Self:
        endpoints = [*self.sources.values(), *self.sinks.values()]
        secrets = [secret for endpoint in endpoints for secret in endpoint._own_secrets()]
        for endpoint in endpoints:
            endpoint._secrets_of_file = secrets
        return self


def parse_brokers(text: str, environment: Mapping[str, str] | None) -> Brokers:
    """Read a brokers file from TOML. Raise BrokersError if it has mistakes.

    `${NAME}` in a URL or a login is taken from `environment`. A caller that will connect to nothing passes
    None, and gets only the sources, without their URLs and logins.
    """
    try:
        document = tomllib.loads(text)
        for where, table in _endpoint_tables(document).items():
            if environment is None:
                _drop_connection_settings(table)
            else:
                _substitute_variables(where, table, environment)
        if environment is None:
            document["sinks"] = {}
        return Brokers.model_validate(document)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BrokersError(f"not valid TOML: {error}") from None
    except ValidationError as error:
        lines = [_explain(details) for details in error.errors(include_input=False)]
        raise BrokersError("\n".join(lines)) from None


def _endpoint_tables(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the table of each source and sink, by its dotted key. What is no table is left to validation."""
    found = {}
    for role in ("sources", "sinks"):
        tables = document.get(role)
        if not isinstance(tables, dict):
            continue
        for name, table in tables.items():
            if isinstance(table, dict):
                found[f"{role}.{name}"] = table
    return found


def _drop_connection_settings(table: dict[str, Any]) -> None:
    for key in _FROM_THE_ENVIRONMENT:
        if isinstance(table.get(key), str):
            del table[key]


def _substitute_variables(where: str, table: dict[str, Any], environment: Mapping[str, str]) -> None:
    """Replace each `${NAME}` in one endpoint's table. Raise BrokersError if the environment lacks one."""
    for key in _FROM_THE_ENVIRONMENT:
        text = table.get(key)
        if not isinstance(text, str):
            continue
        for name in _VARIABLE.findall(text):
            if name not in environment:
                raise BrokersError(f"{where}.{key}: the environment has no {name}")
        text = _VARIABLE.sub(lambda variable: environment[variable["name"]], text)
        table[key] = text.strip("\r\n")  # A secret that was read from a file often ends in a newline.


def _explain(error: ErrorDetails) -> str:
    """Turn one of pydantic's errors into a line in the terms of the TOML file."""
    keys = [str(key) for key in error["loc"]]
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        message = f"unknown key{_suggestion(keys[-1], _model_holding(keys).model_fields)}"
    elif keys[-1] == "[key]":  # Pydantic's mark for an error in a key, and not in its value.
        keys.pop()
        message = "a name has only letters, digits, `_` and `-`"
    return f"{'.'.join(keys)}: {message}"


def _model_holding(keys: list[str]) -> type[BaseModel]:
    """Return the model of the table that the last of these keys is in."""
    if len(keys) == 1:
        return Brokers
    return Sink if keys[0] == "sinks" else Source


def _suggestion(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean ...?" if a known name is close to this one, and otherwise ""."""
    close = get_close_matches(name, known, n=1)
    return f"; did you mean {close[0]}?" if close else ""
