"""The start-up settings that a supervisor gives its child process.

They hold tokens and so travel by pipe: any user can read a process's arguments.
"""

from pathlib import Path

from pydantic import BaseModel

from quasipath_shared.base.limits import ServerLimits


class NodeConfig(BaseModel):
    """The settings of a Ray node.

    Without `head_address` the node is the head. Without `own_address` it uses the address from
    which it reaches the head. `token` is Ray's.
    """

    own_address: str | None
    head_address: str | None = None
    token: str | None
    cores: int


class ServerConfig(BaseModel):
    """The settings of the server process. `token` is the API's, and `listener_fd` its socket."""

    node: NodeConfig
    listener_fd: int
    data_dir: Path
    token: str | None
    code_token: str | None = None
    """If set, only a request that brings it may send functions. A `LocalCluster` has one."""
    max_workers: int | None
    limits: ServerLimits
    examples_dir: Path
