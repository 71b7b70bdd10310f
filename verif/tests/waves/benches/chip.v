// A chip with two inverters, two levels down. They get the same jobs, and the planted fault does not change the timing.
`timescale 1ns/1ps

module soc (
    input wire sys_clk,
    input wire aresetn,
    input wire [63:0] s_axis_tdata,
    input wire s_axis_tvalid,
    output wire s_axis_tready,
    output wire [63:0] m_axis_tdata,
    output wire m_axis_tvalid,
    input wire m_axis_tready
);
    sound u_sound (
        .aclk(sys_clk), .aresetn(aresetn),
        .s_axis_tdata(s_axis_tdata), .s_axis_tvalid(s_axis_tvalid), .s_axis_tready(s_axis_tready), .s_axis_tlast(1'b0),
        .m_axis_tdata(m_axis_tdata), .m_axis_tvalid(m_axis_tvalid), .m_axis_tready(m_axis_tready),
        .m_axis_tlast(), .m_axis_tuser()
    );
    broken u_broken (
        .aclk(sys_clk), .aresetn(aresetn),
        .s_axis_tdata(s_axis_tdata), .s_axis_tvalid(s_axis_tvalid), .s_axis_tready(), .s_axis_tlast(1'b0),
        .m_axis_tdata(), .m_axis_tvalid(), .m_axis_tready(m_axis_tready),
        .m_axis_tlast(), .m_axis_tuser()
    );
endmodule

module chip (
    input wire sys_clk,
    input wire aresetn,
    input wire [63:0] s_axis_tdata,
    input wire s_axis_tvalid,
    output wire s_axis_tready,
    output wire [63:0] m_axis_tdata,
    output wire m_axis_tvalid,
    input wire m_axis_tready
);
    soc soc (sys_clk, aresetn, s_axis_tdata, s_axis_tvalid, s_axis_tready, m_axis_tdata, m_axis_tvalid, m_axis_tready);

`ifdef DUMP
    initial begin
        $dumpfile(`DUMP);
        $dumpvars;
    end
`endif
endmodule
