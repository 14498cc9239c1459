"""The changes between two OpenAPI documents that would break a client of the older one."""

import math

_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def _choices(schema, document):
    if "$ref" in schema:
        return _choices(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    parts = schema.get("anyOf") or schema.get("oneOf")
    return [choice for part in parts for choice in _choices(part, document)] if parts else [schema]


def _values(schema):
    return set(schema.get("enum") or ([schema["const"]] if "const" in schema else ()))


def _parameters(operation):
    """As the schema of one object."""
    named = {f"{each['name']} in the {each['in']}": each for each in operation.get("parameters", ())}
    required = [name for name, each in named.items() if each.get("required")]
    return {"properties": {name: each["schema"] for name, each in named.items()}, "required": required}


class Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def breaks(self):
        for path, methods in self.old["paths"].items():
            for method, old in methods.items():
                place, new = f"{method.upper()} {path}", self.new["paths"].get(path, {}).get(method)
                if new is None or new["operationId"] != old["operationId"]:
                    yield f"{place} is gone or renamed"
                    continue
                yield from self.schema(_parameters(old), _parameters(new), place, True)
                yield from self.content(old.get("requestBody", {}), new.get("requestBody", {}), place, True)
                for status, response in old["responses"].items():
                    yield from self.content(response, new["responses"].get(status, {}), f"{place} {status}", False)

    def content(self, old, new, place, is_input):
        for media, form in old.get("content", {}).items():
            if media in new.get("content", {}):
                yield from self.schema(form["schema"], new["content"][media]["schema"], f"{place} body", is_input)
            else:
                yield f"{place}: {media} is gone"

    def schema(self, old, new, place, is_input):
        if is_input and any(old.get(key) != new.get(key) for key in ("default", "x-default")):
            yield f"{place} has another default"
        olds, news = _choices(old, self.old), _choices(new, self.new)
        for choice in olds:
            # An input may widen from integer to number.
            types = (choice.get("type"), "number" if is_input and choice.get("type") == "integer" else "")
            tries = [list(self.plain(choice, other, place, is_input)) for other in news if other.get("type") in types]
            yield from min(tries, key=len, default=[f"{place} cannot be {choice.get('type')}"] * is_input)
        if not is_input:
            added = {choice.get("type") for choice in news} - {choice.get("type") for choice in olds}
            yield from (f"{place} may now be {kind}" for kind in added)

    def plain(self, old, new, place, is_input):
        narrow, wide = (old, new) if is_input else (new, old)
        if _values(wide) and not (_values(narrow) and _values(narrow) <= _values(wide)):
            yield f"{place} has other values"
        if is_input and (
            any(new.get(key, -math.inf) > old.get(key, -math.inf) for key in _FLOORS)
            or any(new.get(key, math.inf) < old.get(key, math.inf) for key in _CEILINGS)
            or new.get("pattern") not in (None, old.get("pattern"))
        ):
            yield f"{place} takes less"
        for name in set(wide.get("required", ())) - set(narrow.get("required", ())):
            yield f"{place}/{name} {'is now required' if is_input else 'may now be left out'}"
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.schema(field, new["properties"][name], f"{place}/{name}", is_input)
            else:
                yield f"{place}/{name} is gone"
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
                yield from self.schema(old[key], new[key], f"{place}/*", is_input)
