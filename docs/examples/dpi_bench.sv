`timescale 1ns/1ps

module dpi_bench;
    import mgs_inverse_dpi::*;

    logic clk = 0, rst = 1;
    input_t s_axis_tdata = 0;
    logic s_axis_tvalid = 0, s_axis_tready;
    logic [OUTPUT_BITS-1:0] m_axis_tdata;
    logic [1:0] m_axis_tuser;
    logic m_axis_tvalid, m_axis_tready = 0;

    mgs_inverse dut (.*);
    model golden = new();

    output_t tdata;
    bit last;
    int unsigned user;
    int checked = 0;

    always #5 clk = !clk;
    initial #20 rst = 0;
    initial #1ms $fatal(1, "FAIL: only %0d answers came", checked);

    // Random matrices, with random gaps and stalls.
    always @(posedge clk) if (!rst) begin
        if (!s_axis_tvalid || s_axis_tready) begin
            s_axis_tvalid <= 1'($urandom);
            s_axis_tdata <= {$urandom, $urandom} & {4{16'h0fff}};
        end
        m_axis_tready <= 1'($urandom);
    end

    // The model gets each beat that the core takes, and must match each that it gives.
    always @(posedge clk) if (!rst) begin
        if (s_axis_tvalid && s_axis_tready)
            golden.send(s_axis_tdata);
        if (m_axis_tvalid && m_axis_tready) begin
            if (!golden.receive(tdata, last, user))
                $fatal(1, "FAIL: answer %0d is extra", checked);
            if (m_axis_tdata !== tdata || m_axis_tuser !== user[1:0])
                $fatal(1, "FAIL: answer %0d: expected %h, got %h", checked, tdata, m_axis_tdata);
            checked++;
            if (checked == 1000) begin
                $display("PASS: %0d answers match", checked);
                $finish;
            end
        end
    end
endmodule
