"""Tables in JSON and JSON lines. Each record is a row, and nested keys are joined by dots."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from fridgebench.errors import FridgeBenchError
from fridgebench.io.tables.layout import Layout, table_of
from fridgebench.io.tables.table import MAX_COLUMNS, Table, require_size
from fridgebench.io.tables.times import time_likeness

MAX_DEPTH = 20

Record = dict[str, str]

_COMMENT = re.compile(r"^(#|//|```)[^\r\n]*", re.MULTILINE)
_HEAD_CHARACTERS = 10_000
_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{]|("?-?[\d.eE+]+"?|null|NaN)\s*,))')
# As a message broker's log has them: perhaps a time, a topic, and then the record.
_PREFIXED = re.compile(
    r'^([^{,;\t\n]{0,100} )?([A-Za-z][^\s{,;]{0,200})(?: =)? \{(?=")', re.MULTILINE
)
# Numbers stay text, so that they are read by the same rules as in any other file.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode


def is_json(text: str) -> bool:
    return bool(_START.match(_plain(text[:_HEAD_CHARACTERS])))


def _plain(text: str) -> str:
    """Without comments, and with what stands before a line's record moved into it."""

    def moved(prefix: re.Match[str]) -> str:
        before = (prefix[1] or "").strip()
        logged = {"logged": before} if time_likeness(before) > 1 else {}
        return json.dumps({"topic": prefix[2], **logged})[:-1] + ", "

    text = _COMMENT.sub("", text)
    return _PREFIXED.sub(moved, text) if _PREFIXED.match(text) else text


def read_json(text: str, source: str, stepped: bool) -> Table | None:
    try:
        documents, unread = _documents(_plain(text), source)
        rows = [(line, row) for line, document in documents for row in _records(document, 0)]
        lone = rows[0][1] if len(rows) == 1 else None
        if lone is not None and (stepped or len(lone) > MAX_COLUMNS or not _has_times([lone])):
            rows = [(1, row) for row in _records(_longest_lists(documents[0][1]), 0)] or rows
    except RecursionError:
        raise FridgeBenchError(
            f"{source} nests over {MAX_DEPTH} levels deep. Export a plain list of readings."
        ) from None
    names = dict.fromkeys(name for _, row in rows for name in row)
    size = sum(len(cell) for _, row in rows for cell in row.values())
    require_size(source, size=size, rows=len(rows), columns=len(names))
    word = "line" if len(documents) + len(unread) > 1 else "record"
    lines = np.array([line for line, _ in rows]) if word == "line" else np.arange(len(rows)) + 1
    cells = [pa.array([row.get(name, "") for _, row in rows], pa.string()) for name in names]
    whole = documents[0][1] if word == "record" and isinstance(documents[0][1], dict) else {}
    stated = _flat({key: v for key, v in whole.items() if not isinstance(v, list)}, "", 0, [])
    above = "\n".join(map(": ".join, list(stated.items())[:100]))
    layout = Layout(list(map(_text, names)), above=above, unread=tuple(unread))
    return table_of(source, layout, cells, lines, line_word=word) if names else None


def _documents(text: str, source: str) -> tuple[list[tuple[int, Any]], list[int]]:
    """The file as one document or one a line, and the lines that are not JSON."""
    try:
        return [(1, _decode(text))], []
    except json.JSONDecodeError as error:
        problem = f"{source}, line {error.lineno} is not valid JSON ({error.msg})."
    documents, unread = [], []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        try:
            documents += [(number, _decode(line.rstrip(", ")))] if line.strip() else []
        except json.JSONDecodeError:
            unread.append(number)
    if len(unread) >= len(documents) or unread[:1] == [1]:
        raise FridgeBenchError(f"{problem} Correct it, or download the file again.")
    return documents, unread


