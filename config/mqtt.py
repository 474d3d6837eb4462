"""How to reach a broker."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from maxdoas.config.section import Section, SettingsPath

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class BrokerSettings(Section):
    """The password is named here but never held, so that no log, status or archive can show it."""

    url: str
    username: str | None = None
    password_file: SettingsPath | None = None
    password_env: str = "MAXDOAS_MQTT_PASSWORD"
    ca_file: SettingsPath | None = None
    cert_file: SettingsPath | None = None
    key_file: SettingsPath | None = None

    @field_validator("url")
    @classmethod
    def _plain_url(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("a URL may hold no user or password: give username and password_file")
        try:
            parts = urlsplit(url)
            valid = parts.scheme in _DEFAULT_PORTS and parts.hostname and parts.port != 0
            valid = valid and parts.path in ("", "/") and not parts.query and url.isascii()
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("must be mqtt://host:port or mqtts://host:port")
        return url

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.tls and (self.ca_file or self.cert_file):
            raise ValueError("certificates need a URL that starts with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.password_file and not self.username:
            raise ValueError("password_file needs username")
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _DEFAULT_PORTS[parts.scheme]


class MqttSettings(BrokerSettings):
    commands: bool = False
    weather: bool = False
    home_assistant: bool = False
    timeout_s: float = Field(15.0, ge=0.1, le=300)
