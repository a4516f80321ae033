module counter (input wire en, output reg [2:0] count = 0);
    always @(posedge en) count <= count - 1;
endmodule
