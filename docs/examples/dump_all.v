// Compiled beside any bench, this dumps all of its signals.
module dump_all;
    initial begin
        $dumpfile("soc.vcd");
        $dumpvars;
    end
endmodule
