"""MDPs as JSON and .npz files."""

import difflib
import io
import math
import tokenize
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ucbadv.arrays import Floats
from ucbadv.errors import InputError, InputNote, whole_number
from ucbadv.io import files
from ucbadv.mdp import MDP, compact

#: Numbers in one file: 512 MiB as float64.
MAX_NUMBERS = 2**26
#: H * S * A. An agent keeps about ten tables of this size.
MAX_TABLE = 2**25
#: However long a row is, a sum further than this from 1 is a mistake and not rounding.
MAX_REPAIR = 0.02

ARRAYS = ("transitions", "rewards", "initial")
KEYS = (*ARRAYS, "horizon", "reward_offset", "reward_scale", "format", "kind")


def load_mdp(path: files.StrPath, *, horizon: int | None = None) -> MDP:
    """Read an MDP from JSON or .npz. `horizon` sets or replaces that of a stationary one."""
    with files.reading(path):
        data = files.read_bytes(path)
        document = _parse_npz(data) if data[:2] == b"PK" else _parse_text(data)
        if horizon is not None:
            document["horizon"] = horizon
        return from_document(document)


def save_mdp(mdp: MDP, path: files.StrPath) -> None:
    """Write an MDP as .json or .npz, by the path's ending. It loads again bit for bit."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        data = files.json_bytes("mdp", to_document(mdp))
    elif suffix == ".npz":
        buffer = io.BytesIO()
        np.savez_compressed(buffer, format=files.FORMATS["mdp"], **_contents(mdp))
        data = buffer.getvalue()
    else:
        raise InputError(f"Cannot tell which format {path} should have; end it in .json or .npz.")
    files.write_atomically(path, data)


def to_document(mdp: MDP) -> dict[str, Any]:
    return {key: np.asarray(value).tolist() for key, value in _contents(mdp).items()}


def _contents(mdp: MDP) -> dict[str, Any]:
    return {
        "horizon": mdp.horizon,
        "reward_offset": mdp.reward_offset,
        "reward_scale": mdp.reward_scale,
        "initial": mdp.initial,
        "rewards": compact(mdp.rewards),
        "transitions": compact(mdp.transitions),
    }


def from_document(document: dict[str, Any]) -> MDP:
    for key in sorted(document.keys() - KEYS):
        if meant := difflib.get_close_matches(key, set(KEYS) - document.keys(), 1, cutoff=0.65):
            raise InputError(f"unknown key {key!r}; did you mean {meant[0]!r}?")
        warnings.warn(f"Ignored the key {key!r} of the MDP file.", InputNote, stacklevel=3)
    for key in ("transitions", "rewards"):
        if document.get(key) is None:
            raise InputError(f"the key {key!r} is missing; an MDP needs transitions and rewards.")
    given = {key: value for key, value in document.items() if value is not None}
    arrays = {key: _array(key, given[key]) for key in ARRAYS if key in given}
    for key in arrays.keys() - {"rewards"}:
        _repair_rounding(key, arrays[key])
    horizon = given.get("horizon")
    mdp = MDP(
        **arrays,
        horizon=None if horizon is None else whole_number("horizon", _number("horizon", horizon)),
        reward_offset=_number("reward_offset", given.get("reward_offset", 0)),
        reward_scale=_number("reward_scale", given.get("reward_scale", 1)),
    )
    return within_limit(mdp)


def within_limit(mdp: MDP) -> MDP:
    if mdp.rewards.size > MAX_TABLE:
        raise InputError(
            f"H * S * A is {mdp.rewards.size:,}, over the limit of {MAX_TABLE:,}; "
            "shorten the horizon."
        )
    return mdp


def _parse_text(data: bytes) -> dict[str, Any]:
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        raise InputError("this is a single .npy array; use np.savez(transitions=..., rewards=...).")
    return files.parse_json(data, "mdp")


def _parse_npz(data: bytes) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            numbers = sum(_declared_size(archive, name) for name in names)
            if numbers > MAX_NUMBERS:
                raise InputError(
                    f"it unpacks to {numbers:,} numbers, over the limit of {MAX_NUMBERS:,}. "
                    "If every step is the same, store one, with a horizon."
                )
            arrays = [np.lib.format.read_array(archive.open(name)) for name in names]
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        tokenize.TokenError,
        EOFError,
        OSError,
        RuntimeError,
        SyntaxError,
        ValueError,
    ) as error:
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"a truncated or damaged .npz ({cause}); save it again.") from None
    values = [array.item() if array.ndim == 0 else array for array in arrays]
    keys = [name.removesuffix(".npy") for name in names]
    document = files.fold_keys(list(zip(keys, values, strict=True)))
    files.check_version(document, "mdp")
    return document


def _declared_size(archive: zipfile.ZipFile, name: str) -> int:
    """How many float64s an array would take, from its header alone."""
    if not name.endswith(".npy"):
        raise InputError(f"the archive holds {name!r}, which is not an array; use np.savez.")
    if archive.getinfo(name).file_size > 8 * MAX_NUMBERS:  # even its header may be that long
        return archive.getinfo(name).file_size // 8 + 1
    with archive.open(name) as member:
        npy = np.lib.format
        old = npy.read_magic(member) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(member)
    if dtype.hasobject:
        raise InputError(
            f"{name} is pickled (a ragged or sparse array?), and pickles are never opened; "
            "save a rectangular array of numbers."
        )
    return abs(math.prod(shape)) * max(1, math.ceil(dtype.itemsize / 8))


def _array(name: str, value: Any) -> Floats:
    """Nested lists or an array, as float64."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "biuf":
            return value.astype(np.float64, order="C")
        value = value.tolist()
    shape: list[int] = []
    first = value
    while isinstance(first, list) and len(shape) < 4:
        shape.append(len(first))
        first = first[0] if first else None
    if math.prod(shape) > MAX_NUMBERS:
        raise InputError(f"{name} has shape {shape}, over the limit of {MAX_NUMBERS:,} numbers.")
    array = np.empty(shape)

    def fill(item: Any, index: tuple[int, ...]) -> None:
        size = shape[len(index)]
        if not isinstance(item, list) or len(item) != size:
            raise InputError(
                f"{name} is ragged: {name}{list(index)} should be a list of {size} like the first."
            )
        if len(index) + 1 < len(shape):
            for i, part in enumerate(item):
                fill(part, (*index, i))
        else:
            array[index] = [
                x if type(x) is float or x == 0 else _number(f"{name}{[*index, i]}", x)
                for i, x in enumerate(item)
            ]

    if not shape:
        raise InputError(f"{name} is {value!r:.40}; it must be a list.")
    fill(value, ())
    return array


