// Talks to a Verilated instrument through its serial pins. Each line of standard input is a number
// of clocks to wait afterwards, a count and that many bytes to send. What comes back goes to standard output.
#include <cstdio>
#include <cstdlib>

#include "Vtop.h"

int main(int, char** argv) {
    const long bit_clocks = std::atol(argv[1]);
    Vtop top;
    long since_start = -1;
    unsigned received = 0;

    auto hold = [&](int level, long clocks) {
        top.rx = level;
        while (clocks--) {
            top.clk = 0;
            top.eval();
            top.clk = 1;
            top.eval();
            if (since_start < 0 && top.tx) continue;
            if (++since_start % bit_clocks != bit_clocks / 2) continue;
            received = received >> 1 | top.tx << 9;
            if (since_start / bit_clocks == 9) {
                std::putchar(received >> 1 & 0xFF);
                since_start = -1;
            }
        }
    };

    long wait;
    for (int count, byte; std::scanf("%ld %d", &wait, &count) == 2; hold(1, wait)) {
        while (count-- && std::scanf("%d", &byte) == 1) {
            for (int bit = 0; bit < 10; ++bit) hold((byte << 1 | 1 << 9) >> bit & 1, bit_clocks);
        }
    }
    return 0;
}
