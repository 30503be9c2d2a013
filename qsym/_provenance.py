"""What every labelled result carries in its attributes, as text that netCDF can hold."""

import functools
import json
import platform
from importlib import metadata
from typing import Any

from qsym._version import __version__
from qsym.model import Model


@functools.cache
def _versions() -> str:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "sympy", "numba", "xarray")}
    return json.dumps({"qsym": __version__, "python": platform.python_version(), **libraries})


def attributes(model: Model) -> dict[str, Any]:
    return {"model": json.dumps(model.to_dict()), "versions": _versions()}


def model_of(result: Any) -> Model:
    """Rebuild the model behind a result. For a sweep, it is the model that the axes vary."""
    if "model" not in getattr(result, "attrs", {}):
        raise ValueError("this is not a result that carries its model: it has no 'model' attribute")
    return Model.from_dict(json.loads(result.attrs["model"]))
