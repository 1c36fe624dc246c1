// Runs a Verilated `Rig` as a board on a desk: a grid at its ADC, a 1PPS source, and a USB serial
// adapter on a pseudo-terminal. It never runs ahead of real time, and ends with its standard input.
//
// Arguments: the terminal's descriptor, the true clock in Hz, clocks a bit, the descriptor of a file
// of doubles (three phases an instant, in counts, played in a loop), and that file's rate.
// Each input line is "<true time> <control> <level>". Each output line is
// "<true time> <leds> <trips> <violations>", written on a change and a few times a second.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <map>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

#include "Vtop.h"

namespace {

constexpr double kSliceSeconds = 0.5e-3;  // between visits to the terminal and the controls
constexpr double kHeartbeatSeconds = 0.05;
constexpr double kPulseSeconds = 0.1;
constexpr size_t kAdapterBytes = 65536;
constexpr double kMostCatchUpSeconds = 0.25;

class Grid {
  public:
    Grid(int file, double rate_hz) : rate_hz_(rate_hz) {
        struct stat status;
        if (fstat(file, &status)) std::exit(1);
        values_.resize(status.st_size / sizeof(double));
        if (pread(file, values_.data(), status.st_size, 0) != status.st_size) std::exit(1);
    }

    // By a cubic through the four nearest points.
    double at(double time_s, int phase) const {
        const double position = time_s * rate_hz_, x = position - std::floor(position);
        const size_t count = values_.size() / 3, first = static_cast<size_t>(position) + count - 1;
        auto y = [&](size_t k) { return values_[(first + k) % count * 3 + phase]; };
        return x * (x - 1) * ((x + 1) * y(3) - (x - 2) * y(0)) / 6 +
               (x + 1) * (x - 2) * ((x - 1) * y(1) - x * y(2)) / 2;
    }

  private:
    double rate_hz_;
    std::vector<double> values_;
};

// Like a real adapter, it drops what the host leaves unread for too long.
class Adapter {
  public:
    Adapter(int terminal, int clocks_a_bit) : terminal_(terminal), bit_(clocks_a_bit) {
        fcntl(terminal_, F_SETFL, O_NONBLOCK);
    }

    void exchange() {
        uint8_t bytes[256];
        const ssize_t count = to_board_.size() < sizeof bytes ? read(terminal_, bytes, sizeof bytes) : 0;
        if (count > 0) to_board_.insert(to_board_.end(), bytes, bytes + count);
        const ssize_t sent = to_host_.empty() ? 0 : write(terminal_, to_host_.data(), to_host_.size());
        if (sent > 0) to_host_.erase(to_host_.begin(), to_host_.begin() + sent);
        if (to_host_.size() > kAdapterBytes) to_host_.clear();
    }

    // One clock: takes the board's TX, and returns its RX.
    bool tick(bool tx) {
        if (!heard_bits_) {
            if (!tx) heard_bits_ = 9, hearing_wait_ = bit_ + bit_ / 2;
        } else if (--hearing_wait_ == 0) {
            hearing_wait_ = bit_;
            if (--heard_bits_) heard_ = heard_ >> 1 | tx << 7;
            else if (tx) to_host_.push_back(heard_);
        }
        if (--sending_wait_ <= 0) {
            sending_wait_ = bit_;
            sending_ >>= 1;
            if (!sending_ && !to_board_.empty()) {
                sending_ = 1 << 9 | to_board_.front() << 1;
                to_board_.pop_front();
            }
        }
        return !sending_ || sending_ & 1;
    }

  private:
    int terminal_, bit_, heard_bits_ = 0, hearing_wait_ = 0, sending_ = 0, sending_wait_ = 0;
    uint8_t heard_ = 0;
    std::deque<uint8_t> to_board_;
    std::vector<uint8_t> to_host_;
};

class Controls {
  public:
    Controls() { fcntl(STDIN_FILENO, F_SETFL, O_NONBLOCK); }

    // Applies what has fallen due. Returns false when the input has ended.
    bool update(double time_s) {
        char text[4096];
        const ssize_t count = read(STDIN_FILENO, text, sizeof text);
        if (count > 0) unread_.append(text, count);
        for (size_t end; (end = unread_.find('\n')) != std::string::npos; unread_.erase(0, end + 1)) {
            double due_s, level;
            std::string name;
            std::istringstream(unread_.substr(0, end)) >> due_s >> name >> level;
            pending_.insert({due_s, {name, level}});
        }
        for (; !pending_.empty() && pending_.begin()->first <= time_s; pending_.erase(pending_.begin())) {
            levels_[pending_.begin()->second.first] = pending_.begin()->second.second;
        }
        return count != 0;
    }

    double operator[](const char* name) { return levels_[name]; }

  private:
    std::string unread_;
    std::multimap<double, std::pair<std::string, double>> pending_;
    std::map<std::string, double> levels_{{"gain", 1}, {"pps", 1}};
};

class Pacer {
  public:
    void wait_for(double time_s) {
        const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start_;
        const double ahead_s = time_s + forgiven_s_ - elapsed.count();
        if (ahead_s > 2e-3) std::this_thread::sleep_for(std::chrono::duration<double>(ahead_s));
        if (ahead_s < -kMostCatchUpSeconds) forgiven_s_ -= ahead_s + kMostCatchUpSeconds;
    }

  private:
    std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
    double forgiven_s_ = 0;
};

}  // namespace

int main(int count, char** arguments) {
    if (count != 6) return 2;
    const double clock_s = 1 / std::atof(arguments[2]);
    Adapter adapter(std::atoi(arguments[1]), std::atoi(arguments[3]));
    const Grid grid(std::atoi(arguments[4]), std::atof(arguments[5]));
    Controls controls;
    Pacer pacer;
    Vtop top;
    top.rx = 1;
    top.eval();
    fcntl(STDOUT_FILENO, F_SETFL, O_NONBLOCK);

    uint64_t clocks = 0, shown = 0;
    double time_s = 0, second_s = 0, shown_s = -1;
    while (controls.update(time_s)) {
        top.absent = controls["absent"];
        top.frozen = controls["frozen"];
        top.corrupt = controls["corrupt"];
        top.dout_low = controls["dout_low"];
        top.upset = controls["upset"];
        const double gain = controls["gain"], end_s = time_s + kSliceSeconds;
        const bool pulsing = controls["pps"];
        for (; time_s < end_s; time_s = ++clocks * clock_s) {
            if (time_s >= second_s + 1) second_s += 1;
            top.pps = pulsing && time_s < second_s + kPulseSeconds;
            top.rx = adapter.tick(top.tx);
            if (top.sampling) {
                top.a = std::lround(gain * grid.at(time_s, 0));
                top.b = std::lround(gain * grid.at(time_s, 1));
                top.c = std::lround(gain * grid.at(time_s, 2));
            }
            top.clk = 1;
            top.eval();
            top.clk = 0;
            top.eval();
            const uint64_t pins = top.leds | top.trips << 16 | uint64_t{top.violations} << 32;
            if (pins != shown || time_s > shown_s + kHeartbeatSeconds) {
                shown = pins, shown_s = time_s;
                dprintf(STDOUT_FILENO, "%.7f %d %d %d\n", time_s, top.leds, top.trips, top.violations);
            }
        }
        adapter.exchange();
        pacer.wait_for(time_s);
    }
    return 0;
}
