"""Stands in for the SDE's client, and holds what a loader writes against the compiler's bfrt.json.

The address is that file. Each accepted entry is printed as its table's name.
"""

import json
from types import SimpleNamespace

MATCH_TYPES = {
    ("value",): "Exact",
    ("mask", "value"): "Ternary",
    ("prefix_len", "value"): "LPM",
    ("high", "low"): "Range",
}


def Target(**_):
    return None


def KeyTuple(name, value=None, **parts):
    return name, parts if value is None else parts | {"value": value}


def DataTuple(name, value=None, **_):
    return name, value


def by_name(items):
    return {item["name"]: item for item in items}


def check_width(field, value):
    assert 0 <= value < 1 << field["type"].get("width", 32), f"{value} is too wide for {field['name']}"


class Table:
    def __init__(self, schema):
        self.schema, self.count = schema, 0
        self.keys, self.actions = by_name(schema["key"]), by_name(schema.get("action_specs", []))
        self.info = SimpleNamespace(
            key_field_name_list_get=lambda: list(self.keys),
            action_name_list_get=lambda: list(self.actions),
            attributes_supported_get=lambda: schema["attributes"],
        )

    def make_key(self, fields):
        needed = {name for name, key in self.keys.items() if key["mandatory"]}
        assert needed <= dict(fields).keys(), f"{self.schema['name']} needs the keys {needed}"
        assert ("$MATCH_PRIORITY" in self.keys) == ("$MATCH_PRIORITY" in dict(fields))
        for name, parts in fields:
            assert self.keys[name]["match_type"] == MATCH_TYPES[tuple(sorted(parts))], name
            for value in parts.values():
                check_width(self.keys[name], value)

    def make_data(self, fields, action):
        parameters = by_name(self.actions[action]["data"])
        assert parameters.keys() == dict(fields).keys(), f"{action} takes {list(parameters)}"
        for name, value in fields:
            check_width(parameters[name], value)
        return self.actions[action]["action_scope"]

    def entry_add(self, _target, _keys, scopes):
        self.count += 1
        assert "DefaultOnly" not in scopes and "ConstTable" not in self.schema["attributes"]
        assert self.count <= self.schema["size"]
        print(self.schema["name"])

    def entry_del(self, _target):
        assert self.keys and "ConstTable" not in self.schema["attributes"]

    def default_entry_set(self, _target, scope):
        assert scope != "TableOnly" and not self.schema["has_const_default_action"]
        print(self.schema["name"])


class FixedTable:
    """One of the chip's own, which no program's bfrt.json describes."""

    info = SimpleNamespace(attributes_supported_get=list)

    def __init__(self, name):
        assert name in ("$pre.mgid", "$pre.node")
        self.name = name
        self.make_key = self.make_data = self.entry_del = lambda _: None

    def entry_add(self, *_):
        if self.name == "$pre.mgid":
            print("$multicast")


def ClientInterface(address, **_):
    with open(address) as file:
        tables = {table["name"]: Table(table) for table in json.load(file)["tables"]}
    program = SimpleNamespace(table_dict=tables, table_get=FixedTable, p4_name_get=str)
    return SimpleNamespace(bfrt_info_get=lambda: program, bind_pipeline_config=lambda _: None)
