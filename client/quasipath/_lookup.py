"""Finding a public name without importing the modules of all the others."""

import ast
from functools import cache
from importlib import import_module
from pathlib import Path

import quasipath._output.result_files  # noqa: F401  It gives `Result.save` its writer.


def public_object(name: str) -> object:
    """Return what `quasipath._public` offers under this name, or raise `AttributeError`."""
    module = import_module(_modules().get(name, "quasipath._public"))
    if name not in _modules() and name not in (*module.__all__, "__all__"):
        raise AttributeError(f"module 'quasipath' has no attribute {name!r}")
    found = getattr(module, name)
    if build := getattr(found, "model_rebuild", None):
        build()  # Only then does a spec's signature list its fields, as `help` shows them.
    return found


@cache
def _modules() -> dict[str, str]:
    """Return the module of each name that the source of _public.py imports and lists."""
    lines = ast.parse(Path(__file__).with_name("_public.py").read_bytes()).body
    assigned = {ast.unparse(n.targets[0]): n.value for n in lines if isinstance(n, ast.Assign)}
    listed = ast.literal_eval(assigned["__all__"])
    imports = (line for line in lines if isinstance(line, ast.ImportFrom))
    return {a.name: str(line.module) for line in imports for a in line.names if a.name in listed}
