# simple_switch, through the Thrift modules that bmv2 installs.
import json
from typing import Any

from bm_runtime.simple_pre_lag import SimplePreLAG
from bm_runtime.standard import Standard, ttypes
from thrift.protocol.TBinaryProtocol import TBinaryProtocol
from thrift.protocol.TMultiplexedProtocol import TMultiplexedProtocol
from thrift.transport import TSocket, TTransport

DEFAULT_ADDRESS = "localhost:9090"


def short(name: str) -> str:
    """A name without the controls that it lies in."""
    return name.rpartition(".")[2]


def encode(value: int, bits: int) -> bytes:
    """A value as the switch takes it."""
    return value.to_bytes((bits + 7) // 8, "big")


class Switch:
    """The tables of the program that simple_switch runs."""

    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        transport = TTransport.TBufferedTransport(TSocket.TSocket(host, int(port)))
        # With the source lines in it, a program can be longer than Thrift likes a string to be.
        protocol = TBinaryProtocol(transport, string_length_limit=None)
        transport.open()
        self.client = Standard.Client(TMultiplexedProtocol(protocol, "standard"))
        self.replication = SimplePreLAG.Client(TMultiplexedProtocol(protocol, "simple_pre_lag"))
        program = json.loads(self.client.bm_get_config())
        types = {kind["name"]: kind["fields"] for kind in program["header_types"]}
        self.widths = {
            (header["name"], field[0]): field[1]
            for header in program["headers"]
            for field in types[header["header_type"]]
        }
        self.actions = {action["id"]: action for action in program["actions"]}
        self.tables = {
            short(table["name"]): table for half in program["pipelines"] for table in half["tables"]
        }
        self.groups = {
            group["id"]: group["l1_handles"][0]
            for group in json.loads(self.replication.bm_mc_get_entries(0))["mgrps"]
        }

    def clear(self) -> None:
        """Removes every entry that is not part of the program, and every group."""
        for table in self.tables.values():
            if table["key"] and "entries" not in table:
                self.client.bm_mt_clear_entries(0, table["name"], False)
        for group in list(self.groups):
            self.set_group("delete", group, [])

    def key_field(self, key: dict[str, Any], match: dict[str, Any]) -> Any:
        """A ternary or range key that the entry leaves out matches anything."""
        bits = self.widths.get(tuple(key["target"]), 1)
        kinds = ttypes.BmMatchParamType
        if key["match_type"] == "exact":
            exact = ttypes.BmMatchParamExact(encode(match[key["name"]], bits))
            return ttypes.BmMatchParam(kinds.EXACT, exact=exact)
        anything = {"value": 0, "mask": 0, "length": 0, "low": 0, "high": (1 << bits) - 1}
        given = anything | match.get(key["name"], {})
        value, mask, low, high = (encode(given[n], bits) for n in ("value", "mask", "low", "high"))
        if key["match_type"] == "lpm":
            lpm = ttypes.BmMatchParamLPM(value, given["length"])
            return ttypes.BmMatchParam(kinds.LPM, lpm=lpm)
        if key["match_type"] == "range":
            return ttypes.BmMatchParam(kinds.RANGE, range=ttypes.BmMatchParamRange(low, high))
        return ttypes.BmMatchParam(kinds.TERNARY, ternary=ttypes.BmMatchParamTernary(value, mask))

    def set_entry(self, operation: str, entry: dict[str, Any]) -> None:
        """Adds, modifies or deletes an entry; one without a match is the default."""
        table = self.tables[entry["table"]]
        name = table["name"]
        actions = {short(self.actions[n]["name"]): self.actions[n] for n in table["action_ids"]}
        action = actions[entry["action"]]
        data = [encode(entry["parameters"][p["name"]], p["bitwidth"]) for p in action["runtime_data"]]
        if "match" not in entry:
            if operation == "delete":
                self.client.bm_mt_reset_default_entry(0, name)
            else:
                self.client.bm_mt_set_default_action(0, name, action["name"], data)
            return
        for unknown in entry["match"].keys() - {key["name"] for key in table["key"]}:
            raise KeyError(f"{name} has no key {unknown}")
        key = [self.key_field(field, entry["match"]) for field in table["key"]]
        options = ttypes.BmAddEntryOptions(entry.get("priority", 0))
        if operation == "add":
            self.client.bm_mt_add_entry(0, name, key, action["name"], data, options)
            return
        handle = self.client.bm_mt_get_entry_from_key(0, name, key, options).entry_handle
        if operation == "modify":
            self.client.bm_mt_modify_entry(0, name, handle, action["name"], data)
        else:
            self.client.bm_mt_delete_entry(0, name, handle)

    def set_group(self, operation: str, group: int, ports: list[int]) -> None:
        """A group is one node with all the ports."""
        port_map = format(sum(1 << port for port in set(ports)), "b")
        if operation == "add":
            self.groups[group] = self.replication.bm_mc_node_create(0, 0, port_map, "")
            handle = self.replication.bm_mc_mgrp_create(0, group)
            self.replication.bm_mc_node_associate(0, handle, self.groups[group])
        elif operation == "modify":
            self.replication.bm_mc_node_update(0, self.groups[group], port_map, "")
        else:
            self.replication.bm_mc_node_dissociate(0, group, self.groups[group])
            self.replication.bm_mc_node_destroy(0, self.groups.pop(group))
            self.replication.bm_mc_mgrp_destroy(0, group)
