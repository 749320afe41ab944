"""Writing a fleet as Parquet files by split, for Hugging Face's `datasets` and its like."""

import hashlib
import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as parquet
import yaml

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.errors import FridgeBenchError
from fridgebench.files import clear_up, locked, read_document, require_space, staged, write_document
from fridgebench.io.release.export import copy_except
from fridgebench.io.release.loading import cache_entry, map_in_threads
from fridgebench.resources import VERSION
from fridgebench.terminal import warn
from fridgesim.annotations import ANNOTATIONS, annotate
from fridgesim.outputs import OUTPUTS, SENSORS

PARQUET_VERSION = 1
_DOCUMENT = "fridgebench.json"
_FOLDERS = {"train": "train", "validation": "validation", "target": "test"}
_READINGS = pa.schema(
    {"fridge": pa.string(), "timestamp": pa.timestamp("ms")}
    | dict.fromkeys(SENSORS, pa.float32())
    | dict.fromkeys(ANNOTATIONS, pa.int32())
)
_LOG = pa.schema(
    dict.fromkeys(("fridge", "fault_code", "fault_type", "severity"), pa.string())
    | dict.fromkeys(("degradation_start", "failure_start", "failure_end"), pa.timestamp("ms"))
    | {"description": pa.string()}
)


FAILURES = "failures.parquet"
NOT_STATED = "Not stated"
_WEB_ADDRESS = re.compile(r"https?://[^\s/]+\S*")
_IDENTIFIER = re.compile(r"[A-Za-z0-9][A-Za-z0-9.+-]*")
# Hugging Face's names for SPDX identifiers. Most are the identifier in lower case.
_LIKE_SPDX = (
    "AFL-3.0 AGPL-3.0 Apache-2.0 Artistic-2.0 BSD-2-Clause BSD-3-Clause BSD-3-Clause-Clear BSL-1.0 "
    "CC0-1.0 CC-BY-2.0 CC-BY-2.5 CC-BY-3.0 CC-BY-4.0 CC-BY-SA-3.0 CC-BY-SA-4.0 CC-BY-NC-2.0 "
    "CC-BY-NC-3.0 CC-BY-NC-4.0 CC-BY-ND-4.0 CC-BY-NC-ND-3.0 CC-BY-NC-ND-4.0 CC-BY-NC-SA-2.0 "
    "CC-BY-NC-SA-3.0 CC-BY-NC-SA-4.0 CDLA-Sharing-1.0 CDLA-Permissive-1.0 CDLA-Permissive-2.0 "
    "ECL-2.0 EPL-1.0 EPL-2.0 etalab-2.0 EUPL-1.1 GPL-2.0 GPL-3.0 ISC LGPL-2.1 LGPL-3.0 LPPL-1.3c "
    "MIT MPL-2.0 MS-PL NCSA OFL-1.1 OSL-3.0 PostgreSQL Unlicense WTFPL Zlib"
)
_HUB_NAMES = {name: name.lower() for name in _LIKE_SPDX.split()} | {
    "ODbL-1.0": "odbl", "ODC-By-1.0": "odc-by", "PDDL-1.0": "pddl", "C-UDA-1.0": "c-uda",
    "GFDL-1.3": "gfdl", "LGPLLR": "lgpl-lr",
}  # fmt: skip
_SPDX_NAMES = {word.lower(): spdx for spdx, hub in _HUB_NAMES.items() for word in (spdx, hub)}

