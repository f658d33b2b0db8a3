"""Finding the reader of a file, and running it."""

import os
from collections.abc import Iterable
from pathlib import Path

from pwhkit._disk.locks import IN_USE, is_in_use
from pwhkit._disk.text import HEAD_BYTES, preview
from pwhkit._errors import PluginError, PwhkitError
from pwhkit._io.foreign import EXPORT_ADVICE, foreign_format
from pwhkit._io.reader import Reader
from pwhkit._io.unpacking import unpacked
from pwhkit._plugin.base import blame
from pwhkit._plugin.choice import Choice, resolve
from pwhkit._plugin.registry import registry
from pwhkit._schema.channel import Channel


def run_reader(path: Path, choice: Choice | None) -> tuple[Reader, list[Channel]]:
    """Return the reader that was chosen or that suits the file, and what it read."""
    head = _head(path)
    chosen = None if choice is None else resolve(Reader, choice)
    if any(_claims_packed(kind, path) for kind in ([type(chosen)] if chosen else _kinds())):
        return _run(chosen or _match(path, path.name, head), path, path, head)
    with unpacked(path, head) as plain:
        head = head if plain is path else _head(plain)
        return _run(chosen or _match(path, plain.name, head), path, plain, head)


def _kinds() -> list[type[Reader]]:
    return [offer.plugin for offer in registry().offers if issubclass(offer.plugin, Reader)]


def _claims_packed(kind: type[Reader], path: Path) -> bool:
    """Return whether a reader takes compressed files as they are."""
    endings = tuple(ending.lower() for ending in kind.suffixes if ending.lower().endswith((".gz", ".bz2", ".xz")))
    return path.name.lower().endswith(endings) or any(start.startswith(b"\x1f\x8b") for start in kind.signatures)


def _run(reader: Reader, path: Path, plain: Path, head: bytes) -> tuple[Reader, list[Channel]]:
    """Read `plain`, which is the content of the user's `path`."""
    try:
        found = reader.read(plain)
        channels = list(found) if isinstance(found, Iterable) else [found]
    except PwhkitError as error:
        raise PwhkitError(f"Cannot read {path} as {reader.name}. {error}") from error
    except Exception as error:  # each format's library has errors of its own for a broken file
        if is_in_use(error) or isinstance(error, PermissionError):
            raise PwhkitError(f"{path} {IN_USE}") from error
        raise PluginError(
            foreign_format(path, head)
            or f"{reader._label()} failed on {path} ({type(error).__name__}: {error}). "
            "The file may be truncated, damaged or in another format: save or copy it again."
        ) from error
    if not all(isinstance(channel, Channel) for channel in channels):
        raise PluginError(f"{reader._label()} must return a list of pwhkit.Channel, but returned {found!r:.80}.")
    return reader, channels


def _head(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise PwhkitError(f"{path} is a folder. Name a data file in it.")
        if path.exists() and not path.is_file():
            raise PwhkitError(f"{path} is a pipe or a device, not a regular file. Save the data to a file first.")
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except FileNotFoundError:
        siblings = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        near = [name for name in siblings if name.casefold() == path.name.casefold()]
        remedy = f"Did you mean {near[0]}?" if near else "Check the path."
        raise PwhkitError(f"The data file {path} does not exist. {remedy}") from None
    except (OSError, ValueError) as error:
        # Windows denies access to a file that a spreadsheet or a logger holds, although the user may read it.
        if is_in_use(error) or (isinstance(error, PermissionError) and os.access(path, os.R_OK)):
            raise PwhkitError(f"{path} {IN_USE}") from None
        raise PwhkitError(f"Cannot open the data file {path}: {error}. Check the path and permissions.") from None
    if not head:
        raise PwhkitError(f"The data file {path} is empty. Save or copy it again.")
    return head


def _match(path: Path, name: str, head: bytes) -> Reader:
    """Prefer a reader that claims both suffix and content, then the suffix alone, then the content alone."""
    foreign, is_text = foreign_format(path, head), preview(head) is not None
    kinds = _kinds()
    ranked: list[tuple[int, type[Reader]]] = []
    for kind in kinds:
        suffix = name.lower().endswith(tuple(ending.lower() for ending in kind.suffixes))
        try:
            candidate = resolve(Reader, kind)
        except PwhkitError:  # incomplete, or with a required option: that matters only for its own files
            content = None
        else:
            with blame(candidate):
                content = candidate.recognizes(head)
        claims = (  # from the strongest down
            content and suffix,
            content is None and suffix and not kind.fallback,
            content,
            not foreign and kind.fallback and is_text,
            not foreign and suffix,  # which then says what is wrong with the file
        )
        ranked += [(rank, kind) for rank, claim in enumerate(claims) if claim]
    if not ranked:
        known = "; ".join(f"{kind.name} ({', '.join(kind.suffixes)})" for kind in kinds)
        unknown = f"{path} is in no known format. {EXPORT_ADVICE}, or name a reader. Readers: {known}."
        raise PwhkitError(foreign or unknown)
    _, best = min(ranked, key=lambda claim: claim[0])
    registry().find(Reader.role, best.name)  # two readers of one name are an error
    reader: Reader = resolve(Reader, best)
    return reader
