"""Behaviour for the two ECP5 cells of which Yosys has only the pins, in the modes that Yosys uses."""


def _bus(name: str, width: int) -> str:
    return ", ".join(f"{name}{bit}" for bit in reversed(range(width)))


_MULTIPLIER = f"""
module MULT18X18D(input {_bus("A", 18)}, {_bus("B", 18)}, {_bus("C", 18)},
                  input SIGNEDA, SIGNEDB, SOURCEA, SOURCEB, output {_bus("P", 36)});
  wire [35:0] a = {{{{18{{SIGNEDA & A17}}}}, {_bus("A", 18)}}};
  wire [35:0] b = {{{{18{{SIGNEDB & B17}}}}, {_bus("B", 18)}}};
  assign {{{_bus("P", 36)}}} = a * b;
endmodule
"""


def _ram_pins(port: str) -> str:
    controls = ", ".join(f"{name}{port}" for name in ("CE", "OCE", "CLK", "WE", "RST"))
    inputs = (_bus(f"DI{port}", 18), _bus(f"AD{port}", 14), _bus(f"CS{port}", 3), controls)
    return f"input {', '.join(inputs)}, output {_bus(f'DO{port}', 18)}"


def _ram_port(port: str) -> str:
    """A word of 9, 18 or 36 bits is whole 9-bit bytes; a narrower one is part of a byte's low 8 bits."""
    return f"""
  parameter DATA_WIDTH_{port} = 18, REGMODE_{port} = "NOREG", WRITEMODE_{port} = "NORMAL";
  parameter CSDECODE_{port} = "0b000", CLK{port}MUX = "CLK{port}";
  localparam BYTES_{port} = DATA_WIDTH_{port} / 9;
  wire [13:0] address_{port} = {{{_bus(f"AD{port}", 14)}}};
  wire [10:0] byte_{port} = address_{port}[13:3] & ~(BYTES_{port} ? BYTES_{port} - 1 : 0);
  wire [2:0] bit_{port} = BYTES_{port} ? 0 : address_{port}[2:0] & ~(DATA_WIDTH_{port} - 1);
  wire [35:0] in_{port} = {{{_bus("DIB", 18)}, {_bus(f"DI{port}", 18)}}};
  reg [35:0] out_{port} = 0;
  always @(posedge CLK{port}) if (CE{port}) begin
    if (RST{port}) out_{port} <= 0;
    else if (WE{port} && WRITEMODE_{port} == "WRITETHROUGH") out_{port} <= in_{port};
    else if (!WE{port} || WRITEMODE_{port} == "READBEFOREWRITE")
      out_{port} <= {{{", ".join(f"bytes[byte_{port} | {k}]" for k in (3, 2, 1, 0))}}} >> bit_{port};
    if (WE{port} && BYTES_{port} == 0)
      bytes[byte_{port}][bit_{port} +: (BYTES_{port} ? 1 : DATA_WIDTH_{port})] <= in_{port};
    for (integer k = 0; k < BYTES_{port}; k = k + 1)
      if (WE{port} && (BYTES_{port} == 1 || address_{port}[k]))
        bytes[byte_{port} | k] <= in_{port}[9 * k +: 9];
  end
"""


_CONTENTS = [f"INITVAL_{row:02X}" for row in range(64)]
_RAM = f"""
module DP16KD({_ram_pins("A")}, {_ram_pins("B")});
  parameter RESETMODE = "SYNC", ASYNC_RESET_RELEASE = "SYNC", GSR = "AUTO";
  parameter [319:0] {", ".join(f"{name} = 0" for name in _CONTENTS)};
  // Each 20 bits of the contents hold two bytes.
  reg [64 * 320 - 1:0] contents = {{{", ".join(reversed(_CONTENTS))}}};
  reg [8:0] bytes [0:2047];
  initial for (integer k = 0; k < 2048; k = k + 1) bytes[k] = contents[20 * (k / 2) + 9 * (k % 2) +: 9];
{_ram_port("A")}{_ram_port("B")}
  assign {{{_bus("DOB", 18)}, {_bus("DOA", 18)}}} = DATA_WIDTH_B == 36 ? out_B : {{out_B[17:0], out_A[17:0]}};
endmodule
"""

MODELS = _MULTIPLIER + _RAM
