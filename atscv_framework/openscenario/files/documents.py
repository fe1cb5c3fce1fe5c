"""Open an XML file safely, and find the files that it names."""

import os
import re
from pathlib import Path
from typing import Any

from lxml import etree

from ...base.errors import InputError


def parse(path: Path, root_tag: str) -> Any:
    """The root element. Nothing outside the file is read, and a file that declares entities is refused."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return parse_bytes(data, path, root_tag)


def parse_bytes(data: bytes, path: Path, root_tag: str) -> Any:
    if not data.strip():
        raise InputError(f"{path} is empty. It should be an {root_tag} file.")
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    no_entities = InputError(f"{path} declares XML entities, which are not read. Write their text in their place.")
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise no_entities
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        problem = " ".join(error.msg.rpartition(", line ")[0].split()) or error.msg
        raise InputError(f"{path}, line {error.lineno}: this is not well-formed XML: {problem}.") from None
    declared = root.getroottree().docinfo.internalDTD
    if declared is not None and declared.entities():
        raise no_entities
    if tag_of(root) != root_tag:
        raise InputError(f"{path} is no {root_tag} file: its root element is <{tag_of(root)}>.")
    return root


def tag_of(element: Any) -> str:
    """Without a namespace."""
    return str(element.tag).rpartition("}")[2]


def find(reference: str, folder: Path) -> Path | None:
    """The file or folder that a file in `folder` means, which may have been written on Windows.

    Backslashes separate, and letter case counts only where it tells two entries apart.
    """
    written = reference.strip().replace("\\", "/")
    if os.path.exists(folder / written):
        return (folder / written).resolve()
    if re.match("[A-Za-z]:/", written):
        return None
    found = Path("/") if written.startswith("/") else folder
    for part in filter(None, written.split("/")):
        if os.path.exists(found / part):
            found /= part
            continue
        try:
            alike = [entry for entry in found.iterdir() if entry.name.casefold() == part.casefold()]
        except OSError:
            return None
        if len(alike) != 1:
            return None
        found = alike[0]
    return found.resolve()
