"""What only the publisher of an export knows: its licence, its page, its creators and its date."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

from fridgebench.data.fleet import Fleet
from fridgebench.errors import FridgeBenchError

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
        own = asdict(self)
        if self.creators or self.organizations:
            earlier = {**earlier, "creators": (), "organizations": ()}
        merged = Publication(
            **{key: value or earlier.get(key, value) for key, value in own.items()}
        )
        return replace(merged, date_published=merged.date_published or date.today().isoformat())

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
