"""cocotb strobing a 3-bit counter in Icarus. Prints edges a second, leaving out start-up."""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer
from cocotb_tools.runner import get_runner

from benchmarks.harness import bursts


@cocotb.test()
async def strobe(dut: Any) -> None:
    edges, now_ns = bursts(20_000, start_ns=1), 0
    start = time.perf_counter()
    for t_ns, _, level in edges:
        await Timer(t_ns - now_ns, "ns")
        dut.en.value, now_ns = level, t_ns
    await Timer(1, "ns")
    elapsed = time.perf_counter() - start
    assert int(dut.count.value) == -len(edges) // 2 % 8
    Path(os.environ["RATE_FILE"]).write_text(str(len(edges) / elapsed))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        runner, result = get_runner("icarus"), Path(folder, "rate")
        source = Path(__file__).with_name("counter.v")
        runner.build(
            sources=[source], hdl_toplevel="counter", build_dir=folder, timescale=("1ns", "1ns")
        )
        runner.test(
            "benchmarks.peers.counter_bench",
            "counter",
            extra_env={"RATE_FILE": str(result)},
            log_file=Path(folder, "log"),
        )
        print(result.read_text())
