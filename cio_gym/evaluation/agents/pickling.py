"""Send the workers what they could not load by a name: a script's agent or environment."""

import hashlib
import io
import re
import sys
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from cio_gym._support.fingerprint import code_files, digest, files_digest, is_local

# cloudpickle gives each class that it sends by value a new uuid4, and numba each kernel.
_UUID = re.compile(rb"[0-9a-f]{8}-?[0-9a-f]{4}-?4[0-9a-f]{3}-?[89ab][0-9a-f]{3}-?[0-9a-f]{12}")


class _Tracer(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the local modules whose code a value needs."""

    def __init__(self, value: Any) -> None:
        super().__init__(io.BytesIO())
        self.modules: set[ModuleType] = set()
        self.dump(value)

    def reducer_override(self, part: Any) -> Any:
        module = sys.modules.get(part.__module__) if isinstance(part, type | FunctionType) else part
        if isinstance(module, ModuleType) and is_local(module):
            self.modules.add(module)
        return super().reducer_override(part)


class _Steady(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes a set in order, for a digest. The order of its texts differs in every process."""

    def persistent_id(self, part: Any) -> Any:
        is_set = type(part) in (set, frozenset)
        return (type(part).__name__, sorted(part, key=repr)) if is_set else None


def pickled(value: Any) -> tuple[bytes, str]:
    """`value` for the workers, and its digest. Code that they could not import goes with it."""
    # SciPy's functions do not say where they live, so pickle names the first module that has them.
    # That must not be the user's script, under the second name that multiprocessing gives it.
    alias = {name: sys.modules.pop(name) for name in {"__mp_main__"} & sys.modules.keys()}
    hidden: list[ModuleType] = []
    try:
        modules = _Tracer(value).modules
        own = sys.modules.get(getattr(value, "__module__", ""))
        hidden = [module for module in modules | {own} if module and not _importable(module)]
        for module in hidden:
            cloudpickle.register_pickle_by_value(module)
        data = bytes(cloudpickle.dumps(value))
        _Steady(steady := io.BytesIO()).dump(value)
    except Exception as error:
        raise ValueError(f"cannot send {value!r:.200} to a worker: {error}") from error
    finally:
        sys.modules.update(alias)
        for module in hidden:
            cloudpickle.unregister_pickle_by_value(module)
    return data, object_digest(value, steady.getvalue(), *modules)


def _importable(module: ModuleType) -> bool:
    package = module.__name__.partition(".")[0]
    return any(finder.find_spec(package, None) for finder in sys.meta_path)


def object_digest(value: Any, data: bytes = b"", *modules: ModuleType) -> str:
    """Covers the files that define a class or function, and any code and state in its pickle."""
    files = code_files(value, sys.modules.get(getattr(value, "__module__", "")), *modules)
    carried = hashlib.sha256(_UUID.sub(b"", data)).hexdigest()
    return digest([getattr(value, "__qualname__", ""), carried, files_digest(files)])
