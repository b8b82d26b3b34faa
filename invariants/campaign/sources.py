"""Taking an agent's source to workers that do not share our disk."""

import atexit
import shutil
import sys
import sysconfig
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from invariants.target import loading
from ucbadv.agents import AGENTS


@dataclass(frozen=True)
class Sources:
    """A TARGET, with the user's own modules that it loaded. Installed packages stay behind."""

    target: str
    files: tuple[tuple[str, bytes], ...] = ()

    def unpack(self) -> str:
        """Write the files on this machine, and return a TARGET that loads them."""
        if not self.files:
            return self.target
        folder = _folder_with(self.files)
        place = loading.split_options(self.target)[0].rpartition(":")[0]
        return str(folder / self.target) if place.endswith(".py") else self.target


@cache
def _folder_with(files: tuple[tuple[str, bytes], ...]) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="ucbadv-agent-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, source in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(source)
        # A worker outlives a campaign, and may remember an older version of the module.
        sys.modules.pop(name.removesuffix(".py").removesuffix("/__init__").replace("/", "."), None)
    sys.path.insert(0, str(folder))
    return folder


def pack(target: str) -> Sources:
    """The target must have been loaded, so that what it imports is known."""
    name = loading.split_options(target)[0]
    if name in AGENTS:
        return Sources(target)
    place = name.rpartition(":")[0]
    is_file = place.endswith(".py")
    folder = Path(place).resolve().parent if is_file else Path.cwd()
    installed = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib", "scripts")]
    files = {}
    for module_name, module in list(sys.modules.items()):
        file = Path(str(getattr(module, "__dict__", {}).get("__file__")))
        ours = module_name.partition(".")[0] in ("ucbadv", "invariants", "__main__", "__mp_main__")
        local = file.is_relative_to(folder) and not any(map(file.is_relative_to, installed))
        if local and not ours and file.suffix == ".py" and file.is_file():
            files[file.relative_to(folder).as_posix()] = file.read_bytes()
    remote = Path(place).resolve().name + target.removeprefix(place) if is_file else target
    return Sources(remote, tuple(sorted(files.items())))