_NOTICE = (
    "This is not the authors' release of the paper \"A Synthetic Multivariate Refrigerator "
    'Time-Series Dataset for Predictive Maintenance" (Benamirouche, Fass and Ziou, 2026). It was '
    "exported by fridgebench, whose simulators and configurations are its own, so metrics measured "
    "on it are not metrics on the authors' data."
)
_CROISSANT = "http://mlcommons.org/croissant/"
_TERMS = (
    "citeAs column equivalentProperty extract field fileObject fileProperty fileSet format "
    "includes isLiveDataset jsonPath key md5 parentField path recordSet references regex "
    "repeated replace samplingRate separator source subField transform"
)
_CONTEXT = {
    "@language": "en",
    "@vocab": "https://schema.org/",
    "sc": "https://schema.org/",
    "cr": _CROISSANT,
    "rai": f"{_CROISSANT}RAI/",
    "dct": "http://purl.org/dc/terms/",
    "conformsTo": "dct:conformsTo",
    "dataType": {"@id": "cr:dataType", "@type": "@vocab"},
    **{name: {"@id": f"cr:{name}", "@type": "@json"} for name in ("data", "examples")},
    **{name: f"cr:{name}" for name in _TERMS.split()},
}
_TYPES = {
    "string": "sc:Text",
    "float": "sc:Float",
    "int32": "sc:Integer",
    "timestamp[ms]": "sc:DateTime",
}


@dataclass(frozen=True)
class Publication:
    """`license` is an SPDX identifier or a web address. What is empty was not given."""

    license: str | None = None
    url: str | None = None
    creators: Sequence[str] = ()
    organizations: Sequence[str] = ()
    date_published: str | None = None

    def __post_init__(self) -> None:
        if self.license and not (self.has_license_link or _IDENTIFIER.fullmatch(self.license)):
            raise FridgeBenchError(
                f"--license takes an SPDX identifier, such as CC-BY-4.0, or the web address of a "
                f"licence, not {self.license!r}."
            )
        if self.url and not _WEB_ADDRESS.fullmatch(self.url):
            raise FridgeBenchError(f"--url must start with https:// or http://, not {self.url!r}.")
        if not all(name.strip() for name in (*self.creators, *self.organizations)):
            raise FridgeBenchError("--creator and --organization each need a name.")
        if self.date_published and not _is_date(self.date_published):
            raise FridgeBenchError(
                f"--date-published takes a date like 2026-03-01, not {self.date_published!r}."
            )

    @property
    def has_license_link(self) -> bool:
        return bool(_WEB_ADDRESS.fullmatch(self.license or ""))

    @property
    def license_url(self) -> str | None:
        if not self.license or self.has_license_link:
            return self.license or None
        spdx = _SPDX_NAMES.get(self.license.lower(), self.license)
        return f"https://spdx.org/licenses/{spdx}.html"

    @property
    def hub_license(self) -> dict[str, str | None]:
        """A dataset card's entries. The Hub refuses a name that is not on its list."""
        if not self.license:
            return {"license": "unknown"}
        name = "custom" if self.has_license_link else self.license.lower()
        if spdx := _SPDX_NAMES.get(re.sub(r"(-only|-or-later|\+)$", "", name)):
            return {"license": _HUB_NAMES[spdx]}
        name = name.replace("+", "-or-later")
        return {"license": "other", "license_name": name, "license_link": self.license_url}

    def after(self, earlier: Mapping[str, Any]) -> "Publication":
        """Keep the values of an earlier export of the same fleet, unless they are given again."""
        if self.creators or self.organizations:
            earlier = {**earlier, "creators": (), "organizations": ()}
        merged = {key: value or earlier.get(key, value) for key, value in asdict(self).items()}
        merged["date_published"] = merged["date_published"] or date.today().isoformat()
        return Publication(**merged)

    def with_defaults(self, fleet: Fleet) -> "Publication":
        """Only simulated data gets the project's licence and name by default."""
        is_ours = all(fridge.name in fleet.origin.get("configs", ()) for fridge in fleet)
        maker = "The fridgebench contributors" if is_ours else NOT_STATED
        return replace(
            self,
            license=self.license or ("MIT" if is_ours else None),
            organizations=self.organizations or (() if self.creators else (maker,)),
        )

    @property
    def missing_flags(self) -> list[str]:
        """Those that a publisher should still give, after `with_defaults`."""
        missing = {
            "--url": not self.url,
            "--license": not self.license,
            "--creator": NOT_STATED in self.organizations,
        }
        return [flag for flag, is_missing in missing.items() if is_missing]


def _is_date(text: str) -> bool:
    try:
        return date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False


