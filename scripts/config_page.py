"""Write the keys of docs/reference/config.md anew, from the schema and its docstrings."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path

from hpcfwi.config.schema import Sections
from hpcfwi.config.schema.earth import FieldFile, ModelSection

PAGE = Path(__file__).parents[1] / "docs/reference/config.md"
MARK = "<!-- scripts/config_page.py writes the rest from hpcfwi/config/schema/. -->\n"
KINDS = {"integer": "a whole number", "number": "a number", "string": "text", "array": "a list"}
KINDS |= {"object": "a table", "boolean": "`true` or `false`"}
LIMITS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}


def meanings(section):
    """The text below each key."""
    body = ast.parse(inspect.getsource(section)).body[0].body
    return {
        key.target.id: " ".join(text.value.value.split())
        for key, text in pairwise(body)
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def accepted(schema):
    if "anyOf" in schema:
        return ", or ".join(filter(None, map(accepted, schema["anyOf"])))
    if "enum" in schema:
        return ", ".join(map(literal, schema["enum"]))
    if "enum" in schema.get("items", {}):
        return f"a list of {accepted(schema['items'])}"
    limits = [f"{sign} {schema[name]:,.10g}" for name, sign in LIMITS.items() if name in schema]
    kind = KINDS.get("object" if "$ref" in schema else schema.get("type"), "")
    return f"{kind} {' and '.join(limits)}".strip()


def literal(value):
    if isinstance(value, dict):
        return "`{ " + ", ".join(f"{key} = {item:g}" for key, item in value.items()) + " }`"
    return f"`{json.dumps(value)}`"


def table(title, section):
    schema, texts = section.model_json_schema(), meanings(section)
    lines = [title, "", *([inspect.cleandoc(section.__doc__), ""] if section.__doc__ else [])]
    lines += ["| key | takes | default | meaning |", "|---|---|---|---|"]
    for key, own in schema["properties"].items():
        meaning, _, default = texts[key].partition(" Default: ")
        if key in schema.get("required", ()):
            default = "required"
        elif not default and own.get("default") not in (None, [], {}):
            default = literal(own["default"])
        lines.append(f"| `{key}` | {accepted(own)} | {default.removesuffix('.')} | {meaning} |")
    return "\n".join(lines)


def page():
    names, parts = {}, []
    for name, field in Sections.model_fields.items():
        kind = getattr(field.annotation, "__args__", [field.annotation])[0]
        names.setdefault(kind, []).append(f"[{name}]")
    for section, (*others, last) in names.items():
        parts.append(table(f"## {', '.join(others)}{' and ' * bool(others)}{last}", section))
        if section is ModelSection:
            parts.append(table("### Values in files", FieldFile))
    return PAGE.read_text().split(MARK)[0] + MARK + "\n" + "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