def _records(node: Any, depth: int) -> Iterator[Record]:
    if depth > MAX_DEPTH:
        raise RecursionError
    if isinstance(node, list) and _is_nested(node):
        rows = [row for child in node for row in _records(child, depth + 1)]
        # A series may name its source in its first record alone.
        once = set(rows[0] if depth and rows else ()).difference(*rows[1:])
        require_size("A JSON list", rows=len(rows), columns=len(once))
        shared = {key: rows[0][key] for key in once if not time_likeness(rows[0][key])}
        yield from ({**row, **dict(sorted(shared.items()))} for row in rows) if shared else rows
    elif isinstance(node, list):
        yield {str(place): _text(cell) for place, cell in enumerate(node, 1)}
    elif isinstance(node, dict):
        if (table := _as_rows(node)) is not None:
            yield from _records(table, depth + 1)
            return
        lists: list[Any] = []
        own = _flat(node, "", depth, lists)
        children = [list(_records(child, depth + 1)) for child in lists]
        inner = [row for rows in children if _has_times(rows) for row in rows]
        if not inner:
            yield own
            return
        # What surrounds a list of readings holds for each of them, except for its own time.
        shared = {key: cell for key, cell in own.items() if not time_likeness(cell)}
        require_size("A JSON list", rows=len(inner), columns=len(shared))
        yield from ({**row, **shared, **row} for row in inner)


def _as_rows(node: dict[str, Any]) -> list[Any] | None:
    """The records of an object that is keyed by time, or that holds a table column by column."""
    first = next(iter(node), "")
    if first[:1].isdigit() and time_likeness(first) > 1:
        return [
            {"time": key, **(cell if isinstance(cell, dict) else {"value": cell})}
            for key, cell in node.items()
        ]
    parts = [part for part in node.values() if isinstance(part, list) and part]
    names, data = node.get("columns"), node.get("data", node.get("values"))
    if isinstance(names, list) and isinstance(data, list) and {*map(type, data)} == {list}:
        rows = [dict(zip(map(_text, names), row, strict=False)) for row in data]
        index = node["index"] if node.get("index") in parts else ()
        return [{**row, "index": key} for row, key in zip(rows, index, strict=False)] or rows
    times = next((p for p in parts if isinstance(p[0], str) and time_likeness(p[0]) > 1), None)
    if times is not None:
        columns = {k: v for k, v in node.items() if isinstance(v, list) and len(v) == len(times)}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if node and all(isinstance(c, dict) and next(iter(c), "")[:1].isdigit() for c in node.values()):
        keys = dict.fromkeys(key for column in node.values() for key in column)
        require_size("A JSON object", rows=len(keys), columns=len(node))
        return [{**{name: c.get(key) for name, c in node.items()}, "index": key} for key in keys]
    return None


def _longest_lists(document: Any) -> list[dict[str, Any]]:
    """Where no list has times, the longest one holds the readings, beside any that are as long."""
    from pandas import json_normalize

    fields = json_normalize(document if isinstance(document, dict) else {"value": document})
    lists = {str(key): v for key, (v,) in fields.to_dict("list").items() if isinstance(v, list)}
    longest = max(map(len, lists.values()), default=0)
    return [{k: v[row] for k, v in lists.items() if len(v) == longest} for row in range(longest)]


def _flat(node: dict[str, Any], prefix: str, depth: int, lists: list[Any]) -> Record:
    """The plain values under their dotted keys. What may hold records is added to `lists`."""
    if depth > MAX_DEPTH:
        raise RecursionError
    record: Record = {}
    for key, value in node.items():
        if not isinstance(value, list | dict):
            record[prefix + key] = _text(value)
        elif _is_nested(value) if isinstance(value, list) else _as_rows(value) is not None:
            lists.append(value)
        else:
            keyed = (
                value if isinstance(value, dict) else {str(n): v for n, v in enumerate(value, 1)}
            )
            record |= _flat(keyed, f"{prefix}{key}.", depth + 1, lists)
    return record


def _has_times(rows: list[Record]) -> bool:
    return any(time_likeness(cell) > 1 for row in rows[:100] for cell in row.values())


def _is_nested(cells: list[Any]) -> bool:
    return not cells or isinstance(cells[0], list | dict)


def _text(value: object) -> str:
    text = "" if value is None else str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()
