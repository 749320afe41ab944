"""Every public name, with its signature and docstring."""

from typing import Any

from griffe import ParameterKind
from source import DESCRIPTIONS, directive, docstring_as_markdown, find, spelled_out

MODULES = ("fridgebench", "fridgebaselines", "fridgesim", "fridgebench.toolkit")

# Classes that users meet without importing them.
RETURNED = (
    "fridgebench.evaluation.result.Result",
    "fridgebench.evaluation.run_folder.StoredResult",
    "fridgebench.evaluation.comparison.Comparison",
    "fridgebench.evaluation.study.Study",
    "fridgebench.models.saving.SavedModel",
    "fridgebench.io.importing.recording.Recording",
    "fridgebench.monitoring.live.Hour",
    "fridgebench.monitoring.live.State",
)
_RESULT_MEMBERS = (
    "settings validation alerts events false_alerts field_events by risks model coefficients "
    "kept_common to_dict save"
)
_HOUSEHOLD = "fridgesim.household.config"
_STARS = {ParameterKind.var_positional: "*", ParameterKind.var_keyword: "**"}


def python_reference() -> str:
    page = []
    for module in MODULES:
        page += [f"\n## {module}\n", directive("py:currentmodule", module, "")]
        for name in public_names(module):
            # A baseline's methods are the model interface, which has its own page.
            entry = _entry(find(f"{module}.{name}"), with_members=module != "fridgebaselines")
            page += [f"\n### {name}\n", entry]
    page += ["\n## What the functions return\n", directive("py:currentmodule", "None", "")]
    for one in map(find, RETURNED):
        page += [f"\n### {one.name}\n", _entry(one, with_signature=not one.name.endswith("Result"))]
    page += ["\n## The sections of a HouseholdConfig\n", f"These are in `{_HOUSEHOLD}`.\n"]
    for name, one in find(_HOUSEHOLD).classes.items():
        if not one.is_alias and not name.startswith("_") and name != "HouseholdConfig":
            page.append(_entry(one, with_members=False))
    return "".join(page)


def public_names(module: str) -> list[str]:
    """Its `__all__`, and the names that it imports lazily, which are written `import X as X`."""
    found = find(module)
    listed = {str(name) for name in found.exports or ()}
    lazy = {name for name in found.imports if f" {name} as {name}\n" in found.source + "\n"}
    return sorted((listed | lazy) & set(found.members), key=str.lower)


def _entry(one: Any, with_members: bool = True, with_signature: bool = True) -> str:
    own = docstring_as_markdown(one.docstring.value) if one.docstring else ""
    body = DESCRIPTIONS["names"].get(one.name, own)
    if one.is_attribute:
        return directive("py:attribute" if one.parent.is_class else "py:data", one.name, body)
    if one.is_function:
        returned = f" -> {spelled_out(one.returns)}" if one.returns else ""
        title = f"{one.name}({_parameters(one)}){returned}"
        flags = [":classmethod:"] * ("classmethod" in one.labels)
        return directive("py:method" if one.parent.is_class else "py:function", title, body, *flags)
    if with_members:
        body += "\n" + "".join(map(_entry, _members(one)))
    listed = _parameters(one) if with_signature else ""
    return directive("py:class", f"{one.name}({listed})" if listed else one.name, body)


def _members(owner: Any) -> list[Any]:
    """Those that have a docstring. The others are internal, or the class's docstring has them."""
    members = {name: find(f"{owner.path}.{name}") for name in owner.all_members if name[0] != "_"}
    if owner.name == "Result":
        return [members[name] for name in _RESULT_MEMBERS.split()]
    return [one for one in members.values() if one.docstring]


def _parameters(one: Any) -> str:
    if one.is_class and "NamedTuple" in map(str, one.bases):
        fields = (field for field in one.attributes.values() if "property" not in field.labels)
        return ", ".join(_parameter(field.name, field.annotation, field.value) for field in fields)
    words: list[str] = []
    for given in one.parameters:
        if given.kind is ParameterKind.keyword_only and not any(w[0] == "*" for w in words):
            words.append("*")
        if stars := _STARS.get(given.kind):
            words.append(stars + given.name)
        elif given.name not in ("self", "cls"):
            words.append(_parameter(given.name, given.annotation, given.default))
    return ", ".join(words)


def _parameter(name: str, annotation: Any, default: Any) -> str:
    typed = f"{name}: {spelled_out(annotation)}" if annotation else name
    if default is None:
        return typed
    written = spelled_out(default)
    return f"{typed} = {written if len(written) < 80 else '...'}"
