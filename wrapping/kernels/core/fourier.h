// A mixed-radix Stockham FFT that transforms one line in each lane.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "core/simd.h"

namespace regext {

constexpr double kPi = 3.14159265358979323846;

struct Complexes {
  Floats re, im;
};

// A unit complex number, the same for all lanes.
struct Phase {
  explicit Phase(double angle)
      : re(static_cast<float>(std::cos(angle))), im(static_cast<float>(std::sin(angle))) {}
  float re, im;
};

REGEXT_INLINE Complexes operator+(Complexes a, Complexes b) { return {a.re + b.re, a.im + b.im}; }
REGEXT_INLINE Complexes operator-(Complexes a, Complexes b) { return {a.re - b.re, a.im - b.im}; }
REGEXT_INLINE Complexes operator*(float s, Complexes a) { return {s * a.re, s * a.im}; }
REGEXT_INLINE Complexes operator*(Phase w, Complexes a) {
  return {w.re * a.re - w.im * a.im, w.re * a.im + w.im * a.re};
}
REGEXT_INLINE Complexes times_i(Complexes a) { return {-a.im, a.re}; }
REGEXT_INLINE Complexes swapped(Complexes a) { return {a.im, a.re}; }

class Fourier {
 public:
  explicit Fourier(int length) : length_(length) {
    for (int k = 0; k < length; ++k) roots_.emplace_back(-2 * kPi * k / length);
    int rest = length;
    for (; rest % 4 == 0; rest /= 4) radices_.push_back(4);
    for (int radix = 2; rest > 1; ++radix) {
      for (; rest % radix == 0; rest /= radix) radices_.push_back(radix);
    }
  }

  // The forward transform of `data`. Both buffers are used up, and the one with the result returns.
  Complexes* transform(Complexes* data, Complexes* spare) const {
    int stride = 1;
    for (const int radix : radices_) {
      switch (radix) {
        case 2:
          pass<2>(stride, data, spare);
          break;
        case 3:
          pass<3>(stride, data, spare);
          break;
        case 4:
          pass<4>(stride, data, spare);
          break;
        case 5:
          pass<5>(stride, data, spare);
          break;
        case 7:
          pass<7>(stride, data, spare);
          break;
        default:
          large_prime_pass(radix, stride, data, spare);
      }
      std::swap(data, spare);
      stride *= radix;
    }
    return data;
  }

 private:
  template <int radix>
  void pass(int stride, const Complexes* __restrict in, Complexes* __restrict out) const {
    const int gap = length_ / radix;
    const Phase* __restrict roots = roots_.data();
    for (int group = 0; group < gap; group += stride) {
      for (int q = 0; q < stride; ++q) {
        const Complexes* a = in + group + q;
        Complexes* b = out + radix * group + q;
        const auto put = [&](int k, Complexes value) { b[k * stride] = roots[group * k] * value; };
        if constexpr (radix == 2) {
          b[0] = a[0] + a[gap];
          put(1, a[0] - a[gap]);
        } else if constexpr (radix == 4) {
          const Complexes even = a[0] + a[2 * gap], odd = a[gap] + a[3 * gap];
          const Complexes across = a[0] - a[2 * gap], turned = times_i(a[gap] - a[3 * gap]);
          b[0] = even + odd;
          put(1, across - turned);
          put(2, even - odd);
          put(3, across + turned);
        } else {
          Complexes total = a[0];
          for (int j = 1; j < radix; ++j) total = total + a[j * gap];
          b[0] = total;
#pragma GCC unroll 3
          for (int k = 1; 2 * k < radix; ++k) {
            Complexes cosines = a[0], sines{};
#pragma GCC unroll 3
            for (int j = 1, turn = k; 2 * j < radix; ++j) {
              const Complexes near = a[j * gap], far = a[(radix - j) * gap];
              cosines = cosines + roots[turn * gap].re * (near + far);
              sines = sines + roots[turn * gap].im * (near - far);
              turn += turn + k < radix ? k : k - radix;
            }
            put(k, cosines + times_i(sines));
            put(radix - k, cosines - times_i(sines));
          }
        }
      }
    }
  }

  // Opposite inputs are folded once, in place, and each load then serves several outputs.
  void large_prime_pass(int radix, int stride, Complexes* __restrict in,
                        Complexes* __restrict out) const {
    constexpr int kTogether = kLanes == 16 ? 4 : 2;
    const int gap = length_ / radix, half = radix / 2;
    const Phase* __restrict roots = roots_.data();
    for (int line = 0; line < gap; ++line) {
      const int q = line % stride, group = line - q;
      Complexes *a = in + line, *b = out + radix * group + q, total = a[0];
      for (int j = 1; j <= half; ++j) {
        const Complexes near = a[j * gap], far = a[(radix - j) * gap];
        a[j * gap] = near + far;
        a[(radix - j) * gap] = near - far;
        total = total + a[j * gap];
      }
      b[0] = total;
      for (int first = 1; first <= half; first += kTogether) {
        Complexes cosines[kTogether], sines[kTogether]{};
        int turns[kTogether]{};
        for (Complexes& each : cosines) each = a[0];
        for (int j = 1; j <= half; ++j) {
          const Complexes sum = a[j * gap], difference = a[(radix - j) * gap];
#pragma GCC unroll 4
          for (int i = 0; i < kTogether; ++i) {
            turns[i] += (first + i) * gap;
            if (turns[i] >= length_) turns[i] -= length_;
            cosines[i] = cosines[i] + roots[turns[i]].re * sum;
            sines[i] = sines[i] + roots[turns[i]].im * difference;
          }
        }
#pragma GCC unroll 4
        for (int i = 0; i < kTogether; ++i) {
          const int k = first + i, mirror = radix - k;
          if (k > half) break;
          b[k * stride] = roots[group * k] * (cosines[i] + times_i(sines[i]));
          b[mirror * stride] = roots[group * mirror] * (cosines[i] - times_i(sines[i]));
        }
      }
    }
  }

  int length_;
  std::vector<Phase> roots_;
  std::vector<int> radices_;
};

}  // namespace regext
