// Drives a Verilated block through its streams. Standard input carries a count of payloads, then the
// payloads as 32-bit words, least significant first; as many results come back, and so on.
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <vector>

#include "Vtop.h"

namespace {

constexpr long kPatience = 1000000;  // clocks for one result

void tick(Vtop& top) {
    top.clk = 1;
    top.eval();
    top.clk = 0;
    top.eval();
}

}  // namespace

int main() {
    Vtop top;
    top.rst = 1;
    top.eval();
    tick(top);
    top.rst = 0;
    top.o___05Fready = 1;

    constexpr size_t in_size = sizeof top.i___05Fpayload, out_size = sizeof top.o___05Fpayload;
    uint32_t count;
    while (std::fread(&count, sizeof count, 1, stdin) == 1) {
        std::vector<char> inputs(count * in_size), results(count * out_size);
        if (std::fread(inputs.data(), in_size, count, stdin) != count) return 1;
        uint32_t sent = 0, received = 0;
        for (long waited = 0; received < count; ++waited) {
            if (waited > kPatience) return 2;
            top.i___05Fvalid = sent < count;
            if (sent < count && top.i___05Fready) {
                std::memcpy(&top.i___05Fpayload, &inputs[in_size * sent++], in_size);
            }
            if (top.o___05Fvalid) {
                std::memcpy(&results[out_size * received++], &top.o___05Fpayload, out_size);
                waited = 0;
            }
            tick(top);
        }
        std::fwrite(results.data(), out_size, count, stdout);
        std::fflush(stdout);
    }
    return 0;
}
