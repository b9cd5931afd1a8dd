"""Applies a proposal to a plant file's text, and leaves the rest of that text as it is."""

import codecs
import contextlib
import os
import shutil
import tempfile
from collections.abc import MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable, Item, Table

from controller.plantfile.importing.proposal import Proposal
from plant_io.errors import InputError
from plant_io.tables import Tag

_Table = MutableMapping[str, Any]
_SOURCE = " <- "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def edited(text: str, proposal: Proposal) -> str:
    document = tomlkit.parse(text if text.endswith("\n") else text + "\n")
    top: _Table = document
    for key, value in proposal.connection.items():
        connection = top["connection"][proposal.device]
        if value is None:
            _comment_out(connection, key)
        else:
            connection[key] = value
    for name, tag in proposal.tags.items():
        _set_tag(top["tags"], name, tag, proposal.matches[name].tag.name)
    for name in proposal.dropped:
        _comment_out(top["tags"], name)
    if proposal.drops_handshake:
        _comment_out(top, "handshake")
    if proposal.shadow_only and not top.get("shadow_only"):
        line = tomlkit.item(True)
        line.trivia.comment_ws, line.trivia.comment = "  ", "# remove this line to allow control"
        top["shadow_only"] = line
    return tomlkit.dumps(document)


def _set_tag(tags: _Table, name: str, tag: Tag, source: str) -> None:
    keys, old = tag.model_dump(mode="json", exclude_defaults=True), tags.get(name)
    if old is not None and not isinstance(old, InlineTable):
        for key in [key for key in old if key not in keys]:
            _comment_out(old, key)
        old.update(keys)
        return
    pairs = ", ".join(f"{key} = {tomlkit.item(value).as_string()}" for key, value in keys.items())
    new = tomlkit.value(f"{{ {pairs} }}")
    tags[name] = new
    if not isinstance(tags, InlineTable):
        comment = old.trivia.comment.partition(_SOURCE)[0] if old is not None else ""
        one_line = "".join(char if char.isprintable() else " " for char in source)
        new.trivia.comment_ws, new.trivia.comment = "  ", f"{comment or '#'}{_SOURCE}{one_line}"


def _comment_out(table: _Table, key: str) -> None:
    """What cannot be turned into comments line by line is removed."""
    item = table[key]
    if isinstance(table, InlineTable) or not _is_plain(item):
        del table[key]
        return
    for each in (item, *(item.values() if isinstance(item, Table) else ())):
        each.trivia.indent += "# "


def _is_plain(item: object) -> bool:
    if isinstance(item, Table):
        return not item.is_super_table() and all(map(_is_plain, item.values()))
    return isinstance(item, Item) and "\n" not in item.as_string()


def encoded_like(original: bytes, text: str) -> bytes:
    """The text with the original's encoding, byte-order mark and line ends."""
    mark, encoding = next(((m, e) for m, e in _MARKS if original.startswith(m)), (b"", "utf-8"))
    try:
        before = original.decode(encoding)
    except UnicodeDecodeError:
        encoding, before = "cp1252", original.decode("latin-1")
    if 2 * before.count("\r\n") > before.count("\n"):
        text = text.replace("\n", "\r\n")
    try:
        return mark + text.encode(encoding)
    except UnicodeEncodeError:  # a tag's name that the old code page cannot hold
        return text.encode()


def replace_file(path: Path, data: bytes, like: Path) -> None:
    """All or nothing, through any link, and with the permissions of `like`."""
    target, temporary = path.resolve(), None
    try:
        with tempfile.NamedTemporaryFile(dir=target.parent, prefix=".tags-", delete=False) as new:
            temporary = Path(new.name)
            new.write(data)
            new.flush()
            os.fsync(new.fileno())
        shutil.copymode(like, temporary)
        with contextlib.suppress(OSError, AttributeError):  # only root may, and not on Windows
            os.chown(temporary, like.stat().st_uid, like.stat().st_gid)
        temporary.replace(target)
    except OSError as error:
        if temporary:
            temporary.unlink(missing_ok=True)
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Name a file in a writable folder."
        ) from None
