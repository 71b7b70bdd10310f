// Sends the jobs in jobs.hex. As many Verilator benches do, it sets the inputs together with the rising edge.
#include <fstream>
#include <vector>

#include "Vchip.h"
#if VM_TRACE_FST
#include "verilated_fst_c.h"
using Waves = VerilatedFstC;
#else
#include "verilated_vcd_c.h"
using Waves = VerilatedVcdC;
#endif

int main(int, char** arguments) {
    std::vector<uint64_t> jobs;
    std::ifstream file("jobs.hex");
    for (uint64_t job; file >> std::hex >> job;) jobs.push_back(job);

    Verilated::randReset(2);
    Verilated::traceEverOn(true);
    Vchip chip;
    Waves waves;
    chip.trace(&waves, 99);
    waves.open(arguments[1]);

    size_t sent = 0;
    for (int clock = 0; clock < 100; clock++) {
        chip.sys_clk = 0;
        chip.eval();
        waves.dump(10 * clock);

        chip.aresetn = clock >= 2;
        chip.s_axis_tvalid = clock >= 4 && sent < jobs.size();
        chip.s_axis_tdata = chip.s_axis_tvalid ? jobs[sent] : 0;
        chip.m_axis_tready = clock % 3 != 0;
        chip.eval();
        sent += chip.s_axis_tvalid && chip.s_axis_tready;
        chip.sys_clk = 1;
        chip.eval();
        waves.dump(10 * clock + 5);
    }
    waves.close();
}
