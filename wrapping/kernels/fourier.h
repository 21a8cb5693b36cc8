// A mixed-radix Stockham FFT that transforms one line in each lane.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "simd.h"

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
          pass<2>(radix, stride, data, spare);
          break;
        case 3:
          pass<3>(radix, stride, data, spare);
          break;
        case 4:
          pass<4>(radix, stride, data, spare);
          break;
        case 5:
          pass<5>(radix, stride, data, spare);
          break;
        case 7:
          pass<7>(radix, stride, data, spare);
          break;
        default:
          pass<0>(radix, stride, data, spare);
      }
      std::swap(data, spare);
      stride *= radix;
    }
    return data;
  }

 private:
  // `unrolled` is the radix where the compiler should know it, else 0.
  template <int unrolled>
  void pass(int any_radix, int stride, const Complexes* __restrict in,
            Complexes* __restrict out) const {
    const int radix = unrolled ? unrolled : any_radix, gap = length_ / radix;
    const Phase* __restrict roots = roots_.data();
    for (int group = 0; group < gap; group += stride) {
      for (int q = 0; q < stride; ++q) {
        const Complexes* a = in + group + q;
        Complexes* b = out + radix * group + q;
        const auto put = [&](int k, Complexes value) { b[k * stride] = roots[group * k] * value; };
        if constexpr (unrolled == 2) {
          b[0] = a[0] + a[gap];
          put(1, a[0] - a[gap]);
        } else if constexpr (unrolled == 4) {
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

  int length_;
  std::vector<Phase> roots_;
  std::vector<int> radices_;
};

}  // namespace regext
