// Runs a script on the rig of adc_rig.py: lines of `set NAME VALUE`, `run CLOCKS` and `probe`.
#include <cmath>
#include <cstdio>
#include <iostream>
#include <map>
#include <string>

#include "Vtop.h"

int main() {
    Vtop top;
    std::map<std::string, CData*> ports = {
        {"select", &top.select}, {"ready", &top.ready},     {"absent", &top.absent},
        {"frozen", &top.frozen}, {"corrupt", &top.corrupt}, {"dout_low", &top.dout_low},
        {"upset", &top.upset},   {"cs_n", &top.cs_n},       {"sclk", &top.sclk},
        {"copi", &top.copi},     {"reset_n", &top.reset_n}, {"drdy_noise", &top.drdy_noise},
        {"rst", &top.rst},
    };
    std::map<std::string, double> wave;
    IData* analog[] = {&top.analog___05F0, &top.analog___05F1, &top.analog___05F2};
    long now = 0, offered = -1;
    std::string word;
    while (std::cin >> word) {
        if (word == "set") {
            double value;
            std::cin >> word >> value;
            if (ports.count(word)) *ports[word] = value;
            else if (word == "clock_ppm") top.clock_ppm = int(value);
            else wave[word] = value;
        } else if (word == "probe") {
            top.eval();
            printf("probe %ld %d %d %d\n", now, top.cipo, top.drdy_n, top.violations);
        } else {
            long clocks;
            for (std::cin >> clocks; clocks > 0; clocks--) {
                top.clk = 0;
                top.eval();
                if (top.valid && top.ready) {
                    printf("sample %ld %d %d %d %d\n", offered, int(top.samples___05F0), int(top.samples___05F1),
                           int(top.samples___05F2), top.faults);
                    offered = -1;
                }
                for (int phase = 0; top.sampling && phase < 3; phase++) {
                    double turns = wave["turns_a_clock"] * now - phase / 3.0;
                    double offset = wave[std::string("offset_") + "abc"[phase]];
                    *analog[phase] = lround(wave["amplitude"] * cos(2 * M_PI * turns) + offset);
                }
                top.clk = 1;
                top.eval();
                now++;
                if (!top.valid) offered = -1;
                else if (offered < 0) offered = now;
            }
        }
    }
}
