// Sends the jobs in jobs.hex. Its signals are X for two clocks, and it resets the chip once more in mid-run.
`timescale 1ns/1ps

module tb;
    reg [63:0] jobs [0:5];
    reg clk = 0;
    reg aresetn;
    reg s_axis_tvalid;
    reg m_axis_tready;
    wire s_axis_tready;
    wire m_axis_tvalid;
    integer clock = 0;
    integer sent = 0;
    wire [63:0] s_axis_tdata = s_axis_tvalid ? jobs[sent] : 64'bz;
    wire is_taken = s_axis_tvalid === 1 && s_axis_tready === 1;
    wire resets = (clock >= 2 && clock < 5) || clock == 30;

    chip chip (clk, aresetn, s_axis_tdata, s_axis_tvalid, s_axis_tready, , m_axis_tvalid, m_axis_tready);

    initial $readmemh("jobs.hex", jobs);
    always #5 clk = !clk;

    always @(posedge clk) begin
        clock <= clock + 1;
        sent <= sent + is_taken;
        if (clock >= 2) begin
            aresetn <= !resets;
            s_axis_tvalid <= !resets && aresetn && sent + is_taken < 6;
            m_axis_tready <= clock % 3 != 0;
        end
        if (clock == 100) $finish;
    end
endmodule
