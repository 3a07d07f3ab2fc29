# BF Runtime, through the gRPC client of Intel's SDE.
from typing import Any

from bfrt_grpc import client

DEFAULT_ADDRESS = "localhost:50052"


class Switch:
    """The tables of the program that bf_switchd has loaded."""

    def __init__(self, address: str) -> None:
        self.interface = client.ClientInterface(address, client_id=0, device_id=0)
        self.program = self.interface.bfrt_info_get()
        self.interface.bind_pipeline_config(self.program.p4_name_get())
        self.target = client.Target(device_id=0, pipe_id=0xFFFF)
        self.tables = {
            name.rpartition(".")[2]: table
            for name, table in self.program.table_dict.items()
            if name.startswith("pipe.Pipeline") and table.info.action_name_list_get()
        }
        self.groups = self.program.table_get("$pre.mgid")
        self.nodes = self.program.table_get("$pre.node")

    def clear(self) -> None:
        """Removes every entry that is not part of the program, and every group."""
        keyed = [table for table in self.tables.values() if table.info.key_field_name_list_get()]
        for table in [*keyed, self.groups, self.nodes]:
            if "ConstTable" not in table.info.attributes_supported_get():
                table.entry_del(self.target)

    def set_entry(self, operation: str, entry: dict[str, Any]) -> None:
        """Adds, modifies or deletes an entry; one without a match is the default."""
        table = self.tables[entry["table"]]
        actions = {name.rpartition(".")[2]: name for name in table.info.action_name_list_get()}
        parameters = [client.DataTuple(*item) for item in entry["parameters"].items()]
        data = table.make_data(parameters, actions[entry["action"]])
        if "match" not in entry:
            if operation == "delete":
                table.default_entry_reset(self.target)
            else:
                table.default_entry_set(self.target, data)
            return
        fields = [self.key_field(*item) for item in entry["match"].items()]
        if "priority" in entry:
            fields.append(client.KeyTuple("$MATCH_PRIORITY", entry["priority"]))
        self.write(table, operation, table.make_key(fields), data)

    def set_group(self, operation: str, group: int, ports: list[int]) -> None:
        """A group is one node, of the same number, with all the ports."""
        node_key = self.nodes.make_key([client.KeyTuple("$MULTICAST_NODE_ID", group)])
        node = [
            client.DataTuple("$MULTICAST_RID", 0),
            client.DataTuple("$DEV_PORT", int_arr_val=ports),
        ]
        group_key = self.groups.make_key([client.KeyTuple("$MGID", group)])
        members = [
            client.DataTuple("$MULTICAST_NODE_ID", int_arr_val=[group]),
            client.DataTuple("$MULTICAST_NODE_L1_XID_VALID", bool_arr_val=[False]),
            client.DataTuple("$MULTICAST_NODE_L1_XID", int_arr_val=[0]),
        ]
        if operation == "delete":
            self.write(self.groups, operation, group_key, None)
        self.write(self.nodes, operation, node_key, self.nodes.make_data(node))
        if operation == "add":
            self.write(self.groups, operation, group_key, self.groups.make_data(members))

    @staticmethod
    def key_field(name: str, match: Any) -> Any:
        """The client's name for a prefix's length is all that differs from ours."""
        if not isinstance(match, dict):
            return client.KeyTuple(name, match)
        if "length" in match:
            return client.KeyTuple(name, match["value"], prefix_len=match["length"])
        return client.KeyTuple(name, **match)

    def write(self, table: Any, operation: str, key: Any, data: Any) -> None:
        """One change to one table."""
        if operation == "delete":
            table.entry_del(self.target, [key])
        elif operation == "modify":
            table.entry_mod(self.target, [key], [data])
        else:
            table.entry_add(self.target, [key], [data])