def _number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    try:
        if isinstance(value, str) and "/" in value:
            numerator, denominator = value.split("/")
            return float(numerator) / float(denominator)
        return float(value)
    except (TypeError, ValueError, ArithmeticError):
        shown = " ".join(repr(value).split())[:40]
        raise InputError(f'{name} is {shown}; write a number such as 0.25 or "1/4".') from None


def _repair_rounding(name: str, rows: Floats) -> None:
    """Normalise, in place, rows whose sums are off by no more than their printed digits allow."""
    if rows.ndim == 0 or not (np.isfinite(rows) & (rows >= 0)).all():
        return  # MDP names the entry
    flat = rows.reshape(-1, rows.shape[-1]) if rows.size else rows
    errors = abs(flat.sum(axis=-1) - 1)
    repaired = []
    for i in np.flatnonzero(errors > rows.shape[-1] * np.finfo(np.float32).eps):
        row = flat[i]
        # 1e-7 is the float32 spacing, in case the rounded numbers were stored as such.
        digits = next((d for d in range(3, 7) if abs(row.round(d) - row).max() < 1e-7), None)
        if digits and errors[i] <= min(
            np.count_nonzero(row) * (10**-digits / 2 + 1e-7), MAX_REPAIR
        ):
            row /= row.sum()
            repaired.append(errors[i])
    if repaired:
        note = (
            f"Normalised {len(repaired)} rounded row(s) of {name}; "
            f"their sums were off by up to {max(repaired):.2g}."
        )
        warnings.warn(note, InputNote, stacklevel=4)
