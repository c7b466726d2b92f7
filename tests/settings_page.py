"""docs/settings.md, from the configuration's JSON schema: a table for each section."""

import json
import re

from agnostic_pta.cli.arguments import FLAGS

HEAD = """\
<!-- Written by tests/generated.py from the docstrings in workflow/lib/agnostic_pta/settings. -->
# Settings

Every key, by section. [Configuration](configuration.md) says where to write them. The keys under
`defaults` are also those of each dataset: `sampler.chains` means `defaults.sampler.chains` or
`datasets.NAME.sampler.chains`, and on the command line `--set sampler.chains=8`.
"""
WORDS = {"boolean": "true or false", "integer": "whole number", "number": "number", "string": "text"}
LIMITS = {
    "minimum": "≥",
    "exclusiveMinimum": ">",
    "maximum": "≤",
    "exclusiveMaximum": "<",
    "multipleOf": "a multiple of",
}
LONGEST_DEFAULT = 170


def options(field):
    """The forms that a value may take, beside null."""
    return [form for form in field.get("anyOf", [field]) if form.get("type") != "null"]


def section_of(field):
    """The section that a key holds, and what its path gains: nothing, `[]` for a list, or `.NAME`."""
    for form in options(field):
        if "$ref" in form:
            return form["$ref"].rpartition("/")[2], ""
        for key, suffix in (("items", "[]"), ("additionalProperties", ".NAME")):
            if isinstance(form.get(key), dict) and (inner := section_of(form[key])):
                return inner[0], suffix + inner[1]
    return None


def shown(value):
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {shown(item)}' for key, item in value.items())}}}"
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else json.dumps(value)


def values(field, links):
    return " or ".join(_form(form, links) for form in options(field)) or "null"


def _form(form, links):
    if "$ref" in form:
        return links[form["$ref"].rpartition("/")[2]]
    if "enum" in form or "const" in form:
        return ", ".join(f"`{shown(value)}`" for value in form.get("enum", [form.get("const")]))
    if "prefixItems" in form:
        return "[low, high]"
    if isinstance(kind := form.get("type"), list):
        return " or ".join(WORDS[word] for word in kind if word != "null")
    if kind == "array":
        return f"list of {values(form['items'], links)}"
    if kind == "object":
        inner = form.get("additionalProperties")
        return f"mapping to {values(inner, links)}" if isinstance(inner, dict) else "mapping"
    limits = ", ".join(f"{sign} {shown(form[key])}" for key, sign in LIMITS.items() if key in form)
    limits = re.sub(r"≥ (\S+), ≤ ", r"from \1 to ", limits)
    return f"{WORDS.get(kind, 'any')} {limits}".strip()


def default(field, required):
    if required:
        return "required"
    if field.get("default") in (None, []) or (section_of(field) and isinstance(field["default"], dict)):
        return ""
    text = shown(field["default"])
    return f"`{text}`" if len(text) <= LONGEST_DEFAULT else "see the schema"


def paths_by_section(schema):
    """Where each section may stand, in the order in which the configuration first uses it."""
    found = {}

    def visit(section, prefix):
        for key, field in section["properties"].items():
            if inner := section_of(field):
                name, path = inner[0], prefix + key + inner[1]
                paths = found.setdefault(name, [])
                if path not in paths:
                    paths.append(path)
                    visit(schema["$defs"][name], "" if path in ("defaults", "datasets.NAME") else f"{path}.")

    visit(schema, "")
    return found


def rows(section, base, path, links, definitions):
    """Of a section that extends `base`, only the keys that are new or changed."""
    flags = {key: flag for flag, (key, _) in FLAGS.items()}
    for key, field in section["properties"].items():
        if field == base.get(key):
            continue
        inner = definitions[section_of(field)[0]] if section_of(field) else {}
        meaning = " ".join((inner | base.get(key, {}) | field).get("description", "").split())
        if "const" in field or not options(field):
            meaning = "It cannot be changed here."
        full = key if path in ("defaults", "datasets.NAME") else f"{path}.{key}"
        meaning += f" Flag: `{flags[full]}`." if full in flags else ""
        cells = f"`{key}`", default(field, key in section.get("required", ())), values(field, links), meaning
        yield [cell.strip().replace("|", "\\|") for cell in cells]


def sections(schema):
    """The heading, introduction and rows of each table."""
    paths = paths_by_section(schema)
    links = {name: f"[`{at[0]}`](#{re.sub(r'[^a-z0-9_]', '', at[0].lower())})" for name, at in paths.items()}
    yield "Top level", "", list(rows(schema, {}, "top", links, schema["$defs"]))
    earlier = {}
    for name, (first, *others) in paths.items():
        section = schema["$defs"][name]
        text = [" ".join(section.get("description", "").split())]
        text += [f"The same for {', '.join(f'`{path}`' for path in others)}."] if others else []
        base = next(
            (other for other, keys in earlier.items() if keys.keys() <= section["properties"].keys()), None
        )
        text += [f"It has the keys of {links[base]}, and these."] if base else []
        table = rows(section, earlier.get(base, {}), first, links, schema["$defs"])
        yield f"`{first}`", " ".join(text).strip(), list(table)
        earlier[name] = section["properties"]


def settings_page(schema):
    parts = [HEAD]
    for heading, text, table in sections(schema):
        lines = [["Key", "Default", "Values", "Meaning"], ["---"] * 4, *table]
        parts += [f"## {heading}\n", *[f"{text}\n"] * bool(text)]
        parts.append("".join(f"| {' | '.join(line)} |\n" for line in lines))
    return "\n".join(parts)
