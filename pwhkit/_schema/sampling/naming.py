"""The names of a file's channels, and which of them a user's name means."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pwhkit._schema.channel import Channel

_MOST_LISTED = 40  # names in a message


class Entry(NamedTuple):
    """A channel, under a name that no other in its file has."""

    label: str
    channel: Channel


def labelled(channels: Sequence[Channel]) -> list[Entry]:
    """Label each channel by its name, with its group where the name alone says too little, and numbered if repeated."""
    counts = Counter(channel.name for channel in channels)
    labels: dict[str, None] = {}
    for channel in channels:
        vague = counts[channel.name] > 1 or (channel.name.isdigit() and channel.lines is None)
        label = stem = f"{channel.group}/{channel.name}" if channel.group and vague else channel.name
        repeat = 1
        while label in labels:
            repeat += 1
            label = f"{stem} #{repeat}"
        labels[label] = None
    # The first of several is numbered too.
    twice = {label.removesuffix(" #2") for label in labels if label.endswith(" #2") and label not in counts}
    unique = [f"{label} #1" if label in twice and f"{label} #1" not in labels else label for label in labels]
    return [Entry(*pair) for pair in zip(unique, channels, strict=True)]


def matches(entries: Sequence[Entry], name: str) -> list[Entry]:
    """Return the entries that a name fits best: with or without group or unit, and in any letter case."""
    for fold in (str, _fold_case, _fold_punctuation):
        for spellings in (lambda entry: [entry.label], _spellings, _group_names):
            found = [entry for entry in entries if fold(name) in map(fold, spellings(entry))]
            if found and fold(name):
                return found
    return []


def words(name: str) -> list[str]:
    """Return the words and numbers of a name in lower case, also where they are run together as in "uEst2"."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+", name)]


def listed(names: Sequence[str]) -> str:
    """Return names for a message."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(repr, names[:_MOST_LISTED])) + more


def _spellings(entry: Entry) -> list[str]:
    channel, names = entry.channel, []
    paths = [[*filter(None, channel.group.split("/")), channel.name], *(alias.split("/") for alias in channel.aliases)]
    for levels in paths:
        names += [joint.join(levels[first:]) for first in range(len(levels)) for joint in "/."]
        names.append("/" + "/".join(levels))
    if channel.unit:
        names += [f"{channel.name} ({channel.unit})", f"{channel.name} in {channel.unit}"]
    return names


def _group_names(entry: Entry) -> list[str]:
    return [entry.channel.group, entry.channel.group.rpartition("/")[2]]


def _fold_case(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _fold_punctuation(name: str) -> str:
    return re.sub(r"[\s_()\[\]/.]+", "", _fold_case(name))
