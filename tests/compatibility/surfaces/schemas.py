"""The pieces from which every surface is described."""

from pydantic import TypeAdapter

BINDING = {
    *("$ref", "anyOf", "oneOf", "allOf", "type", "const", "enum", "default", "required", "pattern"),
    *("properties", "additionalProperties", "items", "prefixItems"),
    *("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "minLength", "maxLength", "minItems", "maxItems"),
}
"""Titles, descriptions and the like bind nobody, and change with the libraries' versions."""


def table(properties, required=(), closed=False):
    schema = {"type": "object", "properties": properties, "required": list(required)}
    return schema | ({"additionalProperties": False} if closed else {})


def bare(schema):
    """A JSON Schema with only its binding keywords."""
    if isinstance(schema, list):
        return [bare(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    kept = {}
    for key, value in schema.items():
        if key == "properties":
            kept[key] = {name: bare(each) for name, each in value.items()}
        elif key == "$ref":
            kept[key] = f"#/$defs/{value.rpartition('/')[2]}"
        elif key in BINDING:
            kept[key] = value if key in ("default", "const", "enum") else bare(value)
    return kept


def model_schema(model):
    """What a pydantic model takes, with its inner models written out in place."""
    schema = TypeAdapter(model).json_schema()
    return _inlined(bare(schema), {name: bare(each) for name, each in schema.get("$defs", {}).items()})


def _inlined(schema, defs):
    if isinstance(schema, list):
        return [_inlined(each, defs) for each in schema]
    if not isinstance(schema, dict):
        return schema
    rest = {key: _inlined(value, defs) for key, value in schema.items() if key != "$ref"}
    return _inlined(defs[schema["$ref"].rpartition("/")[2]], defs) | rest if "$ref" in schema else rest
