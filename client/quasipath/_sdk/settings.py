"""The settings of clients and servers: arguments, then QUASIPATH_* variables, then a TOML file."""

import os
from pathlib import Path
from typing import Any

import platformdirs
from pydantic import ConfigDict, Field, ValidationError, field_validator

from quasipath_shared.base.documents import decode_text
from quasipath_shared.base.errors import InvalidInputError, Problem
from quasipath_shared.base.limits import ServerLimits
from quasipath_shared.base.wording import explain

DEFAULT_SERVER = "http://127.0.0.1:8000"


def fits_a_header(token: str) -> bool:
    """Return whether a token is printable ASCII without spaces, as an HTTP header needs."""
    return all("!" <= character <= "~" for character in token)


class Settings(ServerLimits):
    model_config = ConfigDict(extra="forbid")

    server: str | None = None
    token: str | None = None
    token_file: Path | None = None
    code_token: str | None = None
    retry_seconds: float = Field(default=120, ge=0)
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65_535)
    workers: int | None = Field(default=None, ge=0, le=1024)
    data_dir: Path = Field(default_factory=lambda: platformdirs.user_data_path("quasipath"))
    ray_address: str | None = None
    node_address: str | None = None
    max_workers: int | None = Field(default=None, ge=1)

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: str | None) -> str | None:
        if token and not fits_a_header(token):
            # pydantic would quote the secret in its message for a `ValueError`.
            raise InvalidInputError(Problem("", None, "must be ASCII, without spaces"))
        return token


def load_settings(**arguments: Any) -> Settings:
    """Return the settings, reading only those that are named in `arguments`.

    An argument of `None` comes from the environment or the file. Settings that are not named keep
    their defaults: Kubernetes sets QUASIPATH_PORT to a URL, which should not trouble a command
    without a port.
    """
    fields = Settings.model_fields.items()
    unused = {n: f.get_default(call_default_factory=True) for n, f in fields if n not in arguments}
    given = {name: value for name, value in arguments.items() if value is not None}
    from_file = _named(_read_file())
    if os.environ.get("QUASIPATH_TOKEN_FILE"):
        from_file.pop("token", None)
    try:
        return Settings.model_validate(from_file | _read_environment() | unused | given)
    except ValidationError as failure:
        problems = (
            Problem(f"setting {problem.field}", problem.value, problem.message)
            for problem in explain(failure, Settings)
        )
        raise InvalidInputError(*problems) from None


def _named(values: dict[str, Any]) -> dict[str, Any]:
    """Return the values with settings' names in lower case. Unknown names stay, to be refused."""
    known = Settings.model_fields
    return {n.lower() if n.lower() in known else n: value for n, value in values.items()}


def _read_environment() -> dict[str, str]:
    variables = {name.upper(): value for name, value in os.environ.items() if value}
    names = {name: f"QUASIPATH_{name.upper()}" for name in Settings.model_fields}
    return {name: variables[variable] for name, variable in names.items() if variable in variables}


def _read_file() -> dict[str, Any]:
    named = os.environ.get("QUASIPATH_CONFIG")
    path = Path(named) if named else platformdirs.user_config_path("quasipath") / "config.toml"
    try:
        if not (named or path.exists()):
            return {}
        import tomllib

        return tomllib.loads(decode_text(path.read_bytes()))
    except (OSError, ValueError) as failure:
        message = f"cannot be read ({failure}); correct it, or point QUASIPATH_CONFIG at another"
        raise InvalidInputError(Problem("settings file", path, message)) from None