def dataset_card(
    fleet: Fleet, splits: Mapping[str, Sequence[Fridge]], publication: Publication
) -> str:
    files = [{"split": split, "path": f"data/{split}/*.parquet"} for split in splits]
    configs = [{"config_name": "readings", "default": True, "data_files": files}]
    if any(fridge.episodes for fridge in fleet):
        configs += [{"config_name": "failures", "data_files": [{"split": "log", "path": FAILURES}]}]
    about = {"pretty_name": "fridgebench", "tags": ["timeseries", "predictive-maintenance"]}
    header = {**about, **publication.hub_license, "configs": configs}
    counts = (
        f"| {split} | {len(own)} | {sum(map(len, own)):,} | {sum(len(f.episodes) for f in own)} |"
        for split, own in splits.items()
    )
    held_out = ", ".join(f"`{fridge.name}`" for fridge in fleet.select("validation")) or "none"
    lines = [
        f"---\n{yaml.safe_dump(header, sort_keys=False)}---\n",
        f"# fridgebench\n\n{_about(fleet)}\n",
        "| Split | Fridges | Rows | Failures |\n|---|--:|--:|--:|",
        *counts,
        f"\n`test` holds the targets. The validation fridges within `train` are: {held_out}.\n",
        "## Columns\n\nA row is one minute of one `fridge`. A sensor is null where nothing was "
        "measured.\n\n| Sensor | Unit |\n|---|---|",
        *(f"| `{name}` | {output.unit} |" for name, output in OUTPUTS.items()),
        "\n`fault_indicator`, `degradation_indicator`, `fault_count` and "
        "`time_since_last_fault_min` are labels: give none of them to a model. Leave out the rows "
        f"of a failure, and split by fridge, never by row. `{FAILURES}` has the failure log.\n",
        f"## Licence\n\n{publication.license or NOT_STATED}. A recording that fridgebench did not "
        "simulate keeps its source's licence; check that before you publish this folder.\n",
    ]
    return "\n".join(lines)


def croissant(
    fleet: Fleet,
    splits: Collection[str],
    schemas: Sequence[Any],
    log_hash: str,
    stated: Publication,
) -> dict[str, Any]:
    """`schemas` are those of the readings and of the failure log, whose SHA-256 is `log_hash`."""
    readings, log = schemas
    files = [
        {"@type": "cr:FileSet", "@id": f"{split}-files", "includes": f"data/{split}/*.parquet"}
        for split in splits
    ]
    files += [{"@type": "cr:FileObject", "@id": "log", "contentUrl": FAILURES, "sha256": log_hash}]
    kinds = {"sc:Person": stated.creators, "sc:Organization": stated.organizations}
    return {
        "@context": _CONTEXT,
        "@type": "sc:Dataset",
        "conformsTo": f"{_CROISSANT}1.0",
        "name": "fridgebench",
        "description": _about(fleet),
        **({"license": stated.license_url} if stated.license else {}),
        "url": stated.url or "README.md",  # until it is published, its page is its card
        "creator": [{"@type": kind, "name": name} for kind in kinds for name in kinds[kind]],
        "datePublished": stated.date_published,
        "version": VERSION,
        "citeAs": f"fridgebench {VERSION}, fleet {fleet.fingerprint}",
        "distribution": [file | {"encodingFormat": "application/x-parquet"} for file in files],
        "recordSet": [
            *(_record_set(s, readings, {"fileSet": {"@id": f"{s}-files"}}) for s in splits),
            _record_set("failures", log, {"fileObject": {"@id": "log"}}),
        ],
    }


def _record_set(name: str, schema: pa.Schema, source: Mapping[str, Any]) -> dict[str, Any]:
    fields = [
        {
            "@type": "cr:Field",
            "@id": f"{name}/{column.name}",
            "dataType": _TYPES[str(column.type)],
            "source": {**source, "extract": {"column": column.name}},
        }
        for column in schema
    ]
    return {"@type": "cr:RecordSet", "@id": name, "field": fields}


