"""What goes beside a Parquet export: a dataset card, and metadata in the Croissant format."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pyarrow as pa
import yaml

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge
from fridgebench.io.release.publication import NOT_STATED, Publication
from fridgebench.resources import VERSION
from fridgesim.outputs import OUTPUTS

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


def dataset_card(
    fleet: Fleet, splits: Mapping[str, Sequence[Fridge]], failures: str, publication: Publication
) -> str:
    files = [{"split": split, "path": f"data/{split}/*.parquet"} for split in splits]
    configs = [{"config_name": "readings", "default": True, "data_files": files}]
    if any(fridge.episodes for fridge in fleet):
        configs.append(
            {"config_name": "failures", "data_files": [{"split": "log", "path": failures}]}
        )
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
        f"of a failure, and split by fridge, never by row. `{failures}` has the failure log.\n",
        f"## Licence\n\n{publication.license or NOT_STATED}. A recording that fridgebench did not "
        "simulate keeps its source's licence; check that before you publish this folder.\n",
    ]
    return "\n".join(lines)


def croissant(
    fleet: Fleet,
    splits: Collection[str],
    readings: pa.Schema,
    log: pa.Schema,
    failures: str,
    failures_sha256: str,
    publication: Publication,
) -> dict[str, Any]:
    parquet = {"encodingFormat": "application/x-parquet"}
    kinds = {"sc:Person": publication.creators, "sc:Organization": publication.organizations}
    return {
        "@context": _CONTEXT,
        "@type": "sc:Dataset",
        "conformsTo": f"{_CROISSANT}1.0",
        "name": "fridgebench",
        "description": _about(fleet),
        **({"license": publication.license_url} if publication.license else {}),
        "url": publication.url or "README.md",  # until it is published, its page is its card
        "creator": [{"@type": kind, "name": name} for kind in kinds for name in kinds[kind]],
        "datePublished": publication.date_published,
        "version": VERSION,
        "citeAs": f"fridgebench {VERSION}, fleet {fleet.fingerprint}",
        "distribution": [
            *(
                {
                    "@type": "cr:FileSet",
                    "@id": f"{split}-files",
                    "includes": f"data/{split}/*.parquet",
                    **parquet,
                }
                for split in splits
            ),
            {
                "@type": "cr:FileObject",
                "@id": "log",
                "contentUrl": failures,
                "sha256": failures_sha256,
                **parquet,
            },
        ],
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
    name = fleet.origin.get("fleet", fleet.origin.get("kind"))
    return (
        f"{len(fleet)} refrigerators, logged each minute, with their failures: the {name} "
        f"fleet{seed}, fingerprint {fleet.fingerprint}. {_NOTICE}"
    )
