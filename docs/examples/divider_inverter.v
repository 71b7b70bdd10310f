// Inverts a 2x2 matrix [a b; c d] as [d -b; -c a] / (ad - bc), with four serial dividers.
// Numbers are signed, with FRAC fractional bits, and a is in the lowest bits. It takes one matrix at a time.
module divider_inverter #(
    parameter WORD = 18,
    parameter FRAC = 12
) (
    input wire clock,
    input wire rstn,
    input wire [4*WORD-1:0] in_matrix,
    input wire in_valid,
    output wire in_ready,
    output wire [4*WORD-1:0] out_matrix,
    output wire [1:0] out_flags,  // overflow, singular
    output reg out_valid,
    input wire out_ready,
    output reg busy
);
    // Wide enough for the shifted determinant and the shifted cofactors.
    localparam WIDE = 3 * WORD + 2 * FRAC;

    wire signed [WORD-1:0] a = in_matrix[0*WORD+:WORD];
    wire signed [WORD-1:0] b = in_matrix[1*WORD+:WORD];
    wire signed [WORD-1:0] c = in_matrix[2*WORD+:WORD];
    wire signed [WORD-1:0] d = in_matrix[3*WORD+:WORD];
    wire signed [WIDE-1:0] determinant = a * d - b * c;

    wire starts = in_valid && in_ready;
    reg [7:0] steps_left;
    reg [WIDE-1:0] divisor;
    reg is_singular;
    wire [3:0] overflows;

    assign in_ready = !busy && !out_valid;
    assign out_flags = {|overflows, is_singular};

    always @(posedge clock) begin
        if (out_ready) out_valid <= 0;
        if (starts) begin
            busy <= 1;
            steps_left <= WORD;
            divisor <= (determinant < 0 ? -determinant : determinant) << (WORD - 1);
            is_singular <= determinant == 0;
        end else if (busy) begin
            steps_left <= steps_left - 1;
            divisor <= divisor >> 1;
            busy <= steps_left != 1;
            out_valid <= steps_left == 1;
        end
        if (!rstn) begin
            busy <= 0;
            out_valid <= 0;
        end
    end

    genvar i;
    generate
        for (i = 0; i < 4; i = i + 1) begin : divider
            wire signed [WIDE-1:0] cofactor = i == 0 ? d : i == 1 ? -b : i == 2 ? -c : a;
            reg [WIDE-1:0] remainder;
            reg [WORD-1:0] quotient;
            reg is_negative;
            wire fits = remainder >= divisor;

            always @(posedge clock) begin
                if (starts) begin
                    remainder <= (cofactor < 0 ? -cofactor : cofactor) << (2 * FRAC);
                    is_negative <= (cofactor < 0) != (determinant < 0);
                end else if (busy) begin
                    if (fits) remainder <= remainder - divisor;
                    quotient <= {quotient[WORD-2:0], fits};
                end
            end

            // A magnitude that reaches the sign bit does not fit.
            assign overflows[i] = quotient[WORD-1];
            wire [WORD-1:0] magnitude = overflows[i] ? {1'b0, {(WORD - 1) {1'b1}}} : quotient;
            assign out_matrix[i*WORD+:WORD] = is_negative ? -magnitude : magnitude;
        end
    endgenerate
endmodule