def _about(fleet: Fleet) -> str:
    seed = "" if fleet.origin.get("seed") is None else f" at seed {fleet.origin['seed']}"
    name = fleet.origin.get("fleet", fleet.origin.get("kind", "custom"))
    return (
        f"{len(fleet)} refrigerators, logged each minute, with their failures: the {name} "
        f"fleet{seed}, fingerprint {fleet.fingerprint}. {_NOTICE}"
    )


def export_parquet(
    fleet: Fleet,
    out: Path,
    *,
    overwrite: bool = False,
    progress: bool = False,
    publication: Publication | None = None,
) -> None:
    """The folder appears whole or not at all. Overwriting keeps files that are no part of it."""
    out, fingerprint = Path(out).resolve(), fleet.fingerprint
    with locked(cache_entry("exports", out)):
        clear_up(out)
        earlier = _earlier_export(out, fleet, overwrite)
        stored = earlier.get("publication", {}) if earlier.get("fingerprint") == fingerprint else {}
        given = (publication or Publication()).after(stored)
        stated = given.with_defaults(fleet)
        require_space(out, sum(len(f) * (10 + 2 * len(f.sensors)) for f in fleet), "The export")
        out.parent.mkdir(parents=True, exist_ok=True)
        with staged(out) as draft:
            copy_except(out, draft, {out / str(name) for name in earlier.get("files", ())})
            files = map_in_threads(lambda f: _write(f, draft), list(fleet), "Exporting", progress)
            names = [*sorted(files.values()), *_describe(fleet, draft, stated), _DOCUMENT]
            content = {"fingerprint": fingerprint, "files": names, "publication": asdict(given)}
            write_document(draft / _DOCUMENT, "parquet-export", PARQUET_VERSION, content)
    if missing := stated.missing_flags:
        warn(f"Before you publish {out}, export it again with {' and '.join(missing)}.")


def _earlier_export(out: Path, fleet: Fleet, overwrite: bool) -> dict[str, Any]:
    if not (out / _DOCUMENT).exists():
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise FridgeBenchError(f"{out} holds other files. Export to a new or an empty folder.")
        return {}
    document = read_document(out / _DOCUMENT, "parquet-export", PARQUET_VERSION)
    if document.get("fingerprint") != fleet.fingerprint and not overwrite:
        raise FridgeBenchError(
            f"{out} holds a different export. Choose another folder, or pass --overwrite."
        )
    return document


def _write(fridge: Fridge, folder: Path) -> str:
    samples, stored = raw_samples(fridge)
    pairs = zip(stored, samples.T, strict=True)
    measured = {name: pa.array(values.copy(), from_pandas=True) for name, values in pairs}
    labels = annotate(fridge.episodes, len(fridge))
    columns = [
        pa.repeat(fridge.name, len(fridge)),
        fridge.timestamps(range(len(fridge))).astype("datetime64[ms]"),
        *(measured.get(name, pa.nulls(len(fridge), pa.float32())) for name in SENSORS),
        *(labels[name] for name in ANNOTATIONS),
    ]
    name = f"data/{_FOLDERS[fridge.split]}/{fridge.name}.parquet"
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(pa.table(columns, schema=_READINGS), folder / name, compression="zstd")
    return name


def _describe(fleet: Fleet, folder: Path, stated: Publication) -> list[str]:
    """Write the failure log, the card and the Croissant file, and return their names."""
    logs = ((f.name, pa.Table.from_pandas(f.failures[_LOG.names[1:]])) for f in fleet)
    rows = [{**row, "fridge": name} for name, log in logs for row in log.to_pylist()]
    parquet.write_table(pa.Table.from_pylist(rows, _LOG), folder / FAILURES)
    found = {name: [f for f in fleet if f.split == split] for split, name in _FOLDERS.items()}
    splits = {name: fridges for name, fridges in found.items() if fridges}
    (folder / "README.md").write_text(dataset_card(fleet, splits, stated), "utf-8")
    log_hash = hashlib.sha256((folder / FAILURES).read_bytes()).hexdigest()
    metadata = croissant(fleet, splits, (_READINGS, _LOG), log_hash, stated)
    (folder / "croissant.json").write_text(json.dumps(metadata, indent=1) + "\n", "utf-8")
    return [FAILURES, "README.md", "croissant.json"]
