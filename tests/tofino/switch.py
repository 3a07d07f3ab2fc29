"""Runs simple_switch on veth pairs and passes packets through it, one at a time.

Usage, in a network namespace of its own: switch.py PROGRAM.json DIR [DIR...]

Each DIR is from `weft-tofino -t bmv2`, and also has report.json and 'in', whose lines are
"PORT HEX [PAUSE]". The switch is loaded with DIR's entries, and what it sends is written to DIR/out as
"NUMBER PORT HEX", where NUMBER counts the lines of 'in' from 0.
"""

import json
import pathlib
import runpy
import select
import socket
import subprocess
import sys
import time

MARK = b"\xff" * 12 + b"\x88\xb6" + bytes(50)
PATIENCE = 20


def plug(ports):
    """Returns our end of each port."""
    pathlib.Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
    script = "link set lo up\n" + "".join(
        f"link add in{p} mtu 9500 up type veth peer name out{p} mtu 9500\nlink set out{p} up\n"
        for p in ports
    )
    subprocess.run(["ip", "-batch", "-"], input=script, text=True, check=True)
    ends = {port: socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for port in ports}
    for port, end in ends.items():
        end.bind((f"out{port}", 3))
    return ends


def drain(ends, cpu, ports):
    """Sends a mark from the CPU to those ports, and returns what comes out before those."""
    for port in ports:
        ends[cpu].send(b"\xff" * 12 + b"\x88\xb5" + port.to_bytes(2, "big") + MARK)
    waiting, sent = {ends[port]: port for port in ports}, []
    while waiting:
        ready = select.select(list(waiting), [], [], PATIENCE)[0]
        if not ready:
            sys.exit("the switch does not answer")
        for end in ready:
            frame = end.recv(65535)
            if frame == MARK:
                del waiting[end]
            else:
                sent.append((waiting[end], frame))
    return sent


def wait_for(switch):
    deadline = time.monotonic() + 6 * PATIENCE  # a large program is slow to load
    while switch.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", 9090)) == 0:
                return
        time.sleep(0.05)
    sys.exit("the switch did not start")


def congest(directory, ends, cpu):
    """Sends all the packets at once, into queues that are served at the rate in DIR/rate."""
    from sswitch_runtime import SimpleSwitch
    from thrift.protocol import TBinaryProtocol, TMultiplexedProtocol
    from thrift.transport import TSocket, TTransport

    transport = TTransport.TBufferedTransport(TSocket.TSocket("127.0.0.1", 9090))
    transport.open()
    protocol = TBinaryProtocol.TBinaryProtocol(transport)
    client = SimpleSwitch.Client(TMultiplexedProtocol.TMultiplexedProtocol(protocol, "simple_switch"))
    client.set_all_egress_queue_rates(int((directory / "rate").read_text()))
    for port, data in map(str.split, (directory / "in").read_text().splitlines()):
        ends[int(port)].send(bytes.fromhex(data))
    sent = [frame for _ in range(3) for frame in drain(ends, cpu, ends)]
    (directory / "out").write_text("".join(f"0 {port} {frame.hex()}\n" for port, frame in sent))


def run(directory, ends, cpu):
    sys.argv = [str(directory / "load.py")]
    runpy.run_path(sys.argv[0], run_name="__main__")
    if (directory / "rate").exists():
        congest(directory, ends, cpu)
        return
    with open(directory / "out", "w") as out:
        for number, line in enumerate((directory / "in").read_text().splitlines()):
            port, data, *pause = line.split()
            time.sleep(sum(map(float, pause)))
            ends[int(port)].send(bytes.fromhex(data))
            # Ports are read in turn, and a recirculated packet queues again.
            for ports in ([cpu], [cpu], ends):
                for port, frame in drain(ends, cpu, ports):
                    print(number, port, frame.hex(), file=out)


def main():
    program, directories = sys.argv[1], [pathlib.Path(name) for name in sys.argv[2:]]
    reports = [json.loads((directory / "report.json").read_text()) for directory in directories]
    cpu = reports[0]["cpu_port"]
    ends = plug({cpu} | {port["port"] for report in reports for port in report["ports"]})
    command = ["simple_switch", program, *(f"-i{port}@in{port}" for port in ends)]
    with subprocess.Popen(command, stdout=sys.stderr) as switch:
        try:
            wait_for(switch)
            for directory in directories:
                run(directory, ends, cpu)
        finally:
            switch.kill()


main()
