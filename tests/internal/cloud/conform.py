"""Holds the stand-in's replies against Google's own definitions of its APIs.

Arguments: the Cloud SDK's folder, and that of the module google.golang.org/api.
Standard input: a JSON list of calls. It prints each fault, and then a count.

The SDK's generated clients define most of the APIs. It has none for Firebase's,
so those are held against the discovery documents in the Go module.
"""
import functools
import importlib
import json
import os
import re
import sys

sdk, go_module = sys.argv[1:]
sys.path[:0] = [os.path.join(sdk, "lib"), os.path.join(sdk, "lib", "third_party")]

from apitools.base.protorpclite import messages
from apitools.base.py import base_api, encoding

FIREBASE = ("firebase", "firebasehosting", "firebaserules", "identitytoolkit")
# Neither source defines a signed upload, OAuth's token, or this call of firebase-tools.
UNDEFINED = re.compile(r"(PUT|POST) upload/|POST oauth/|POST firebase/v1alpha/firebase:provisionFirebaseApp")


def matches(template, path):
    return re.fullmatch(re.sub(r"\\\{.*?\\\}", "[^/:]+", re.escape(template)), path)


@functools.cache
def sdk_methods(api, version):
    """Returns each method's verb, its path, and the function that checks a reply."""
    package = f"googlecloudsdk.generated_clients.apis.{api}.{version}.{api}_{version}"
    types = importlib.import_module(package + "_messages")
    client = getattr(importlib.import_module(package + "_client"), (api.title() + version.title()))
    services = [s for s in vars(client).values() if isinstance(s, type) and issubclass(s, base_api.BaseApiService)]
    configs = [m.method_config() for s in services for m in vars(s).values() if hasattr(m, "method_config")]
    return [
        (c.http_method, c.flat_path or c.relative_path, functools.partial(check_message, getattr(types, c.response_type_name)))
        for c in configs
    ]


def check_message(message_type, reply):
    message = encoding.JsonToMessage(message_type, json.dumps(reply))  # It raises on a wrong type.
    for path, names in encoding.UnrecognizedFieldIter(message):
        raise messages.ValidationError(f"unknown field or value {names} in {[str(edge) for edge in path]}")


@functools.cache
def discovery_methods(api, version):
    with open(os.path.join(go_module, api, version, api + "-api.json"), encoding="utf-8") as file:
        document = json.load(file)

    def walk(resource):
        for m in resource.get("methods", {}).values():
            yield m["httpMethod"], m["flatPath"], functools.partial(check_schema, document["schemas"], m.get("response"))
        for inner in resource.get("resources", {}).values():
            yield from walk(inner)

    return list(walk(document))


def check_schema(schemas, schema, value):
    schema = schemas.get(schema.get("$ref"), schema)
    kind = {"object": dict, "array": list, "string": str, "boolean": bool, "integer": int, "any": object}[schema["type"]]
    if not isinstance(value, kind):
        raise ValueError(f"{value!r} is not of type {schema['type']}")
    if value not in schema.get("enum", [value]):
        raise ValueError(f"unknown value {value!r}")
    if kind is list:
        for item in value:
            check_schema(schemas, schema["items"], item)
    if kind is dict:
        for key, item in value.items():
            field = schema.get("properties", {}).get(key, schema.get("additionalProperties"))
            if field is None:
                raise ValueError(f"unknown field {key!r}")
            check_schema(schemas, field, item)


def check(line, reply):
    verb, api, path, version = re.fullmatch(r"(\w+) (\w+)/(?:admin/)?((\w+)/.*)", line).groups()
    if api == "firebasehosting":  # Its document defines these by the site alone.
        path = re.sub(r"projects/[^/]+/(sites/[^/]+/)", r"\1", path)
    methods = discovery_methods(api, version) if api in FIREBASE else sdk_methods(api, version)
    for method_verb, template, check_reply in methods:
        if method_verb == verb and matches(template, path):
            return check_reply(reply)
    raise LookupError("no such method")


checked = 0
for call in json.load(sys.stdin):
    if call["Status"] != 200 or UNDEFINED.match(call["Line"]):
        continue
    try:
        check(call["Line"], call["Reply"])
        checked += 1
    except Exception as fault:
        print(f"{call['Line']}: {fault!r}")
print(checked, "replies conform")
