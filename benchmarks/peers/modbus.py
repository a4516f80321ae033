"""A pymodbus server with a few registers, on the port given."""

import sys

from pymodbus.server import StartTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

if __name__ == "__main__":
    device = SimDevice(id=1, simdata=SimData(0, count=16, datatype=DataType.REGISTERS))
    StartTcpServer(device, address=("127.0.0.1", int(sys.argv[1])))
